//! Getting and renewing the daemon's own certificate by ACME, with the TLS-ALPN-01 challenge.

mod attempts;
mod https;
mod order;
mod state;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

use self::https::Https;
use self::order::OrderError;
use self::state::State;
use crate::audit::{Event, Record, Timestamp};
use crate::config::{Acme, Config};
use crate::files::FileError;
use crate::service::Service;
use crate::tls::Certificates;

const LONGEST_ATTEMPT: Duration = Duration::from_secs(120);

pub(crate) struct Renewal {
    service: Arc<Service>,
    settings: Acme,
    certificates: Arc<Certificates>,
    /// Held for a whole attempt.
    state: tokio::sync::Mutex<State>,
    /// Apart from the state, so that `status` does not wait for the CA.
    status: parking_lot::Mutex<AcmeStatus>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct AcmeStatus {
    pub domain: String,
    /// Attempts that have failed since the last success.
    pub failures: u32,
    /// Why the last attempt failed.
    pub problem: Option<String>,
    pub next_attempt: Timestamp,
}

/// Whether the certificates to trust for the directory can be read. Nothing is sent.
pub fn check(config: &Config, settings: &Acme) -> Result<(), FileError> {
    Https::new(config, settings).map(drop)
}

impl Renewal {
    /// Puts the stored certificate to use, if there is one.
    pub fn new(service: Arc<Service>, settings: Acme, certificates: Arc<Certificates>) -> Self {
        let state = State::load(&settings);
        match state.certificate.as_ref().and_then(|issued| issued.pem.parse().ok()) {
            Some(certificate) => certificates.install(certificate),
            None => tracing::warn!(
                domain = settings.domain.0,
                problem = state.attempts.problem,
                "there is no certificate yet, so no client can connect; see `adminctl status`"
            ),
        }
        let status = describe(&state, &service).into();
        Self { service, settings, certificates, state: state.into(), status }
    }

    pub fn status(&self) -> AcmeStatus {
        self.status.lock().clone()
    }

    /// Orders a certificate if one is due, and the pause after the last attempt is over.
    pub async fn run(&self) {
        let mut state = self.state.lock().await;
        if state.next_attempt(self.now()) <= self.now() {
            self.attempt(&mut state).await;
        }
    }

    /// Cuts the pause after a failure short, as far as the CA's limits allow.
    pub async fn retry(&self) -> Result<(), String> {
        let mut state = self.state.lock().await;
        let now = self.now();
        if state.due() <= now {
            let allowed = state.attempts.earliest_allowed(now);
            if allowed > now {
                return Err(format!(
                    "the CA's limits allow no further attempt before {}; the daemon will try \
                     again by itself",
                    Timestamp::from_seconds(allowed)
                ));
            }
            self.attempt(&mut state).await;
        }
        state.attempts.problem.clone().map_or(Ok(()), Err)
    }

    async fn attempt(&self, state: &mut State) {
        let (domain, service) = (&self.settings.domain.0, &self.service);
        state.attempts.begin(self.now());
        match self.order(state).await {
            Ok(()) => {
                tracing::info!(domain, "a new certificate is in use");
                let _ = service.audit.record(Record::new(Event::LoadCertificate));
            }
            Err(error) => {
                tracing::error!(domain, %error, "no certificate could be got by ACME");
                state.attempts.problem = Some(error.to_string());
            }
        }
        if let Err(error) = block_in_place(|| state.save(&self.settings)) {
            tracing::error!(%error, "ACME's state will be lost at the next start");
        }
        *self.status.lock() = describe(state, service);
    }

    async fn order(&self, state: &mut State) -> Result<(), OrderError> {
        // The attempt is on disk first, so that a daemon that keeps restarting still backs off.
        let https = block_in_place(|| {
            state.save(&self.settings)?;
            Https::new(&self.service.config, &self.settings)
        })?;
        let ordering = order::run(&self.settings, &https, &mut state.account, &self.certificates);
        let ordered = tokio::time::timeout(LONGEST_ATTEMPT, ordering).await;
        self.certificates.set_challenge(None);
        if let Some(wait) = https.wait_asked_for() {
            state.attempts.obey(wait, self.now());
        }
        let pem = ordered.map_err(|_| OrderError::TooSlow)??;
        // Its dates are not checked: this machine's clock may be a moment behind the CA's.
        let certificate = pem.parse().map_err(|error| OrderError::Other(error.to_string()))?;
        state.accept(pem, &certificate, self.now());
        self.certificates.install(certificate);
        Ok(())
    }

    fn now(&self) -> u64 {
        self.service.clock.wall().as_secs()
    }
}

/// Also brings the metric up to date.
fn describe(state: &State, service: &Service) -> AcmeStatus {
    let now = service.clock.wall().as_secs();
    service.metrics.acme_failures.set(state.attempts.failures);
    AcmeStatus {
        domain: state.domain.clone(),
        failures: state.attempts.failures,
        problem: state.attempts.problem.clone(),
        next_attempt: Timestamp::from_seconds(state.next_attempt(now).max(now)),
    }
}
