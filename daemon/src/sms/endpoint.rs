//! Posting to a gateway: within a time limit, and again only when it surely took nothing.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, Uri};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use tokio::time::{Instant, sleep, timeout_at};
use zeroize::Zeroizing;

use crate::config::Config;
use crate::delivery::{
    Outcome, SendError, client_config, read_password, trusted_certificates, unusable,
};
use crate::files::FileError;

/// The systemd credential that stands in for the password or token file.
const CREDENTIAL: &str = "sms-secret";

/// The pauses before the second and third tries.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(600)];

const LARGEST_REPLY: usize = 16 * 1024;

/// What became of one try. A reason never quotes the reply, which can hold the number.
pub(super) enum Verdict {
    Taken,
    /// Not taken, but it might be shortly.
    Busy(String),
    Refused(String),
    /// The number can get no text from us.
    Undeliverable(String),
    /// It may have been taken, so another try could send it twice.
    Unknown(String),
}

pub(super) struct Endpoint {
    name: &'static str,
    uri: Uri,
    timeout: Duration,
    client: Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
}

impl Endpoint {
    /// Trusts the certificates in `ca`, or else the system's.
    pub(super) fn new(
        name: &'static str,
        uri: Uri,
        ca: Option<&Path>,
        timeout: Duration,
    ) -> Result<Self, FileError> {
        let is_plain = uri.scheme_str() == Some("http");
        let tls = client_config(if is_plain { Vec::new() } else { trusted_certificates(ca)? })?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        // Ends before the whole send does, so that it is known to have sent nothing.
        tcp.set_connect_timeout(Some(timeout / 2));
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
        // A reused connection can die under a request, and leave open whether the text went.
        let client = Client::builder(TokioExecutor::new())
            .pool_max_idle_per_host(0)
            .build(connector.enable_http1().wrap_connector(tcp));
        Ok(Self { name, uri, timeout, client })
    }

    /// Posts `body`, and has `judge` say what each reply's status and body mean.
    pub(super) async fn post(
        &self,
        headers: HeaderMap,
        body: Zeroizing<String>,
        judge: impl Fn(StatusCode, &[u8]) -> Verdict + Copy,
    ) -> Result<(), SendError> {
        let deadline = Instant::now() + self.timeout;
        let body = Bytes::from_owner(body);
        let mut pauses = PAUSES.into_iter();
        let (reason, outcome) = loop {
            let (verdict, asked) = self.try_once(&headers, &body, judge, deadline).await;
            // The last try needs time to finish, or a plain refusal would end as an unknown.
            let left = deadline.saturating_duration_since(Instant::now());
            let pause = pauses.next().map(|pause| pause.max(asked));
            match (verdict, pause.filter(|&pause| pause + self.timeout / 2 < left)) {
                (Verdict::Taken, _) => return Ok(()),
                (Verdict::Busy(_), Some(pause)) => sleep(pause).await,
                (Verdict::Busy(reason) | Verdict::Refused(reason), _) => {
                    break (reason, Outcome::NotSent);
                }
                (Verdict::Undeliverable(reason), _) => break (reason, Outcome::Undeliverable),
                (Verdict::Unknown(reason), _) => break (reason, Outcome::MaybeSent),
            }
        };
        Err(SendError { reason: format!("{} {reason}", self.name), outcome })
    }

    /// The verdict, and the wait that the gateway asked for.
    async fn try_once(
        &self,
        headers: &HeaderMap,
        body: &Bytes,
        judge: impl Fn(StatusCode, &[u8]) -> Verdict,
        deadline: Instant,
    ) -> (Verdict, Duration) {
        let mut request = Request::new(Full::new(body.clone()));
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.uri.clone();
        *request.headers_mut() = headers.clone();
        let verdict = match timeout_at(deadline, self.client.request(request)).await {
            Ok(Ok(response)) => {
                let (head, reply) = response.into_parts();
                let reply =
                    timeout_at(deadline, Limited::new(reply, LARGEST_REPLY).collect()).await;
                let reply = reply.ok().and_then(Result::ok).unwrap_or_default().to_bytes();
                let asked = head.headers.get(RETRY_AFTER);
                let asked = asked.and_then(|value| value.to_str().ok()?.parse::<u32>().ok());
                return (
                    judge(head.status, &reply),
                    Duration::from_secs(asked.unwrap_or(0).into()),
                );
            }
            Ok(Err(error)) if error.is_connect() => {
                Verdict::Busy(format!("cannot be reached: {}", cause(&error)))
            }
            Ok(Err(error)) => Verdict::Unknown(format!("broke off: {}", cause(&error))),
            Err(_) => Verdict::Unknown(format!("did not answer within {:?}", self.timeout)),
        };
        (verdict, Duration::ZERO)
    }
}

/// The gateway's password or token, as `spell` puts it into a header.
pub(super) fn secret_header(
    config: &Config,
    file: &Path,
    spell: impl FnOnce(&str) -> String,
) -> Result<HeaderValue, FileError> {
    let path = config.secret_path(CREDENTIAL, file);
    let value = HeaderValue::from_str(&Zeroizing::new(spell(&read_password(&path)?)));
    let mut value = value.map_err(|_| unusable(&path, "the secret does not fit a header"))?;
    value.set_sensitive(true);
    Ok(value)
}

/// The innermost error, since the outer ones only say that there was one.
fn cause<'a>(error: &'a (dyn Error + 'static)) -> &'a dyn Error {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error)
}
