//! Replies and problems as HTTP.

use apgs_protocol::auth::{self, Challenge};
use apgs_protocol::bytes::Blob;
use apgs_protocol::extended::SealedWithChallenge;
use apgs_protocol::problem::{self, Code};
use bytes::Bytes;
use http::StatusCode;
use http::header::{self, HeaderValue};
use http_body_util::Full;
use serde::Serialize;

use super::body_budget::Reservation;
use crate::service::Refusal;

/// A larger reply needs a reservation, and is sent in pieces of this size.
pub(super) const PIECE: usize = 16 << 10;

pub(super) type Response = http::Response<Full<Bytes>>;

pub(super) fn json(value: &impl Serialize) -> Response {
    with_type(serde_json::to_vec(value).unwrap_or_default(), "application/json")
}

/// `{"NAME":"…"}` with the bytes in base64url: both replies of a retrieval, in one allocation.
pub(super) fn one_field(name: &str, bytes: &[u8]) -> Response {
    with_type(one_field_text(name, bytes), "application/json")
}

/// A sealed reply with a challenge for the next request.
pub(super) fn sealed_with_challenge(sealed: &Blob, challenge: Challenge) -> Response {
    json(&SealedWithChallenge { sealed: sealed.clone(), challenge: Some(challenge) })
}

/// As [`one_field`], for a large reply, which keeps its reservation until the last byte has left.
pub(super) fn large_field(
    name: &str,
    bytes: &[u8],
    mut reservation: Reservation,
) -> Result<Response, Refusal> {
    struct Reserved {
        text: Vec<u8>,
        _reservation: Reservation,
    }
    impl AsRef<[u8]> for Reserved {
        fn as_ref(&self) -> &[u8] {
            &self.text
        }
    }

    reservation.grow(bytes.len() * 4 / 3)?;
    let body = Bytes::from_owner(Reserved {
        text: one_field_text(name, bytes),
        _reservation: reservation,
    });
    Ok(with_type(Vec::new(), "application/json").map(|_| Full::new(body)))
}

fn one_field_text(name: &str, bytes: &[u8]) -> Vec<u8> {
    let mut text = String::with_capacity(name.len() + bytes.len() * 4 / 3 + 12);
    text.extend(["{\"", name, "\":\""]);
    apgs_protocol::bytes::encode_onto(bytes, &mut text);
    text.push_str("\"}");
    text.into_bytes()
}

pub(super) fn problem(refusal: &Refusal, allowed_method: &'static str) -> Response {
    let details = refusal.problem();
    let mut response =
        with_type(serde_json::to_vec(details).unwrap_or_default(), problem::MEDIA_TYPE);
    let status = StatusCode::from_u16(details.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    if let Some(seconds) = details.retry_after {
        headers.insert(header::RETRY_AFTER, seconds.into());
    }
    if status == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static(auth::SCHEME));
    }
    if details.code == Code::MethodNotAllowed {
        headers.insert(header::ALLOW, HeaderValue::from_static(allowed_method));
    }
    response
}

pub(super) fn with_type(body: Vec<u8>, media_type: &'static str) -> Response {
    let mut response = Response::new(Full::from(body));
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
    response
}
