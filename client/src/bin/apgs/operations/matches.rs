//! The entries that serve a web page's site.

use apgs::{Found, Session};
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{LogIn, Matches, Name, Operation, Problem, Row, Seen, password};

#[derive(Serialize, Deserialize)]
pub struct Match {
    /// The name that matched, which may be an alias.
    pub entry: Name,
    pub alias_of: Option<SiteName>,
    pub pending: bool,
    /// The pending change, where the entry itself was read.
    pub change: Option<Seen>,
    /// These two are known only from a listing. A lookup could tell only by fetching the secrets.
    pub has_code: Option<bool>,
    pub has_note: Option<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct LoggedIn {
    pub matches: Vec<Match>,
    /// That of the only match.
    pub password: Option<Zeroizing<String>>,
}

impl Operation for Matches {
    type Output = Vec<Match>;

    fn perform(&self, session: &mut Session) -> Result<Vec<Match>, Problem> {
        Ok(session.as_mut().logins(&self.site)?.iter().map(Match::from).collect())
    }

    fn purpose(&self) -> String {
        format!("list your logins for {}", printable(self.site.as_str()))
    }
}

impl Operation for LogIn {
    type Output = LoggedIn;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<LoggedIn, Problem> {
        let found = session.as_mut().logins(&self.site)?;
        let password = match &found[..] {
            [Found { entry, .. }] => Some(password(session, entry, &entry.current)?),
            _ => None,
        };
        Ok(LoggedIn { matches: found.iter().map(Match::from).collect(), password })
    }

    fn purpose(&self) -> String {
        format!("get the password for {}", printable(self.site.as_str()))
    }
}

impl From<&Found> for Match {
    fn from(Found { entry, matched, .. }: &Found) -> Self {
        Self {
            entry: Name { site: matched.clone(), login: entry.login.clone() },
            alias_of: (*matched != entry.site).then(|| entry.site.clone()),
            pending: entry.pending.is_some(),
            change: entry.pending.as_ref().map(|new| Seen::new(&entry.current, new)),
            has_code: None,
            has_note: None,
        }
    }
}

impl From<&Row> for Match {
    fn from(row: &Row) -> Self {
        let (alias_of, pending) = (row.alias_of.clone(), row.pending);
        let (has_code, has_note) = (Some(row.otp), Some(row.note));
        Self { entry: row.name(), alias_of, pending, change: None, has_code, has_note }
    }
}
