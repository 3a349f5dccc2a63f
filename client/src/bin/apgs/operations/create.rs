//! Making an entry for a web page, with a new password or one that the user already has.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_core::Keeping;
use apgs_protocol::entry::Entry;
use apgs_protocol::site::Login;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Create, CreateAgain, Keep, Kind, Name, Operation, Problem, Seen, Target, password};

/// These leave an entry room for the pending and previous passwords of later changes.
const LONGEST_LOGIN: usize = 320;
const LONGEST_PASSWORD: usize = 1024;

#[derive(Serialize, Deserialize)]
pub struct Created {
    pub entry: Name,
    pub password: Zeroizing<String>,
    /// Stands for that password, and does not reveal its R.
    pub created: String,
}

#[derive(Serialize, Deserialize)]
pub struct Kept {
    pub entry: Name,
    pub outcome: Keeping,
}

impl Operation for Create {
    type Output = Created;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<Created, Problem> {
        let (site, login) = (&self.entry.site, new_login(&self.entry)?);
        let entry = session.as_mut().create(&self.page, site, &login, &self.format)?;
        created(session, &entry)
    }

    fn purpose(&self) -> String {
        format!("make a password for {}", self.entry)
    }

    fn is_repeatable(&self) -> bool {
        false
    }
}

impl Operation for CreateAgain {
    type Output = Created;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<Created, Problem> {
        let entry = session.find(&Target::from(self.entry.clone()).query())?.entry;
        if Seen::digest(&entry.current) != self.created {
            return Err(Error::from(EntryProblem::Moved).into());
        }
        let entry = session.as_mut().replace_current(&entry, &self.format)?;
        created(session, &entry)
    }

    fn purpose(&self) -> String {
        format!("replace the password for {} with a new one", self.entry)
    }

    fn is_repeatable(&self) -> bool {
        false
    }
}

impl Operation for Keep {
    type Output = Kept;

    fn perform(&self, session: &mut Session) -> Result<Kept, Problem> {
        if !(1..=LONGEST_PASSWORD).contains(&self.password.len()) {
            let reason = format!("a password to keep has 1 to {LONGEST_PASSWORD} bytes");
            return Err(Problem::new(Kind::Usage, reason));
        }
        let (site, login) = (&self.entry.site, new_login(&self.entry)?);
        let password = String::clone(&self.password).into();
        let (found, outcome) =
            session.as_mut().keep(&self.page, site, &login, &password, self.replace)?;
        Ok(Kept { entry: Name { site: found.matched, login: found.entry.login }, outcome })
    }

    fn purpose(&self) -> String {
        match self.replace {
            true => format!("replace the password for {} with one of its own", self.entry),
            false if self.page == self.entry.site => format!("keep a password for {}", self.entry),
            false => format!("keep a password for {}, at {}", self.entry, self.page),
        }
    }
}

fn new_login(name: &Name) -> Result<Login, Problem> {
    let login = Login::new(name.login.as_str());
    let reason = format_args!("the login is too long; keep it within {LONGEST_LOGIN} bytes");
    match login.as_str().len() {
        ..=LONGEST_LOGIN => Ok(login),
        _ => Err(Problem::new(Kind::Usage, reason)),
    }
}

fn created(session: &Session, entry: &Entry) -> Result<Created, Problem> {
    Ok(Created {
        entry: Name::of(entry),
        password: password(session, entry, &entry.current)?,
        created: Seen::digest(&entry.current),
    })
}
