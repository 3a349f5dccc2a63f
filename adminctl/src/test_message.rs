//! `test text` and `test mail`.

use apgsd::admin::message::Request;
use clap::Subcommand;
use serde_json::json;

use crate::{Context, Result, output};

/// Have the running daemon send a test message
#[derive(Subcommand)]
pub enum Command {
    /// Send a text through the gateway in [sms.gateway]
    Text {
        /// The number to send it to
        #[arg(long, value_name = "NUMBER")]
        phone: String,
    },
    /// Send a mail through the server in [mail]
    Mail {
        /// The address to send it to
        #[arg(long, value_name = "ADDRESS")]
        email: String,
    },
}

impl Command {
    pub fn run(self, context: &Context) -> Result {
        let (request, taken) = match self {
            Self::Text { phone } => (Request::TestText { phone }, "The gateway took the text"),
            Self::Mail { email } => (Request::TestMail { email }, "The mail server took the mail"),
        };
        context.ask::<()>(&request)?;
        context.output.result(&json!({ "sent": true }), || {
            output::line(format_args!("{taken}. Check that it arrives."))
        })
    }
}
