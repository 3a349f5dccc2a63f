//! The operator's tool for an APGS server.
