//! Benchmarks of APGS.
