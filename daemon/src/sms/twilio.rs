//! Twilio's Messages API.

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, StatusCode};
use url::form_urlencoded::Serializer;
use zeroize::Zeroizing;

use super::endpoint::{self, Endpoint, Verdict};
use super::{Gateway, SendError, Text};
use crate::config::{self, Config};
use crate::files::FileError;

/// Twilio refuses a longer `ValidityPeriod`, in seconds.
const LONGEST_VALIDITY: u64 = 36_000;

pub(super) struct Twilio {
    endpoint: Endpoint,
    headers: HeaderMap,
    from: String,
}

impl Twilio {
    pub(super) fn new(config: &Config, settings: &config::Twilio) -> Result<Self, FileError> {
        let user = settings.api_key.as_ref().map_or(&settings.account_sid.0, |key| &key.0);
        let authorization = endpoint::secret_header(config, &settings.token_file, |token| {
            format!("Basic {}", STANDARD.encode(Zeroizing::new(format!("{user}:{token}"))))
        })?;
        let form = HeaderValue::from_static("application/x-www-form-urlencoded");
        let headers = HeaderMap::from_iter([(AUTHORIZATION, authorization), (CONTENT_TYPE, form)]);
        let ca = settings.ca.as_ref().map(|ca| config.path(ca));
        let endpoint =
            Endpoint::new("Twilio", settings.messages_uri(), ca.as_deref(), settings.timeout.0)?;
        Ok(Self { endpoint, headers, from: settings.from.as_str().to_owned() })
    }

    fn form(&self, text: &Text) -> Zeroizing<String> {
        let is_service = self.from.len() == 34 && self.from.starts_with("MG");
        let validity = text.valid_for.as_secs().clamp(1, LONGEST_VALIDITY);
        let mut form = Serializer::new(String::with_capacity(256 + 3 * text.body.len()));
        form.append_pair("To", text.to.expose())
            .append_pair(if is_service { "MessagingServiceSid" } else { "From" }, &self.from)
            .append_pair("ValidityPeriod", &validity.to_string())
            .append_pair("Body", &text.body);
        Zeroizing::new(form.finish())
    }
}

#[async_trait]
impl Gateway for Twilio {
    async fn send(&self, text: &Text) -> Result<(), SendError> {
        self.endpoint.post(self.headers.clone(), self.form(text), judge).await
    }
}

fn judge(status: StatusCode, reply: &[u8]) -> Verdict {
    // Of the reply only Twilio's error code is kept: its message quotes the number.
    let reply: serde_json::Value = serde_json::from_slice(reply).unwrap_or_default();
    let code = reply["code"].as_u64().filter(|&code| code < 100_000);
    let code = code.map(|code| format!(" with error {code}")).unwrap_or_default();
    let answered = |hint: &str| format!("answered {status}{code}{hint}");
    match status.as_u16() {
        201 => Verdict::Taken,
        429 => Verdict::Busy(answered("")),
        401 => Verdict::Refused(answered("; check account_sid, api_key and token_file")),
        300..500 => Verdict::Refused(answered("")),
        _ => Verdict::Unknown(answered("")),
    }
}
