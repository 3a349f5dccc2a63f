//! Options that several commands share. On a terminal, a missing one is asked for.

use std::env;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use apgs::card::CardLocation;
use apgs::{Address, Invitation, Kit, Server, files};
use apgs_protocol::derivation::CardSecret;
use apgs_protocol::message::ChosenQuestion;
use apgs_protocol::questions::{Answer, Catalogue, QuestionNumber};
use apgs_protocol::recovery::RecoveryKey;
use clap::{Args, ValueHint};

use crate::failure::{Failure, Result};
use crate::{account, output, secrets, terminal};

#[derive(Args, Clone)]
pub struct ServerOption {
    /// The server's address, such as https://apgs.example.com
    #[arg(long, value_name = "URL", value_parser = Address::new, value_hint = ValueHint::Url)]
    server: Option<Address>,

    /// Trust the CA in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

impl ServerOption {
    /// The server that was named, or else that of this device's account.
    pub fn get(self) -> Result<Server> {
        // An emergency may well come with no settings, or with unreadable ones.
        let own = account::home().ok().filter(|home| home.has_account().unwrap_or(false));
        let address = match (self.server, own) {
            (None, Some(home)) => home.address()?,
            (given, own) => {
                let named = required(given, "--server URL", "Server address: ", Address::new)?;
                // The CA that was stored for a server goes with that server alone.
                let stored = own.and_then(|home| home.address().ok());
                stored.filter(|stored| stored.url() == named.url()).unwrap_or(named)
            }
        };
        Ok(Server::new(match self.ca {
            Some(path) => address.with_ca(&path)?,
            None => address,
        }))
    }

    /// The server that was named, or else the invitation's, with the CA that came for it.
    pub fn get_invited(self, invitation: &Invitation) -> Result<Server> {
        let own = invitation.server().map(|url| Address::new(url.as_str()));
        let server = self.server.or(own.transpose().map_err(Failure::other)?);
        let has_ca = self.ca.is_some();
        let server = Self { server, ..self }.get()?;
        Ok(match has_ca {
            true => server,
            false => Server::new(server.address().clone().with_ca_from(invitation)),
        })
    }

    /// These options, with `address` if they name no server.
    pub fn or(self, address: Address) -> Self {
        Self { server: self.server.or(Some(address)), ..self }
    }

    pub fn is_given(&self) -> bool {
        self.server.is_some()
    }
}

#[derive(Args)]
pub struct CardOption {
    /// Where the secret is kept: pcsc or pcsc:READER for a USIM, tpm for this computer's TPM, or
    /// file:PATH, which is weaker
    #[arg(long, value_name = "CARD")]
    pub card: Option<CardLocation>,
}

impl CardOption {
    pub fn get(self) -> Result<CardLocation> {
        let prompt = "Card (Enter for a USIM in a reader, tpm, or file:PATH): ";
        required(self.card, "--card CARD", prompt, |typed| match typed {
            "" => Ok(CardLocation::Pcsc(None)),
            _ => typed.parse(),
        })
    }
}

#[derive(Args, Clone)]
pub struct PhoneOption {
    /// Your mobile number, such as "+82 10 1234 5678"
    #[arg(long, value_name = "NUMBER")]
    phone: Option<String>,
}

impl PhoneOption {
    pub fn get(self) -> Result<String> {
        required(self.phone, "--phone NUMBER", "Mobile number: ", |typed| match typed {
            "" => Err("give a number such as +82 10 1234 5678"),
            _ => Ok(typed.to_owned()),
        })
    }

    pub fn if_given(&self) -> Option<&str> {
        self.phone.as_deref()
    }

    pub fn is_given(&self) -> bool {
        self.phone.is_some()
    }
}

#[derive(Args)]
pub struct QuestionOption {
    /// The emergency question's number, from `apgs questions`
    #[arg(long, value_name = "N", value_parser = question_number)]
    question: Option<QuestionNumber>,
}

impl QuestionOption {
    /// The account's question, with its answer.
    pub fn recall(self) -> Result<ChosenQuestion> {
        self.get("Which question did you choose? ", secrets::answer)
    }

    /// A new question, with its answer.
    pub fn choose(self) -> Result<ChosenQuestion> {
        self.get("Choose a question for emergencies: ", secrets::choose_answer)
    }

    fn get(self, prompt: &str, answer: fn(&str) -> Result<Answer>) -> Result<ChosenQuestion> {
        let questions = questions();
        if self.question.is_none() && terminal::is_interactive() {
            for (number, text) in &questions {
                output::note(format_args!("{number:>3}  {text}"));
            }
        }
        let number = required(self.question, "--question N", prompt, question_number)?;
        let (_, text) = &questions[usize::from(u16::from(number)) - 1];
        Ok(ChosenQuestion { number, answer: answer(text)? })
    }
}

/// Each question's number and text, in the language of the locale.
pub fn questions() -> Vec<(u16, String)> {
    let set = |name| env::var(name).ok().filter(|value| !value.is_empty());
    let locale = ["LC_ALL", "LC_MESSAGES", "LANG"].into_iter().find_map(set);
    let korean = locale.is_some_and(|locale| locale.split(['_', '.']).next() == Some("ko"));
    let all = Catalogue::built_in().questions.into_iter();
    all.map(|question| (question.number, if korean { question.ko } else { question.en })).collect()
}

#[derive(Args)]
pub struct KitOption {
    /// A folder for the new kit files; existing ones are never overwritten
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub kit: Option<PathBuf>,
}

impl KitOption {
    pub fn get(self) -> Result<Kit> {
        required(self.kit, "--kit DIR", "Folder for the kit: ", path).map(Kit::new)
    }
}

#[derive(Args)]
pub struct KeyOption {
    /// The recovery-key.pem from your kit
    #[arg(long, value_name = "FILE")]
    recovery_key: Option<PathBuf>,
}

impl KeyOption {
    pub fn get(self) -> Result<RecoveryKey> {
        let prompt = "Recovery key file: ";
        Ok(Kit::read_key(&required(self.recovery_key, "--recovery-key FILE", prompt, path)?)?)
    }

    pub fn if_given(self) -> Result<Option<RecoveryKey>> {
        Ok(self.recovery_key.as_deref().map(Kit::read_key).transpose()?)
    }
}

#[derive(Args)]
pub struct BackupOption {
    /// The card-backup.txt from your kit, or a file into which you have typed its code
    #[arg(long, value_name = "FILE")]
    backup: Option<PathBuf>,
}

impl BackupOption {
    pub fn get(self) -> Result<CardSecret> {
        read_backup(&required(self.backup, "--backup FILE", "Card backup file: ", path)?)
    }

    pub fn if_given(&self) -> Result<Option<CardSecret>> {
        self.backup.as_deref().map(read_backup).transpose()
    }
}

fn read_backup(path: &Path) -> Result<CardSecret> {
    let secret = Kit::read_backup(path)?;
    // A retyped backup has an editor's permissions, and refusing it now would undo nothing.
    if let Err(loose) = files::check_private(path) {
        output::warning(loose);
    }
    Ok(secret)
}

#[derive(Args)]
pub struct SkipOption {
    /// Go on without the entries that can't be opened, and name them
    #[arg(long)]
    pub skip_unreadable: bool,
}

/// The value of `option`, asked for with `prompt` if it was not given.
pub fn required<T, E: Display>(
    given: Option<T>,
    option: &str,
    prompt: &str,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Result<T> {
    match given {
        Some(value) => Ok(value),
        None if terminal::is_interactive() => terminal::ask_until(prompt, parse),
        None => Err(Failure::usage(format!("{option} is needed; give it, or use a terminal"))),
    }
}

/// A path typed at a prompt, where no shell has expanded `~` or removed a dropped file's quotes.
pub fn path(typed: &str) -> Result<PathBuf, &'static str> {
    let unquoted = typed.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let typed = unquoted.unwrap_or(typed);
    match typed.strip_prefix("~/").zip(env::home_dir()) {
        _ if typed.is_empty() => Err("give a path"),
        Some((rest, home)) => Ok(home.join(rest)),
        None => Ok(typed.into()),
    }
}

fn question_number(typed: &str) -> Result<QuestionNumber, String> {
    let number: u16 = typed.parse().map_err(|_| "give a number from `apgs questions`")?;
    QuestionNumber::try_from(number).map_err(|error| error.to_string())
}
