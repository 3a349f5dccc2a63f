//! Notes and one-time-code seeds, which together are called attachments. `docs/notes.md` specifies
//! how they are stored.

pub(crate) mod name;
pub(crate) mod parts;
mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use apgs_protocol::entry::Links;
use apgs_protocol::format::Password;
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use self::name::{Address, OwnerId};
pub use self::writer::Writer;
use crate::otp::SeedError;
use crate::wording::entry_name;

/// The most bytes in a note or a seed.
pub const MAX_LEN: usize = 256 * 1024;

/// What an attachment holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Any text.
    Note,
    /// What one-time codes are made from, as it was given.
    Seed,
}

/// How an attachment relates to the entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// It belongs to the entry of its name.
    Attached,
    /// It has a name and needs no entry, as a secure note does.
    Alone,
    /// An older client renamed or removed its entry. It is not shown until it is reattached.
    LeftBehind,
}

/// A note or a seed in the account.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attachment {
    /// Which of the two it is.
    pub kind: Kind,
    /// The site of its entry, or its own name.
    pub site: SiteName,
    /// The login there.
    pub login: Login,
    /// Whether it has an entry.
    pub standing: Standing,
    /// For one that was left behind by a rename, the site that its entry has now. Only a survey
    /// tells this.
    pub entry_moved_to: Option<SiteName>,
    pub(crate) owner: Option<OwnerId>,
    /// The numbers of the parts that are stored.
    pub(crate) parts: Vec<usize>,
    text: Result<Password, parts::Fault>,
}

/// Why a note or a seed can't be shown or stored. No message quotes one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The entry has none.
    #[error("{} has no {}", entry_name(.1, .2), .0)]
    Missing(Kind, SiteName, Login),
    /// There is none but an earlier entry's.
    #[error(
        "{} has no {}, but an older client left one behind under this name",
        entry_name(.1, .2), .0
    )]
    LeftBehind(Kind, SiteName, Login),
    /// One is in the way.
    #[error("there is already a {} for {}; remove it first", .0, entry_name(.1, .2))]
    Exists(Kind, SiteName, Login),
    /// The name leads to a parent domain's, which is replaced or removed only under its own name.
    #[error(
        "this site only uses the {} of {}, through a parent domain, so nothing was changed",
        .0, entry_name(.1, .2)
    )]
    Inherited(Kind, SiteName, Login),
    /// Its parts do not make a whole.
    #[error(
        "a part of the {} for {} is missing or altered; its history may have a whole version",
        .0, entry_name(.1, .2)
    )]
    Incomplete(Kind, SiteName, Login),
    /// There is no text to store.
    #[error("the {0} is empty, so nothing was stored")]
    Empty(Kind),
    /// It has more than [`MAX_LEN`] bytes.
    #[error("the {} is longer than {} KiB, so nothing was stored; shorten it", .0, MAX_LEN / 1024)]
    TooLong(Kind),
    /// No codes can be made from the seed.
    #[error(transparent)]
    Seed(#[from] SeedError),
}

/// An entry's aliases, without the mark that ties its attachments to it.
pub fn aliases(links: &Links) -> impl Iterator<Item = &SiteName> {
    links.aliases.iter().filter(|site| !is_reserved(site))
}

/// Whether this is one of the names, which nobody can type, under which attachments are stored.
pub fn is_reserved(site: &SiteName) -> bool {
    site.as_str().starts_with(name::PREFIX)
}

impl Kind {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Note, Self::Seed];

    /// Whether `text` has a length that can be stored.
    pub fn check_length(self, text: &str) -> Result<(), Problem> {
        match text.len() {
            0 => Err(Problem::Empty(self)),
            1..=MAX_LEN => Ok(()),
            _ => Err(Problem::TooLong(self)),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Note => "note",
            Self::Seed => "one-time-code seed",
        })
    }
}

impl Attachment {
    /// The note or the seed. A survey of names has no texts.
    pub fn text(&self) -> Result<&Password, crate::Error> {
        self.text.as_ref().map_err(|fault| match fault {
            parts::Fault::Newer => crate::error::EntryProblem::Newer.into(),
            parts::Fault::Incomplete => {
                Problem::Incomplete(self.kind, self.site.clone(), self.login.clone()).into()
            }
        })
    }

    /// Eight digits that the note and the seed of one entry share, by which to name those that
    /// were left behind.
    pub fn label(&self) -> String {
        let (_, site, login, owner) = self.address().key();
        let owner = owner.map(|id| id.to_string()).unwrap_or_default();
        hex::encode(&Sha256::digest(format!("{owner}\0{site}\0{login}"))[..4])
    }

    pub(crate) fn address(&self) -> Address {
        let Self { kind, site, login, owner, .. } = self;
        Address { kind: *kind, site: site.clone(), login: login.clone(), owner: *owner }
    }

    pub(crate) fn fault(&self) -> Option<parts::Fault> {
        self.text.as_ref().err().copied()
    }
}

/// Puts stored parts together. `owner_at` gives the id of the entry that has a name.
pub(crate) fn gather(
    stored: impl IntoIterator<Item = (Address, usize, Option<Password>)>,
    owner_at: impl Fn(&SiteName, &Login) -> Option<OwnerId>,
) -> Vec<Attachment> {
    let mut groups = BTreeMap::<_, (Address, Vec<_>)>::new();
    for (address, number, part) in stored {
        groups.entry(address.key()).or_insert((address, Vec::new())).1.push((number, part));
    }
    let keys: BTreeSet<_> = groups.keys().cloned().collect();
    let attachment = |(address, stored): (Address, Vec<(usize, Option<Password>)>)| {
        let Address { kind, site, login, owner } = address;
        let entry_id = owner_at(&site, &login);
        let is_hidden =
            || entry_id.is_some() && keys.contains(&(kind, site.clone(), login.folded(), entry_id));
        let standing = match owner {
            Some(_) if owner == entry_id => Standing::Attached,
            None if !is_hidden() => Standing::Alone,
            _ => Standing::LeftBehind,
        };
        let numbered = |wanted| {
            let found = stored.iter().filter(move |(number, _)| *number == wanted);
            found.filter_map(|(_, part)| part.as_ref())
        };
        let first = numbered(1).next().ok_or(parts::Fault::Incomplete);
        let text = first.and_then(|first| parts::join(first, numbered));
        let parts = stored.iter().map(|(number, _)| *number).collect();
        Attachment { kind, site, login, standing, entry_moved_to: None, owner, parts, text }
    };
    groups.into_values().map(attachment).collect()
}
