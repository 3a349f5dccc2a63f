//! Kannel's `sendsms` interface, by POST, which keeps the password and the text out of the URL.

use async_trait::async_trait;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, StatusCode};

use super::endpoint::{self, Endpoint, Verdict};
use super::{Gateway, Text};
use crate::config::{self, Config};
use crate::delivery::SendError;
use crate::files::FileError;

pub(super) struct Kannel {
    endpoint: Endpoint,
    headers: HeaderMap,
}

impl Kannel {
    pub(super) fn new(config: &Config, settings: &config::Kannel) -> Result<Self, FileError> {
        let mut headers = HeaderMap::new();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
        headers.insert("x-kannel-username", settings.username.header());
        let password = endpoint::secret_header(config, &settings.password_file, str::to_owned)?;
        headers.insert("x-kannel-password", password);
        headers.insert("x-kannel-from", settings.from.header());
        let ca = settings.ca.as_ref().map(|ca| config.path(ca));
        let endpoint =
            Endpoint::new("Kannel", settings.url.uri(), ca.as_deref(), settings.timeout.0)?;
        Ok(Self { endpoint, headers })
    }
}

#[async_trait]
impl Gateway for Kannel {
    async fn send(&self, text: &Text) -> Result<(), SendError> {
        // A space here would name several recipients; E.164 has none.
        let to = HeaderValue::from_str(text.to.expose()).map_err(SendError::not_sent)?;
        let minutes = text.valid_for.as_secs().div_ceil(60).max(1);
        let mut headers = self.headers.clone();
        headers.insert("x-kannel-to", to);
        headers.insert("x-kannel-validity", minutes.into());
        self.endpoint.post(headers, text.body.clone(), judge).await
    }
}

fn judge(status: StatusCode, _reply: &[u8]) -> Verdict {
    let answered = |hint: &str| format!("answered {status}{hint}");
    match status.as_u16() {
        202 => Verdict::Taken,
        503 => Verdict::Busy(answered("; see its log")),
        403 => Verdict::Refused(answered("; check username, password_file and its sendsms-user")),
        300..500 => Verdict::Refused(answered("; check url and from, and see its log")),
        _ => Verdict::Unknown(answered("; check url, and see its log")),
    }
}
