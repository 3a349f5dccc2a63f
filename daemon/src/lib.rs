//! The APGS server.
