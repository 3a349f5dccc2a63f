//! The sites that an account served before an import. A new entry for a subdomain would take its
//! parent's place in a look-up, and so change the password that the user gets there.

use std::collections::{HashMap, HashSet};

use apgs_protocol::entry::Entry;
use apgs_protocol::site::SiteName;

use super::Name;
use crate::parents::with_parents;

/// The logins at each site.
pub(super) struct Served(HashMap<SiteName, HashSet<String>>);

impl Served {
    pub fn by(account: &[Entry]) -> Self {
        let mut sites = HashMap::<_, HashSet<_>>::new();
        for entry in account {
            sites.entry(entry.site.clone()).or_default().insert(entry.login.folded());
        }
        Self(sites)
    }

    /// The entry that a look-up of this site with this login finds in a parent domain.
    pub fn parent_with_login(&self, (site, login): &Name) -> Option<Name> {
        let mut parents = self.parents(site);
        Some((parents.find(|parent| self.0[parent].contains(login))?, login.clone()))
    }

    /// Whether a new entry would answer a look-up, with or without its login, that a parent does.
    pub fn would_be_hidden_by(&self, name: &Name) -> bool {
        match self.0.contains_key(&name.0) {
            true => self.parent_with_login(name).is_some(),
            false => self.parents(&name.0).next().is_some(),
        }
    }

    /// Whether a new entry would answer no look-up but those that `parent` answers now.
    pub fn is_only_choice(&self, (parent, _): &Name, (site, _): &Name) -> bool {
        self.0.contains_key(site)
            || (self.parents(site).next().as_ref() == Some(parent) && self.0[parent].len() == 1)
    }

    fn parents(&self, site: &SiteName) -> impl Iterator<Item = SiteName> {
        with_parents(site).into_iter().skip(1).filter(|parent| self.0.contains_key(parent))
    }
}
