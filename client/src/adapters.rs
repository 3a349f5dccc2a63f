//! This library's cards and transports, and the operating system, as the core takes them.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};
use std::{panic, thread};

use apgs_core::{PlatformError, Request, Response, Runtime};
use apgs_protocol::derivation::{CardId, CardSecret};

use crate::card::Card;
use crate::transport::Transport;

pub(crate) struct CardAdapter<'a>(pub &'a mut dyn Card);

impl apgs_core::Card for CardAdapter<'_> {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(self.0.secrets()?)
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), PlatformError> {
        Ok(self.0.add(secret)?)
    }

    fn remove(&mut self, id: &CardId) -> Result<(), PlatformError> {
        Ok(self.0.remove(id)?)
    }

    fn retire(&mut self, id: &CardId) -> Result<(), PlatformError> {
        Ok(self.0.retire(id)?)
    }

    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(self.0.former_secrets()?)
    }

    fn deleted_secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(self.0.deleted_secrets()?)
    }
}

pub(crate) struct TransportAdapter(pub Arc<dyn Transport>);

impl apgs_core::Transport for TransportAdapter {
    fn send(&self, request: &Request<'_>) -> Result<Response, apgs_core::Error> {
        Ok(self.0.send(request)?)
    }
}

pub(crate) struct SystemRuntime;

impl Runtime for SystemRuntime {
    fn seconds_since_1970(&self) -> u64 {
        UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
    }

    fn wait(&self, span: Duration) {
        thread::sleep(span);
    }

    fn run_both(&self, background: &mut (dyn FnMut() + Send), foreground: &mut dyn FnMut()) {
        let joined = thread::scope(|scope| {
            let background = scope.spawn(background);
            foreground();
            background.join()
        });
        joined.unwrap_or_else(|cause| panic::resume_unwind(cause));
    }
}
