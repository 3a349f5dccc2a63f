//! An account in the clear, and the plain files that other managers read.

mod bitwarden;
mod csv;

use std::collections::{BTreeMap, HashMap, HashSet};

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::format::Password;
use apgs_protocol::site::{Login, SiteName};
use zeroize::Zeroizing;

pub use self::bitwarden::{LONGEST_BITWARDEN_NOTE, bitwarden_json};
pub use self::csv::csv;
#[cfg(feature = "import")]
pub(super) use self::csv::is_formula;
use super::archive::Exported;
use crate::attachment::{self, Attachment, Kind, Standing};
use crate::otp::Seed;
use crate::{Error, Survey};

/// A site and a folded login.
pub(super) type Name = (SiteName, String);

/// The note and the seed of one name.
#[derive(Default)]
pub(super) struct Texts {
    pub login: Login,
    pub note: Option<Password>,
    pub seed: Option<Password>,
}

/// Every entry with its aliases, note and seed, and then whatever has no password.
pub fn everything(survey: &Survey<Entry>, identity: &Identity) -> Result<Vec<Exported>, Error> {
    let names = survey.readable.iter().map(|entry| (entry.site.clone(), entry.login.folded()));
    let mut texts = by_name(&survey.attachments, names)?;
    let clear = |text: Password| Zeroizing::new(text.expose().to_owned());
    let with = |texts: Texts, exported| Exported {
        note: texts.note.map(clear),
        seed: texts.seed.map(clear),
        ..exported
    };
    let mut all = Vec::new();
    for entry in survey.readable.iter().filter(|entry| entry.links.alias_of.is_none()) {
        let password = |slot: &Slot| entry.password(identity, slot).map(clear);
        let format = &entry.current.recipe.format;
        let own_format = |slot: &Option<Slot>| {
            slot.as_ref().map(|slot| slot.recipe.format.clone()).filter(|own| own != format)
        };
        let exported = Exported {
            password: password(&entry.current)?,
            pending: entry.pending.as_ref().map(password).transpose()?,
            previous: entry.previous.as_ref().map(password).transpose()?,
            aliases: attachment::aliases(&entry.links).cloned().collect(),
            format: format.clone(),
            pending_format: own_format(&entry.pending),
            previous_format: own_format(&entry.previous),
            ..Exported::new(entry.site.clone(), entry.login.clone())
        };
        let own = texts.remove(&(entry.site.clone(), entry.login.folded()));
        all.push(with(own.unwrap_or_default(), exported));
    }
    for ((site, _), alone) in texts {
        let exported = Exported::new(site, alone.login.clone());
        all.push(with(alone, exported));
    }
    Ok(all)
}

/// Attachments by the name that shows them. One that was left behind gets a login that none of
/// `entries` has, so that no reader takes it for a later entry's.
pub(super) fn by_name(
    attachments: &[Attachment],
    entries: impl Iterator<Item = Name>,
) -> Result<BTreeMap<Name, Texts>, Error> {
    let names = attachments.iter().map(|it| (it.site.clone(), it.login.folded()));
    let mut taken: HashSet<Name> = entries.chain(names).collect();
    let (mut texts, mut new_logins) = (BTreeMap::<_, Texts>::new(), HashMap::new());
    for it in attachments {
        let free_login = || {
            let remarks = (2..).map(|number| format!("left behind {number}"));
            let logins = ["left behind".to_owned()].into_iter().chain(remarks);
            let mut logins =
                logins.map(|why| Login::new(&format!("{} ({why})", it.login.as_str())));
            logins.find(|login| taken.insert((it.site.clone(), login.folded()))).unwrap_or_default()
        };
        let login = match it.standing {
            Standing::LeftBehind => {
                new_logins.entry((&it.site, it.login.folded(), it.owner)).or_insert_with(free_login)
            }
            _ => &it.login,
        };
        let own = texts.entry((it.site.clone(), login.folded())).or_default();
        own.login = login.clone();
        let place = if it.kind == Kind::Note { &mut own.note } else { &mut own.seed };
        *place = Some(it.text()?.clone());
    }
    Ok(texts)
}

/// None for a label.
fn address(site: &SiteName) -> Option<String> {
    let is_host = site.as_str().contains(['.', ':']) && !site.as_str().contains(' ');
    is_host.then(|| format!("https://{site}/"))
}

impl Exported {
    /// The seed as an `otpauth://` address, if codes can be made from it.
    fn seed_address(&self) -> Option<Zeroizing<String>> {
        let seed: Seed = self.seed.as_ref()?.parse().ok()?;
        Some(seed.address(self.site.as_str(), self.login.as_str()))
    }

    /// The passwords that other managers have no column for, with their labels.
    fn other_passwords(&self) -> impl Iterator<Item = (&'static str, &str)> {
        [("Pending password", &self.pending), ("Previous password", &self.previous)]
            .into_iter()
            .filter_map(|(label, password)| Some((label, password.as_ref()?.as_str())))
    }
}
