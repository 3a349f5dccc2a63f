//! The names under which attachments are stored, and the id that ties them to one entry.
//!
//! A typed name is in lower case, so none begins with [`PREFIX`].

use std::fmt;

use apgs_protocol::entry::Entry;
use apgs_protocol::site::{Login, SiteName};

use super::Kind;

pub(crate) const PREFIX: &str = "APGS ";
const ALONE: &str = "alone";

/// Tells an entry from a later one of the same name.
///
/// It is kept among the entry's aliases. Nothing else in an entry outlives both a change of
/// password and a re-key by the first release, which refuses any new field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OwnerId([u8; 8]);

/// Where one attachment is stored.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    pub kind: Kind,
    pub site: SiteName,
    pub login: Login,
    /// Absent if it stands alone.
    pub owner: Option<OwnerId>,
}

impl OwnerId {
    pub fn among(aliases: &[SiteName]) -> Option<Self> {
        aliases.iter().find_map(Self::in_mark)
    }

    pub fn in_mark(site: &SiteName) -> Option<Self> {
        Self::parse(site.as_str().strip_prefix(PREFIX)?.strip_prefix("id ")?)
    }

    /// The entry's id, which it is given now if it has none.
    pub fn given_to(entry: &mut Entry) -> Self {
        Self::among(&entry.links.aliases).unwrap_or_else(|| {
            let id = Self(rand::random());
            entry.links.aliases.push(id.mark());
            id
        })
    }

    /// The id as it stands among the aliases.
    pub fn mark(self) -> SiteName {
        SiteName::from_stored(format!("{PREFIX}id {self}"))
    }

    fn parse(digits: &str) -> Option<Self> {
        let id = Self(hex::FromHex::from_hex(digits).ok()?);
        (id.to_string() == digits).then_some(id)
    }
}

impl fmt::Display for OwnerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl Address {
    /// The address and the part's number, if an entry of this name is a part.
    pub fn of_part(site: &SiteName, login: &Login) -> Option<(Self, usize)> {
        let (word, site) = site.as_str().strip_prefix(PREFIX)?.split_once(' ')?;
        let kind = Kind::ALL.into_iter().find(|&kind| word_for(kind) == word)?;
        let (part, login) = login.as_str().split_once(' ').unwrap_or((login.as_str(), ""));
        let (owner, digits) = part.split_once('.')?;
        let owner = if owner == ALONE { None } else { Some(OwnerId::parse(owner)?) };
        let number =
            digits.parse().ok().filter(|&it: &usize| it > 0 && it.to_string() == digits)?;
        let (site, login) = (SiteName::from_stored(site.to_owned()), Login::new(login));
        Some((Self { kind, site, login, owner }, number))
    }

    /// The site and login of the entry that holds a part.
    pub fn part_name(&self, number: usize) -> (SiteName, Login) {
        let owner = self.owner.map_or(ALONE.to_owned(), |id| id.to_string());
        let login = Login::new(&format!("{owner}.{number} {}", self.login.as_str()));
        (stored_site(self.kind, &self.site), login)
    }

    /// Equal for two spellings of one address.
    pub fn key(&self) -> (Kind, SiteName, String, Option<OwnerId>) {
        (self.kind, self.site.clone(), self.login.folded(), self.owner)
    }
}

/// The X of every attachment of this kind at `site`, so that one lookup gets all their parts.
pub(crate) fn stored_site(kind: Kind, site: &SiteName) -> SiteName {
    SiteName::from_stored(format!("{PREFIX}{} {site}", word_for(kind)))
}

fn word_for(kind: Kind) -> &'static str {
    match kind {
        Kind::Note => "note",
        Kind::Seed => "seed",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::attachment::is_reserved;

    #[test]
    fn no_typed_name_is_reserved() {
        for typed in
            ["APGS note a.example", "ＡＰＧＳ seed a", "APGS id 0011223344556677", "ᴬᴾᴳS x"]
        {
            assert!(!is_reserved(&typed.parse().unwrap()), "{typed}");
        }
    }

    #[test]
    fn a_part_is_named_as_specified_and_its_name_gives_its_address() {
        for (owner, login, stored) in [
            (Some(OwnerId([0xab; 8])), "Al ice", "abababababababab.12 Al ice"),
            (None, "", "alone.12"),
        ] {
            let (site, login) = ("My Bank".parse().unwrap(), Login::new(login));
            let address = Address { kind: Kind::Seed, site, login, owner };
            let (site, login) = address.part_name(12);
            assert_eq!((site.as_str(), login.as_str()), ("APGS seed my bank", stored));
            let (parsed, number) = Address::of_part(&site, &login).unwrap();
            assert_eq!((parsed.key(), number), (address.key(), 12));
        }
    }
}
