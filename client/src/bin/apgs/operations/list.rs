//! Listing the entries, without their passwords.

use std::collections::{HashMap, HashSet};

use apgs::{Session, Survey};
use apgs_protocol::entry::{Contents, ReuseMark};
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};

use super::{List, Name, Operation, Problem};

#[derive(Serialize, Deserialize)]
pub struct Listed {
    /// By site and login.
    pub rows: Vec<Row>,
    /// A line on each entry that can't be opened.
    pub unreadable: Vec<String>,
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
}

impl Operation for List {
    type Output = Listed;

    fn perform(&self, session: &mut Session) -> Result<Listed, Problem> {
        let Survey { readable: listed, unreadable, .. } = session.survey_names()?;
        let pairs = listed.iter().flat_map(|entry| {
            entry.links.aliases.iter().map(|alias| (alias, entry.login.folded(), &entry.site))
        });
        let pairs: HashSet<_> = pairs.collect();
        let mut uses = HashMap::<ReuseMark, usize>::new();
        listed.iter().filter_map(mark).for_each(|mark| *uses.entry(mark).or_default() += 1);
        let rows = listed.iter().map(|entry| Row {
            site: entry.site.clone(),
            login: entry.login.clone(),
            kept: entry.current.kept.is_some(),
            imported: mark(entry).is_some(),
            reused: mark(entry).is_some_and(|mark| uses[&mark] > 1),
            pending: entry.pending.is_some(),
            alias_of: entry.links.alias_of.clone(),
            dangling: (entry.links.alias_of.as_ref()).is_some_and(|target| {
                !pairs.contains(&(&entry.site, entry.login.folded(), target))
            }),
        });
        let unreadable = unreadable.iter().map(ToString::to_string).collect();
        Ok(Listed { rows: rows.collect(), unreadable })
    }

    fn purpose(&self) -> String {
        "list your sites and logins".into()
    }
}

impl Row {
    pub fn name(&self) -> Name {
        Name { site: self.site.clone(), login: self.login.clone() }
    }

    /// Whether each word of `filter` is part of the site or the login, in any case.
    pub fn matches(&self, filter: &str) -> bool {
        let (login, filter) = (self.login.folded(), Login::new(filter).folded());
        filter.split_whitespace().all(|it| self.site.as_str().contains(it) || login.contains(it))
    }
}

fn mark(entry: &Contents) -> Option<ReuseMark> {
    entry.current.kept.as_ref()?.mark
}
