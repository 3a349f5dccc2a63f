//! Asking the daemon.

use std::io::{self, BufReader, ErrorKind};
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use apgsd::admin::frame::{Frame, send_request};
use apgsd::admin::message::{Failure, Fault, Reading, Request};
use apgsd::admin::{offline, socket};
use serde::de::DeserializeOwned;

use crate::{Context, Result, output};

/// For what a working daemon answers in a moment.
const PATIENCE: Duration = Duration::from_secs(30);

impl Context {
    pub fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<T> {
        let stream = self.connect()?;
        if matches!(request, Request::Status | Request::Reading(_) | Request::LoadCertificate(_)) {
            stream.set_read_timeout(Some(PATIENCE))?;
        }
        exchange(stream, request, |_| Ok(()))
    }

    /// `hear` gets the frames that come before the result.
    pub fn ask_hearing<T: DeserializeOwned>(
        &self,
        request: &Request,
        hear: impl FnMut(Frame) -> Result,
    ) -> Result<T> {
        exchange(self.connect()?, request, hear)
    }

    /// Likewise, but opens the store itself if the daemon is down.
    pub fn ask_or_open<T: DeserializeOwned>(
        &self,
        request: &Request,
        hear: impl FnMut(Frame) -> Result,
    ) -> Result<T> {
        if !self.is_down() {
            return self.ask_hearing(request, hear);
        }
        let ((ours, theirs), config) = (UnixStream::pair()?, self.config.clone());
        let answering = thread::spawn(|| offline::answer_one(config, theirs));
        let outcome = exchange(ours, request, hear);
        answering.join().map_err(|_| Failure::other("the store could not be read"))??;
        outcome
    }

    /// Has the daemon record that files are being read. Whoever can read them needs no leave, and
    /// may be looking for why the daemon is unwell, so a failure stops nothing.
    pub fn announce(&self, reading: Reading) {
        if !self.is_down()
            && let Err(failure) = self.ask::<()>(&Request::Reading(reading))
        {
            output::warning(format_args!("this is not on record: {}", failure.message));
        }
    }

    pub fn is_down(&self) -> bool {
        socket::connect(&self.config.admin.socket).is_err_and(|error| means_down(&error))
    }

    fn connect(&self) -> Result<UnixStream> {
        let path = &self.config.admin.socket;
        socket::connect(path).map_err(|error| {
            let (fault, advice) = match error.kind() {
                _ if means_down(&error) => (Fault::Unreachable, "start apgsd, or check --config"),
                ErrorKind::PermissionDenied => (Fault::Refused, "run this as root"),
                _ => (Fault::Unreachable, "check admin.socket"),
            };
            let path = path.display();
            Failure::new(fault, format!("cannot reach the daemon at {path}: {error}; {advice}"))
        })
    }
}

fn means_down(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused)
}

fn exchange<T: DeserializeOwned>(
    mut stream: UnixStream,
    request: &Request,
    mut hear: impl FnMut(Frame) -> Result,
) -> Result<T> {
    // A daemon that turns us away hangs up at once, and its reason is still there to be read.
    let _ = send_request(&mut stream, request);
    let mut stream = BufReader::new(stream);
    loop {
        let frame = Frame::read(&mut stream).map_err(|error| {
            let what = match error.kind() {
                ErrorKind::WouldBlock => "does not answer",
                _ => "hung up before it had finished",
            };
            let message = format!("the daemon {what}; see its log, then run this again");
            Failure::new(Fault::Unreachable, message)
        })?;
        match frame {
            Frame::Result(result) => return Ok(serde_json::from_slice(&result)?),
            Frame::Failure(failure) => return Err(failure),
            frame => hear(frame)?,
        }
    }
}
