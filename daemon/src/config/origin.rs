//! An entry of `app_origins`.

use http::HeaderValue;
use serde::Deserialize;
use url::Url;

/// A web origin, spelt as a browser sends it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Origin(pub HeaderValue);

impl TryFrom<String> for Origin {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const EXPECTED: &str = "expected an origin, such as \"https://app.example.com\"";
        if text.contains('*') {
            return Err("an origin takes no wildcard; list each one in full");
        }
        let url = Url::parse(&text).map_err(|_| EXPECTED)?;
        let host = url.host_str().ok_or(EXPECTED)?;
        let is_local = host == "localhost" || host.ends_with(".localhost");
        if url.scheme() != "https" && !(url.scheme() == "http" && is_local) {
            return Err("an origin must begin with https://, or with http:// for localhost");
        }
        let origin = url.origin().ascii_serialization();
        if url.as_str() != format!("{origin}/") {
            return Err("an origin is only a scheme, a host and a port; remove the rest");
        }
        HeaderValue::try_from(origin).map(Self).map_err(|_| EXPECTED)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_spelt_as_a_browser_sends_it() {
        for (written, sent) in [
            ("https://App.Example.com:443/", "https://app.example.com"),
            ("https://앱.example:8443", "https://xn--rf5b.example:8443"),
            ("http://localhost:8080", "http://localhost:8080"),
        ] {
            assert_eq!(Origin::try_from(written.to_owned()).unwrap().0, sent);
        }
    }

    #[test]
    fn what_is_not_one_exact_secure_origin_is_refused_with_its_cause() {
        for (written, cause) in [
            ("*", "wildcard"),
            ("https://*.example.com", "wildcard"),
            ("null", "expected an origin"),
            ("", "expected an origin"),
            ("app.example.com", "expected an origin"),
            ("app.example.com:443", "expected an origin"),
            ("http://app.example.com", "https://"),
            ("http://localhost.example.com", "https://"),
            ("ftp://localhost", "https://"),
            ("https://example.com/app", "remove the rest"),
            ("https://example.com?a", "remove the rest"),
            ("https://me@example.com", "remove the rest"),
        ] {
            let error = Origin::try_from(written.to_owned()).unwrap_err();
            assert!(error.contains(cause), "{written}: {error}");
        }
    }
}
