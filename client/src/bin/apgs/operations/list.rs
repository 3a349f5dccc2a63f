//! Listing the entries, without their passwords.

use std::collections::{HashMap, HashSet};

use apgs::attachment::{Kind, Standing};
use apgs::{Session, Survey};
use apgs_protocol::entry::{Contents, ReuseMark};
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};

use super::{Name, Operation, Problem};
use crate::agent::Request;

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct List {}

#[derive(Serialize, Deserialize)]
pub struct Listed {
    /// By site and login.
    pub rows: Vec<Row>,
    /// A line on each entry that can't be opened.
    pub unreadable: Vec<String>,
    /// The notes and seeds that belong to no entry.
    #[serde(default)]
    pub unattached: Vec<Unattached>,
}

/// A secure note, a seed without a login, or either that an older client has left behind.
#[derive(Serialize, Deserialize)]
pub struct Unattached {
    pub kind: Kind,
    pub site: SiteName,
    pub login: Login,
    pub left_behind: bool,
}

/// One entry, as `apgs list --json` prints it.
#[derive(Serialize, Deserialize)]
pub struct Row {
    pub site: SiteName,
    pub login: Login,
    pub kept: bool,
    pub imported: bool,
    pub reused: bool,
    pub pending: bool,
    pub alias_of: Option<SiteName>,
    /// An alias whose entry is gone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dangling: bool,
    /// It has a note. For an alias this and the next are about its entry.
    #[serde(default)]
    pub note: bool,
    /// It has a seed for one-time codes.
    #[serde(default)]
    pub otp: bool,
}

impl Operation for List {
    type Output = Listed;

    fn perform(&self, session: &mut Session) -> Result<Listed, Problem> {
        let Survey { readable: listed, unreadable, attachments, .. } = session.survey_names()?;
        let shown = attachments.iter().filter(|it| it.standing != Standing::LeftBehind);
        let shown: HashSet<_> = shown.map(|it| (it.kind, &it.site, it.login.folded())).collect();
        let pairs = listed.iter().flat_map(|entry| {
            entry.links.aliases.iter().map(|alias| (alias, entry.login.folded(), &entry.site))
        });
        let pairs: HashSet<_> = pairs.collect();
        let mut uses = HashMap::<ReuseMark, usize>::new();
        listed.iter().filter_map(mark).for_each(|mark| *uses.entry(mark).or_default() += 1);
        let is_dangling = |entry: &Contents| {
            (entry.links.alias_of.as_ref())
                .is_some_and(|target| !pairs.contains(&(&entry.site, entry.login.folded(), target)))
        };
        let has = |entry: &Contents, kind| {
            let target = entry.links.alias_of.iter().filter(|_| !is_dangling(entry));
            target.chain([&entry.site]).any(|it| shown.contains(&(kind, it, entry.login.folded())))
        };
        let rows = listed.iter().map(|entry| Row {
            site: entry.site.clone(),
            login: entry.login.clone(),
            kept: entry.current.kept.is_some(),
            imported: mark(entry).is_some(),
            reused: mark(entry).is_some_and(|mark| uses[&mark] > 1),
            pending: entry.pending.is_some(),
            alias_of: entry.links.alias_of.clone(),
            dangling: is_dangling(entry),
            note: has(entry, Kind::Note),
            otp: has(entry, Kind::Seed),
        });
        let unattached = attachments.iter().filter(|it| it.standing != Standing::Attached);
        let unattached = unattached.map(|it| Unattached {
            kind: it.kind,
            site: it.site.clone(),
            login: it.login.clone(),
            left_behind: it.standing == Standing::LeftBehind,
        });
        let unreadable = unreadable.iter().map(ToString::to_string).collect();
        Ok(Listed { rows: rows.collect(), unreadable, unattached: unattached.collect() })
    }

    fn purpose(&self) -> String {
        "list your sites and logins".into()
    }
}

impl From<List> for Request {
    fn from(operation: List) -> Self {
        Self::List(operation)
    }
}

impl Row {
    pub fn name(&self) -> Name {
        Name { site: self.site.clone(), login: self.login.clone() }
    }

    /// Whether each word of `filter` is part of the site or the login, in any case.
    pub fn matches(&self, filter: &str) -> bool {
        matches(&self.site, &self.login, filter)
    }
}

impl Unattached {
    pub fn matches(&self, filter: &str) -> bool {
        matches(&self.site, &self.login, filter)
    }
}

fn matches(site: &SiteName, login: &Login, filter: &str) -> bool {
    let (login, filter) = (login.folded(), Login::new(filter).folded());
    filter.split_whitespace().all(|it| site.as_str().contains(it) || login.contains(it))
}

fn mark(entry: &Contents) -> Option<ReuseMark> {
    entry.current.kept.as_ref()?.mark
}
