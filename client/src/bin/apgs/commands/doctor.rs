//! `apgs doctor`.

use apgs::card::{CardError, CardLocation, Inspection, PinState};
use apgs::{Error, Home, Server};
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;

use crate::account;
use crate::failure::{Exit, Failure, Result};
use crate::options::{CardOption, ServerOption};
use crate::output::{self, Output};

/// Check the settings, reader, card, PIN, server and certificate
///
/// It asks for no secret and changes nothing. The exit code is that of the first failure.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs doctor
  apgs doctor --server https://apgs.example.com --card pcsc")]
pub struct Doctor {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,
}

#[derive(Default)]
struct Report {
    findings: Vec<Finding>,
    first_failure: Option<Exit>,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    status: &'static str,
    detail: String,
}

impl Doctor {
    pub fn run(self, output: Output) -> Result {
        let (home, mut report) = (account::home()?, Report::default());
        let set_up = report.settings(&home, self.server.is_given());
        let card = self.card.card.or_else(|| home.card().ok()).unwrap_or(CardLocation::Pcsc(None));
        report.card(&card, home.card().is_ok_and(|own| own == card));
        if set_up || self.server.is_given() {
            match self.server.get() {
                Ok(server) => report.server(&server),
                Err(failure) => report.fail("server", failure),
            }
        }
        output.result(&report.findings, || {
            report.findings.iter().try_for_each(|Finding { check, status, detail }| {
                output::line(format_args!("{status:<8}{check:<13}{detail}"))
            })
        })?;
        report.first_failure.map_or(Ok(()), |exit| Err(Failure::new(exit, "a check failed")))
    }
}

impl Report {
    /// Says whether an account is set up.
    fn settings(&mut self, home: &Home, server_given: bool) -> bool {
        let interrupted = home.is_rekeying().unwrap_or(false);
        match home.card() {
            Ok(_) if interrupted => self.warn("settings", "finish the interrupted `apgs rekey`"),
            Ok(_) => self.pass("settings", output::shown(home.path())),
            Err(none) if server_given && matches!(home.has_account(), Ok(false)) => {
                self.warn("settings", none);
            }
            Err(error) => self.fail("settings", error),
        }
        home.card().is_ok()
    }

    fn card(&mut self, location: &CardLocation, is_own: bool) {
        use CardError::{AccessDenied, NoReader, NoService, Reader, UnknownReader};

        let Inspection { reader, pin, secrets, free_records, .. } = match location.inspect() {
            Ok(inspection) => inspection,
            Err(
                error @ (NoService | AccessDenied | NoReader | UnknownReader { .. } | Reader(_)),
            ) => {
                return self.fail("reader", error);
            }
            Err(error) => return self.fail("card", error),
        };
        if let Some(name) = &reader {
            self.pass("reader", printable(name));
        }
        match (secrets, free_records) {
            (Some(0), _) if is_own => self.fail("card", Error::SecretMissing),
            (_, Some(0)) => self.warn("card", CardError::Full),
            _ if reader.is_some() => self.pass("card", "a USIM with storage for the secret"),
            _ => self.warn("card", "a file, which any program that runs as you can copy"),
        }
        match pin {
            None => {}
            Some(PinState::Blocked) => self.fail("PIN", CardError::PinBlocked),
            Some(PinState::Off) => {
                self.warn("PIN", "off, so anyone can read the card; turn it on in a phone");
            }
            Some(PinState::On { tries_left: ..=1 }) => {
                self.warn("PIN", "one try is left; entering the right PIN restores the others");
            }
            Some(PinState::On { .. } | PinState::Verified) => self.pass("PIN", "on"),
        }
    }

    fn server(&mut self, server: &Server) {
        match server.ping() {
            Ok(()) => {
                self.pass("server", server.address().url());
                self.pass("certificate", "trusted, in date, and for this name");
            }
            Err(error @ Error::Untrusted(_)) => self.fail("certificate", error),
            Err(Error::Unreachable(cause)) => {
                let remedy = "check the address and your network, then ask the server's operator";
                self.fail("server", Failure::new(Exit::Unreachable, format!("{cause}; {remedy}")));
            }
            Err(error) => self.fail("server", error),
        }
    }

    fn pass(&mut self, check: &'static str, detail: impl ToString) {
        self.findings.push(Finding { check, status: "ok", detail: detail.to_string() });
    }

    fn warn(&mut self, check: &'static str, detail: impl ToString) {
        self.findings.push(Finding { check, status: "warning", detail: detail.to_string() });
    }

    fn fail(&mut self, check: &'static str, failure: impl Into<Failure>) {
        let Failure { exit, message } = failure.into();
        self.first_failure.get_or_insert(exit);
        self.findings.push(Finding { check, status: "failed", detail: message });
    }
}
