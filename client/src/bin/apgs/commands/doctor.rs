//! `apgs doctor`.

mod browsers;
mod full;
mod sim_readers;

use apgs::card::{CardError, CardLocation, Inspection, PinState, TpmStatus};
use apgs::{Error, Home, Server};
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;

use crate::account;
use crate::failure::{Exit, Failure, Result};
use crate::options::{CardOption, ServerOption};
use crate::output::{self, Output};

/// Check the settings, reader, card, PIN, server, certificate and browsers
///
/// Without --full, it asks for no secret and changes nothing. The exit code is that of the first
/// failure.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs doctor
  apgs doctor --full
  apgs doctor --server https://apgs.example.com --card pcsc")]
pub struct Doctor {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,

    /// Also ask for the PIN and the passphrase, and check that the card holds this account's
    /// secret and that the server knows it
    #[arg(long)]
    full: bool,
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
        let is_own = home.card().is_ok_and(|own| own == card);
        let failures_before = report.failures();
        match card {
            CardLocation::Tpm(_) => report.tpm(&card, is_own),
            _ => report.card(&card, is_own),
        }
        let can_unlock = self.full && set_up && report.failures() == failures_before;
        let unlocked = can_unlock.then(|| report.secret(&home, &card)).flatten();
        if matches!(card, CardLocation::Pcsc(_)) {
            sim_readers::warnings().into_iter().for_each(|text| report.warn("modem", text));
        }
        if set_up || self.server.is_given() {
            match self.server.get() {
                Ok(server) => {
                    if report.server(&server)
                        && let Some(mut card) = unlocked
                    {
                        report.account(home, server, &mut *card);
                    }
                }
                Err(failure) => report.fail("server", failure),
            }
        }
        report.browsers();
        output.result(&report.findings, || {
            report.findings.iter().try_for_each(|Finding { check, status, detail }| {
                let detail = detail.replace('\n', &format!("\n{:21}", ""));
                output::line(format_args!("{status:<8}{check:<13}{detail}"))
            })
        })?;
        if set_up && !self.full && !output.json {
            output::note(
                "Not checked: what the PIN hides, and whether the server knows the card's secret.\n\
                 `apgs doctor --full` asks for the PIN and the passphrase, and checks both.",
            );
        }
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

    fn tpm(&mut self, location: &CardLocation, is_own: bool) {
        let status = match TpmStatus::read() {
            Ok(status) => status,
            Err(error) => return self.fail("TPM", CardError::from(error)),
        };
        match status.weakness() {
            None => self.pass("TPM", "it answers, and has a lockout password"),
            Some(weakness) => self.warn("TPM", weakness),
        }
        match location.inspect().map(|found| found.secrets) {
            Ok(Some(0)) if is_own => self.fail("card", Error::SecretMissing),
            Ok(Some(0)) => self.pass("card", "the TPM can seal a secret"),
            Ok(_) => self.pass("card", "a file that this TPM has sealed"),
            Err(error) => self.fail("card", error),
        }
        match status.tries_left {
            0 => self.fail("PIN", CardError::from(status.lockout())),
            1 => self.warn("PIN", "one try is left; the TPM gives the others back with time"),
            tries => self.pass("PIN", format_args!("{tries} tries are left")),
        }
    }

    /// Says whether the server answers.
    fn server(&mut self, server: &Server) -> bool {
        let answer = server.ping();
        let answers = answer.is_ok();
        match answer {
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
        answers
    }

    fn failures(&self) -> usize {
        self.findings.iter().filter(|finding| finding.status == "failed").count()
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
