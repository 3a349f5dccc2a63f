//! The emergency page, built into the daemon so that it loads nothing from elsewhere.

use http::request::Parts;
use http::{HeaderName, HeaderValue, header};

use super::response::{self, Response};

/// The page holds a recovery key and a passphrase: it may run only its own scripts, talk only to
/// this server, turn no text into markup and sit in no frame. Like every reply, it is not cached.
const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'; trusted-types 'none'",
    ),
    ("cross-origin-embedder-policy", "require-corp"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

const TWO_YEARS: &str = "max-age=63072000";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str =
    concat!(include_str!("../../../web/shared/colours.css"), include_str!("../../page/style.css"));

/// The page's file that is asked for, if it has one.
pub(super) fn asset(request: &Parts) -> Option<Response> {
    let (media_type, text) = match request.uri.path() {
        "/" => ("text/html; charset=utf-8", include_str!("../../page/index.html")),
        "/page/icon.svg" => ("image/svg+xml", include_str!("../../page/icon.svg")),
        "/page/style.css" => ("text/css; charset=utf-8", STYLE),
        "/page/base64.js" => (SCRIPT, include_str!("../../page/base64.js")),
        "/page/english.js" => (SCRIPT, include_str!("../../page/english.js")),
        "/page/failure.js" => (SCRIPT, include_str!("../../page/failure.js")),
        "/page/form.js" => (SCRIPT, include_str!("../../page/form.js")),
        "/page/key.js" => (SCRIPT, include_str!("../../page/key.js")),
        "/page/korean.js" => (SCRIPT, include_str!("../../page/korean.js")),
        "/page/main.js" => (SCRIPT, include_str!("../../page/main.js")),
        "/page/primes.js" => (SCRIPT, include_str!("../../page/primes.js")),
        "/page/screen.js" => (SCRIPT, include_str!("../../page/screen.js")),
        "/page/server.js" => (SCRIPT, include_str!("../../page/server.js")),
        "/page/words.js" => (SCRIPT, include_str!("../../page/words.js")),
        _ => return None,
    };
    let mut response = response::with_type(text.into(), media_type);
    let headers = response.headers_mut();
    for (name, value) in HEADERS {
        headers.insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    // A browser would hold every port of a developer's localhost to this.
    let host = request.uri.host().or_else(|| request.headers.get(header::HOST)?.to_str().ok());
    if host.is_some_and(|host| host.split(':').next() != Some("localhost")) {
        headers.insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static(TWO_YEARS));
    }
    Some(response)
}
