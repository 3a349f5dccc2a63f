//! How requests reach a server.

use crate::error::Error;

/// Carries requests to one server, over TLS that it has checked.
pub trait Transport: Send + Sync {
    /// Sends one request, once, and follows no redirect. Any HTTP status is a [`Response`].
    /// [`Error::Unreachable`] leaves open whether the request arrived.
    fn send(&self, request: &Request<'_>) -> Result<Response, Error>;
}

/// One HTTP request.
pub struct Request<'a> {
    /// The route, such as `/v1/lookup`.
    pub path: &'a str,
    /// Headers beside `Content-Type`.
    pub headers: &'a [(&'a str, &'a str)],
    /// The JSON to `POST`, or none for a `GET`.
    pub body: Option<&'a [u8]>,
    /// The most bytes of the reply to read.
    pub limit: u64,
}

/// One HTTP reply.
#[derive(Clone)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// The body.
    pub body: Vec<u8>,
}
