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
use crate::delivery::SendError;
use crate::files::{self, FileError};
use crate::phone::PhoneNumber;

/// One message.
pub(crate) struct Text {
    pub to: PhoneNumber,
    pub body: Zeroizing<String>,
    /// After this long, delivering it is pointless.
    pub valid_for: Duration,
}

#[async_trait]
pub(crate) trait Gateway: Send + Sync {
    /// Hands the text over, or fails within a bounded time.
    async fn send(&self, text: &Text) -> Result<(), SendError>;
}

/// The gateway that the configuration names, if it names one.
pub(crate) fn gateway(config: &Config) -> Result<Option<Arc<dyn Gateway>>, FileError> {
    Ok(Some(match &config.sms.gateway {
        config::Gateway::None => return Ok(None),
        config::Gateway::Outbox { file } => Arc::new(Outbox(config.path(file))),
        config::Gateway::Kannel(settings) => Arc::new(kannel::Kannel::new(config, settings)?),
        config::Gateway::Twilio(settings) => Arc::new(twilio::Twilio::new(config, settings)?),
    }))
}

/// Appends each text to a file, as a line that starts with the number.
struct Outbox(PathBuf);

#[async_trait]
impl Gateway for Outbox {
    async fn send(&self, text: &Text) -> Result<(), SendError> {
        let line = Zeroizing::new(format!("{} {}\n", text.to.expose(), *text.body));
        let file = files::private_file().append(true).open(&self.0);
        let written = file.and_then(|mut file| file.write_all(line.as_bytes()));
        written.map_err(files::cannot("write", &self.0)).map_err(SendError::not_sent)
    }
}
