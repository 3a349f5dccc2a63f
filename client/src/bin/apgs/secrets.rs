//! Where secrets come from: a file named in the environment, the terminal, or else pinentry.

use std::env;
use std::path::PathBuf;

use apgs::error::FileError;
use apgs::{Error, Server, check_passphrase, files, wording};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::CodeSent;
use apgs_protocol::problem::Code;
use apgs_protocol::questions::Answer;
use apgs_protocol::text::printable;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::pinentry::Pinentry;
use crate::{output, terminal};

/// A kind of secret, and the variable that names its file.
#[derive(Clone, Copy)]
pub struct Source {
    variable: &'static str,
    name: &'static str,
}

pub const PASSPHRASE: Source = Source { variable: "APGS_PASSPHRASE_FILE", name: "passphrase" };
pub const NEW_PASSPHRASE: Source =
    Source { variable: "APGS_NEW_PASSPHRASE_FILE", name: "new passphrase" };
pub const FORMER_PASSPHRASE: Source =
    Source { variable: "APGS_FORMER_PASSPHRASE_FILE", name: "former passphrase" };
pub const EXPORT_PASSPHRASE: Source =
    Source { variable: "APGS_EXPORT_PASSPHRASE_FILE", name: "export's passphrase" };
pub const SEED: Source = Source { variable: "APGS_SEED_FILE", name: "seed" };
pub const NOTE: Source = Source { variable: "APGS_NOTE_FILE", name: "note" };
pub const PAIRING_CODE: Source =
    Source { variable: "APGS_PAIRING_CODE_FILE", name: "pairing code" };
const ANSWER: Source = Source { variable: "APGS_ANSWER_FILE", name: "answer" };
pub const INVITATION: Source = Source { variable: "APGS_INVITATION_FILE", name: "invitation" };
pub const PIN: Source = Source { variable: "APGS_PIN_FILE", name: "PIN" };

impl Source {
    /// Whether a command that can do without it should get it.
    pub fn is_available(self) -> bool {
        self.file().is_some() || terminal::is_interactive()
    }

    /// Reads it. An empty one is never returned, since it would only waste a guess.
    pub fn read(self, prompt: &str) -> Result<Zeroizing<String>> {
        let Self { variable, name } = self;
        if let Some(path) = self.file() {
            let text = files::read_text(&path)?;
            let reason = match text.trim() {
                "" => "it is empty",
                line if line.contains(['\n', '\r']) => "it has several lines",
                line => return Ok(Zeroizing::new(line.to_owned())),
            };
            let reason = format!("{reason}; {variable} must name a file with the {name} alone");
            return Err(FileError::new(&path, reason).into());
        }
        loop {
            let typed = match terminal::can_ask_hidden() {
                true => terminal::ask_hidden(prompt)?,
                false => self.ask_in_dialog(prompt)?,
            };
            if !typed.trim().is_empty() {
                return Ok(typed);
            }
        }
    }

    /// Only what opens the account is asked for this way, and never of a script that brings its
    /// own passphrase.
    fn ask_in_dialog(self, prompt: &str) -> Result<Zeroizing<String>> {
        let Self { variable, name } = self;
        let remedy = format!("run this on a terminal, or name a file with it in {variable}");
        let needed = Failure::usage(format!("the {name} is needed; {remedy}"));
        let opens_account = [PASSPHRASE.variable, PIN.variable].contains(&variable);
        let pinentry = Pinentry::on_desktop().filter(|_| PASSPHRASE.file().is_none());
        let Some(pinentry) = pinentry.filter(|_| opens_account) else { return Err(needed) };
        match pinentry.ask(&format!("Enter your {name} to unlock APGS."), prompt.trim_end()) {
            Ok(typed) => typed.filter(|it| !it.trim().is_empty()).ok_or_else(Failure::cancelled),
            Err(error) => Err(needed.hint(&format!("No dialog could ask for it: {error}"))),
        }
    }

    /// Reads one that is being chosen. A typed one is asked for until it is fit, and then again.
    pub fn choose<T: PartialEq>(
        self,
        prompt: &str,
        parse: impl Fn(&str) -> Result<T>,
    ) -> Result<T> {
        loop {
            match parse(&self.read(prompt)?) {
                from_file if self.file().is_some() => return from_file,
                Err(unfit) => output::error(unfit.message),
                Ok(chosen) => match parse(&self.read("Once more: ")?) {
                    Ok(again) if again == chosen => return Ok(chosen),
                    _ => output::error("the two differ; start again"),
                },
            }
        }
    }

    pub fn file(self) -> Option<PathBuf> {
        env::var_os(self.variable).filter(|value| !value.is_empty()).map(PathBuf::from)
    }
}

pub fn passphrase() -> Result<Passphrase> {
    Ok(Passphrase::new(&PASSPHRASE.read("Passphrase: ")?))
}

pub fn choose_passphrase(source: Source, prompt: &str) -> Result<Passphrase> {
    source.choose(prompt, fit_passphrase)
}

/// A new passphrase in place of one that `is_old` knows.
pub fn choose_new_passphrase(is_old: impl Fn(&Passphrase) -> bool) -> Result<Passphrase> {
    NEW_PASSPHRASE.choose("New passphrase: ", |typed| match fit_passphrase(typed)? {
        same if is_old(&same) => Err(Error::SamePassphrase.into()),
        new => Ok(new),
    })
}

pub fn answer(question: &str) -> Result<Answer> {
    parse_answer(&ANSWER.read(&format!("{question} "))?)
}

pub fn choose_answer(question: &str) -> Result<Answer> {
    ANSWER.choose(&format!("{question} "), parse_answer)
}

/// Has a code texted to `phone`, and confirms it from standard input.
pub fn verify_number(server: &Server, phone: &str) -> Result<CodeSent> {
    confirm_code(server, phone, |sent, code| server.verify_code(sent, code).map(drop))
}

/// The same, for the number that the account has.
pub fn verify_own_number(server: &Server, phone: &str) -> Result<CodeSent> {
    confirm_code(server, phone, |sent, code| server.verify_own_code(sent, code))
}

fn confirm_code(
    server: &Server,
    phone: &str,
    verify: impl Fn(&CodeSent, &str) -> Result<(), Error>,
) -> Result<CodeSent> {
    let sent = server.send_code(phone)?;
    let (number, life) = (printable(&sent.phone), wording::duration(sent.expires_in));
    output::note(format_args!("A code was texted to {number}. It is good for {life}."));
    let interactive = terminal::is_interactive();
    loop {
        let typed = match interactive {
            true => terminal::ask("Code: ")?,
            false => terminal::read_line()?
                .ok_or_else(|| Failure::usage("the SMS code is needed on standard input"))?,
        };
        let code: String = typed.chars().filter(|&c| !c.is_whitespace() && c != '-').collect();
        if interactive && (code.len() != 6 || !code.bytes().all(|byte| byte.is_ascii_digit())) {
            output::error("the code has six digits");
            continue;
        }
        match verify(&sent, &code) {
            Ok(()) => return Ok(sent),
            Err(error) if interactive && error.code() == Some(Code::WrongCode) => {
                output::error(error);
            }
            Err(error) => return Err(error.into()),
        }
    }
}

fn parse_answer(typed: &str) -> Result<Answer> {
    Answer::new(typed).map_err(Failure::other)
}

fn fit_passphrase(typed: &str) -> Result<Passphrase> {
    let passphrase = Passphrase::new(typed);
    check_passphrase(&passphrase).map_err(Failure::other)?;
    Ok(passphrase)
}
