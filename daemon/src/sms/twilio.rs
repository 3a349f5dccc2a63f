//! Twilio's Messages API.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_trait::async_trait;
use base64_simd::STANDARD;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, StatusCode};
use url::form_urlencoded::Serializer;
use zeroize::Zeroizing;

use super::endpoint::{self, Endpoint, Verdict};
use super::{Gateway, Text};
use crate::config::{self, Config};
use crate::delivery::{Outcome, SendError};
use crate::files::FileError;

/// Twilio refuses a longer `ValidityPeriod`, in seconds.
const LONGEST_VALIDITY: u64 = 36_000;

/// The errors that are about the recipient: not a number, a short code, our own number, premium
/// rate, opted out, not mobile, and a landline. A country that the account has not enabled (21408)
/// and a missing route (21612) are the operator's to mend, so they count as failures.
const ABOUT_THE_NUMBER: [u64; 7] = [21_211, 21_265, 21_266, 21_268, 21_610, 21_614, 21_635];

/// The errors of an account that may not ask Twilio to discard the text, or to hide the number.
const NO_REDACTION: [u64; 2] = [30_029, 30_030];

pub(super) struct Twilio {
    endpoint: Endpoint,
    headers: HeaderMap,
    from: String,
    /// Cleared once Twilio has said that the account may not ask for it.
    redact: AtomicBool,
}

impl Twilio {
    pub(super) fn new(config: &Config, settings: &config::Twilio) -> Result<Self, FileError> {
        let user = settings.api_key.as_ref().map_or(&settings.account_sid.0, |key| &key.0);
        let authorization = endpoint::secret_header(config, &settings.token_file, |token| {
            format!(
                "Basic {}",
                STANDARD.encode_to_string(Zeroizing::new(format!("{user}:{token}")))
            )
        })?;
        let form = HeaderValue::from_static("application/x-www-form-urlencoded");
        let headers = HeaderMap::from_iter([(AUTHORIZATION, authorization), (CONTENT_TYPE, form)]);
        let ca = settings.ca.as_ref().map(|ca| config.path(ca));
        let endpoint =
            Endpoint::new("Twilio", settings.messages_uri(), ca.as_deref(), settings.timeout.0)?;
        let from = settings.from.as_str().to_owned();
        Ok(Self { endpoint, headers, from, redact: settings.redact.into() })
    }

    fn form(&self, text: &Text, redact: bool) -> Zeroizing<String> {
        let is_service = self.from.len() == 34 && self.from.starts_with("MG");
        let validity = text.valid_for.as_secs().clamp(1, LONGEST_VALIDITY);
        let mut form = Serializer::new(String::with_capacity(256 + 3 * text.body.len()));
        form.append_pair("To", text.to.expose())
            .append_pair(if is_service { "MessagingServiceSid" } else { "From" }, &self.from)
            .append_pair("ValidityPeriod", &validity.to_string())
            .append_pair("Body", &text.body);
        if redact {
            form.append_pair("ContentRetention", "discard")
                .append_pair("AddressRetention", "obfuscate");
        }
        Zeroizing::new(form.finish())
    }
}

#[async_trait]
impl Gateway for Twilio {
    async fn send(&self, text: &Text) -> Result<(), SendError> {
        let judge = |status, reply: &[u8]| {
            // Of the reply only Twilio's error code is kept: its message quotes the number.
            let reply: serde_json::Value = serde_json::from_slice(reply).unwrap_or_default();
            let code = reply["code"].as_u64().filter(|&code| code < 100_000);
            if code.is_some_and(|it| NO_REDACTION.contains(&it)) && self.redact.swap(false, Relaxed)
            {
                tracing::warn!(
                    "Twilio keeps our texts and their numbers; enable Message Redaction for the \
                     account, or set redact = false"
                );
            }
            verdict(status, code)
        };
        let post =
            |redact| self.endpoint.post(self.headers.clone(), self.form(text, redact), judge);
        let redact = self.redact.load(Relaxed);
        match post(redact).await {
            // A notice that Twilio keeps is better than none.
            Err(SendError { outcome: Outcome::NotSent, .. })
                if redact && !self.redact.load(Relaxed) =>
            {
                post(false).await
            }
            outcome => outcome,
        }
    }
}

fn verdict(status: StatusCode, code: Option<u64>) -> Verdict {
    let is_about_number = code.is_some_and(|code| ABOUT_THE_NUMBER.contains(&code));
    let code = code.map(|code| format!(" with error {code}")).unwrap_or_default();
    let answered = |hint: &str| format!("answered {status}{code}{hint}");
    match status.as_u16() {
        201 => Verdict::Taken,
        429 => Verdict::Busy(answered("")),
        401 => Verdict::Refused(answered("; check account_sid, api_key and token_file")),
        400..500 if is_about_number => {
            Verdict::Undeliverable(answered(", which is about the number"))
        }
        300..500 => Verdict::Refused(answered("")),
        _ => Verdict::Unknown(answered("")),
    }
}
