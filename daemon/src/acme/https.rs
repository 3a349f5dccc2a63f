//! The HTTPS client that talks to the CA, on the daemon's own TLS stack.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{Request, StatusCode};
use http_body_util::Limited;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient};
use parking_lot::Mutex;

use crate::config::{Acme, Config};
use crate::delivery::{client_config, trusted_certificates};
use crate::files::FileError;

const LARGEST_REPLY: usize = 1 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

/// For a rate limit that names no wait, or names it as a date.
const USUAL_WAIT: Duration = Duration::from_hours(1);

#[derive(Clone)]
pub(super) struct Https {
    client: Client<HttpsConnector<HttpConnector>, BodyWrapper<Bytes>>,
    /// The ACME library does not pass on the `Retry-After` of a refusal.
    wait: Arc<Mutex<Option<Duration>>>,
}

impl Https {
    pub fn new(config: &Config, settings: &Acme) -> Result<Self, FileError> {
        let ca = settings.ca.as_ref().map(|ca| config.path(ca));
        let tls = client_config(trusted_certificates(ca.as_deref())?)?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_only();
        let connector = connector.enable_http1().wrap_connector(tcp);
        Ok(Self {
            client: Client::builder(TokioExecutor::new()).build(connector),
            wait: Arc::default(),
        })
    }

    /// How long the CA has told us to stay away.
    pub fn wait_asked_for(&self) -> Option<Duration> {
        *self.wait.lock()
    }
}

impl HttpClient for Https {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let (responding, wait) = (self.client.request(request), self.wait.clone());
        Box::pin(async move {
            let response = responding.await.map_err(|error| Error::Other(error.into()))?;
            let asked = response.headers().get(RETRY_AFTER);
            let asked = asked.and_then(|value| value.to_str().ok()?.parse().ok());
            let asked = asked.map(Duration::from_secs);
            match response.status() {
                StatusCode::TOO_MANY_REQUESTS => *wait.lock() = asked.or(Some(USUAL_WAIT)),
                StatusCode::SERVICE_UNAVAILABLE => *wait.lock() = asked,
                _ => {}
            }
            Ok(response.map(|body| Limited::new(body, LARGEST_REPLY)).into())
        })
    }
}
