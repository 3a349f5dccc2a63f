//! Sending a text message.

mod endpoint;
mod kannel;
mod twilio;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use zeroize::Zeroizing;

use crate::config::{self, Config};
use crate::files::{self, FileError};
use crate::phone::PhoneNumber;

/// One message.
pub(crate) struct Text {
    pub to: PhoneNumber,
    pub body: Zeroizing<String>,
    /// After this long, delivering it is pointless.
    pub valid_for: Duration,
}

/// Why a text did not go. The reason is logged, so it never holds a number or a code.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(crate) struct SendError {
    pub reason: String,
    /// Whether the gateway may have taken the text all the same.
    pub maybe_sent: bool,
}

#[async_trait]
pub(crate) trait Gateway: Send + Sync {
    /// Hands the text over, or fails within a bounded time.
    async fn send(&self, text: &Text) -> Result<(), SendError>;
}

/// The gateway that the configuration names.
pub(crate) fn gateway(config: &Config) -> Result<Arc<dyn Gateway>, FileError> {
    match &config.sms.gateway {
        config::Gateway::Outbox { file } => Ok(Arc::new(Outbox(config.path(file)))),
        config::Gateway::Kannel(settings) => Ok(Arc::new(kannel::Kannel::new(config, settings)?)),
        config::Gateway::Twilio(settings) => Ok(Arc::new(twilio::Twilio::new(config, settings)?)),
    }
}

/// Appends each text to a file, as a line that starts with the number.
struct Outbox(PathBuf);

#[async_trait]
impl Gateway for Outbox {
    async fn send(&self, text: &Text) -> Result<(), SendError> {
        let line = Zeroizing::new(format!("{} {}\n", text.to.expose(), *text.body));
        let file = files::private_file().append(true).open(&self.0);
        file.and_then(|mut file| file.write_all(line.as_bytes())).map_err(|error| SendError {
            reason: files::cannot("write", &self.0)(error).to_string(),
            maybe_sent: false,
        })
    }
}
