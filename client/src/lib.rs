//! The APGS reference client.
