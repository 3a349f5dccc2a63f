//! The browser host: `apgs` as a browser starts it for the extension, by native messaging.
//!
//! It decides what a page may be given, and asks the agent for it. docs/browser-host.md specifies
//! the messages.

mod caller;
mod filling;
mod host;
pub mod manifest;
mod new_passwords;
mod reply;
mod search;
mod state;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;

use apgs::requests::browser::{MAX_REQUEST_LEN, parse};

pub use self::caller::Caller;
use self::host::Host;
use self::reply::{Answer, ErrorKind as Kind, HostError};
use crate::failure::{Failure, Result};
use crate::frame::Framing;
use crate::{output, terminal, warning};

/// Answers the requests on standard input until it ends.
pub fn serve(caller: Caller) -> Result {
    // A browser that was started from a terminal passes it on, but nobody is looking at it.
    terminal::disown();
    // This goes round the standard library's buffer, which is never wiped.
    let input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut host = Host::default();
    loop {
        let json = match Framing::Browser.read(&input, MAX_REQUEST_LEN) {
            Ok(json) => json,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(()),
            Err(error) => return refuse_and_end(None, Kind::BadRequest, error),
        };
        let (id, request) = parse(&json);
        if !caller.is_our_extension() {
            return refuse_and_end(id, Kind::WrongCaller, "only the APGS extension may use apgs");
        }
        let (answer, warnings) = warning::collecting(|| match request {
            Ok(request) => host.answer(request),
            Err(error) => Err(HostError::new(Kind::BadRequest, error)),
        });
        output::write_unbuffered(&reply::encode(id, answer, warnings)?)?;
    }
}

fn refuse_and_end(id: Option<i64>, kind: Kind, reason: impl ToString) -> Result {
    let answer: Answer = Err(HostError::new(kind, reason.to_string()));
    output::write_unbuffered(&reply::encode(id, answer, Vec::new())?)?;
    Err(Failure::usage(reason))
}
