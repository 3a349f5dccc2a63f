//! Lets pages from `app_origins` call the API. No reply may be cached, so none needs `Vary`.

use apgs_protocol::auth::RECOVERY_HEADER;
use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::response::Response;
use crate::config::Origin;

/// A day, in seconds. Browsers shorten it: Chromium to two hours.
const PREFLIGHT_LIFE: &str = "86400";

pub(super) struct AppOrigins(Vec<HeaderValue>);

impl AppOrigins {
    pub fn new(origins: &[Origin]) -> Self {
        Self(origins.iter().map(|origin| origin.0.clone()).collect())
    }

    /// The listed origin that a request comes from, if any.
    pub fn of(&self, headers: &HeaderMap) -> Option<&HeaderValue> {
        if self.0.is_empty() {
            return None;
        }
        let origin = headers.get(header::ORIGIN)?;
        self.0.iter().find(|listed| *listed == origin)
    }
}

/// The answer to a browser that asks whether `origin` may send a request.
pub(super) fn preflight(origin: &HeaderValue) -> Response {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::NO_CONTENT;
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
    for (name, value) in [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type, prefer"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, RECOVERY_HEADER),
        (header::ACCESS_CONTROL_MAX_AGE, PREFLIGHT_LIFE),
    ] {
        headers.append(name, HeaderValue::from_static(value));
    }
    response
}

/// Lets a page from `origin` read the reply.
pub(super) fn share(response: &mut Response, origin: &HeaderValue) {
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
    if headers.contains_key(header::RETRY_AFTER) {
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, header::RETRY_AFTER.into());
    }
}
