//! End-to-end tests of APGS, and their harness.
