//! Entries: what the server holds for one site and login, and what the client seals inside.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::bytes::{Blob, fixed_bytes};
use crate::cipher;
use crate::derivation::{self, Identity, LoginTag, Seed, SiteRandom, SiteTag};
use crate::format::{Format, Password};
use crate::site::{Login, SiteName};

/// The largest blob that a server takes for a new entry.
pub const MAX_BLOB_LEN: usize = 16 * 1024;

fixed_bytes! {
    /// A hash of an entry's Rs. Its blob is bound to this, and so can be opened without them.
    public Commitment, 32
}
fixed_bytes! {
    /// A random mark that the client puts on kept passwords that are the same.
    public ReuseMark, 8
}

/// An entry as the server sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SealedEntry {
    /// Stands for the site.
    pub site: SiteTag,
    /// Stands for the login.
    pub login: LoginTag,
    /// The R of the password in use.
    pub current: SiteRandom,
    /// The R of a change that is not yet committed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<SiteRandom>,
    /// The R from before the last commit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<SiteRandom>,
    /// The sealed [`Contents`].
    pub blob: Blob,
}

/// An entry without its Rs: enough to list it, not enough for a password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SealedName {
    /// Stands for the site.
    pub site: SiteTag,
    /// Stands for the login.
    pub login: LoginTag,
    /// Stands for the Rs.
    pub commitment: Commitment,
    /// The sealed [`Contents`].
    pub blob: Blob,
}

/// Names one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EntryId {
    /// Stands for the site.
    pub site: SiteTag,
    /// Stands for the login.
    pub login: LoginTag,
}

/// An entry as its owner sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// X.
    pub site: SiteName,
    /// The login, which may be empty.
    pub login: Login,
    /// The password in use.
    pub current: Slot,
    /// The password of a change that is not yet committed.
    pub pending: Option<Slot>,
    /// The password from before the last commit.
    pub previous: Option<Slot>,
    /// Its ties to other sites.
    pub links: Links,
}

/// An R and its recipe: one password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    /// R.
    pub random: SiteRandom,
    /// How W becomes the password.
    pub recipe: Recipe,
}

/// What a blob holds. Unknown fields are an error, since ignoring one could change a password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contents {
    /// X.
    pub site: SiteName,
    /// The login, which may be empty.
    pub login: Login,
    /// The recipe of the current R.
    pub current: Recipe,
    /// The recipe of the pending R.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<Recipe>,
    /// The recipe of the previous R.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<Recipe>,
    /// Its ties to other sites.
    #[serde(default, skip_serializing_if = "Links::is_empty")]
    pub links: Links,
}

/// How one entry serves several sites. Both ends have the same login.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Links {
    /// If set, the entry only points at this site's entry, and its own R means nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alias_of: Option<SiteName>,
    /// The sites whose entries point at this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<SiteName>,
}

/// How to get a password from an R.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    /// The derivation's version.
    pub version: u8,
    /// The format. Beside a kept password, it is the format that the next change will use.
    pub format: Format,
    /// The X that goes into W, if the entry has been renamed since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<SiteName>,
    /// A password to return in place of the derived one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept: Option<Kept>,
}

/// A password that was not derived from this W, sealed under a key that is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kept {
    /// The sealed password.
    pub password: Blob,
    /// Set on an imported password, and the same on imported passwords that are equal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mark: Option<ReuseMark>,
}

/// Why an entry gives no password.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EntryError {
    /// It was altered, or belongs to another site or account.
    #[error("the entry was altered, or belongs elsewhere")]
    Forged,
    /// A later client wrote it.
    #[error("the entry was written by a newer client; update this one")]
    Newer,
}

impl Entry {
    /// An entry with one password.
    pub fn new(site: SiteName, login: Login, current: Slot) -> Self {
        Self { site, login, current, pending: None, previous: None, links: Links::default() }
    }

    /// The password of one of this entry's slots.
    pub fn password(&self, identity: &Identity, slot: &Slot) -> Result<Password, EntryError> {
        let Slot { random, recipe } = slot;
        if recipe.version != derivation::VERSION {
            return Err(EntryError::Newer);
        }
        let seed = identity.seed(recipe.site.as_ref().unwrap_or(&self.site), random);
        let Some(kept) = &recipe.kept else {
            return Ok(recipe.format.password(&seed));
        };
        let padded = cipher::open(&kept_key(&seed), b"", &kept.password.0);
        let padded = padded.ok_or(EntryError::Forged)?;
        let length = padded.iter().position(|&byte| byte == KEPT_FILLER).unwrap_or(padded.len());
        let text = str::from_utf8(&padded[..length]).map_err(|_| EntryError::Forged)?;
        Ok(text.to_owned().into())
    }

    /// This entry for the identity `new`, with fresh Rs and every password as it was.
    pub fn rekeyed(&self, old: &Identity, new: &Identity) -> Result<Self, EntryError> {
        let keep = |slot: &Slot| {
            let format = slot.recipe.format.clone();
            if self.links.alias_of.is_some() {
                return Ok(Slot::derived(format));
            }
            let mark = slot.recipe.kept.as_ref().and_then(|kept| kept.mark);
            Ok(Slot::kept(new, &self.site, &self.password(old, slot)?, format, mark))
        };
        Ok(Self {
            current: keep(&self.current)?,
            pending: self.pending.as_ref().map(keep).transpose()?,
            previous: self.previous.as_ref().map(keep).transpose()?,
            ..self.clone()
        })
    }

    /// This entry under another site name, with every password as it was.
    pub fn renamed(mut self, site: SiteName) -> Self {
        let slots = [Some(&mut self.current), self.pending.as_mut(), self.previous.as_mut()];
        for slot in slots.into_iter().flatten() {
            slot.recipe.site.get_or_insert_with(|| self.site.clone());
        }
        Self { site, ..self }
    }

    /// The entry that points from `site` at this one.
    pub fn alias_at(&self, site: &SiteName) -> Self {
        let links = Links { alias_of: Some(self.site.clone()), aliases: Vec::new() };
        Self {
            links,
            ..Self::new(site.clone(), self.login.clone(), Slot::derived(Format::default()))
        }
    }

    /// Seals the entry for the server.
    pub fn seal(&self, identity: &Identity) -> SealedEntry {
        let id = EntryId::new(identity, &self.site, &self.login);
        let mut sealed = SealedEntry {
            site: id.site,
            login: id.login,
            current: self.current.random.clone(),
            pending: self.pending.as_ref().map(|slot| slot.random.clone()),
            previous: self.previous.as_ref().map(|slot| slot.random.clone()),
            blob: Blob::default(),
        };
        let contents = Contents {
            site: self.site.clone(),
            login: self.login.clone(),
            current: self.current.recipe.clone(),
            pending: self.pending.as_ref().map(|slot| slot.recipe.clone()),
            previous: self.previous.as_ref().map(|slot| slot.recipe.clone()),
            links: self.links.clone(),
        };
        let json = serde_json::to_vec(&contents).expect("contents are a JSON object");
        let bound_to = id.binding(&sealed.commitment());
        let padded = cipher::padded(&json, 64, b' ');
        sealed.blob = Blob(cipher::seal(&identity.key(ENTRY_KEY), &bound_to, &padded));
        sealed
    }
}

impl Slot {
    /// A new derived password.
    pub fn derived(format: Format) -> Self {
        let recipe = Recipe { version: derivation::VERSION, format, site: None, kept: None };
        Self { random: SiteRandom::random(), recipe }
    }

    /// A slot that keeps `password` for an entry at `site`.
    pub fn kept(
        identity: &Identity,
        site: &SiteName,
        password: &Password,
        next_format: Format,
        mark: Option<ReuseMark>,
    ) -> Self {
        let mut slot = Self::derived(next_format);
        let key = kept_key(&identity.seed(site, &slot.random));
        let padded = cipher::padded(password.expose().as_bytes(), 32, KEPT_FILLER);
        slot.recipe.kept = Some(Kept { password: Blob(cipher::seal(&key, b"", &padded)), mark });
        slot
    }
}

impl SealedEntry {
    /// Its name.
    pub fn id(&self) -> EntryId {
        EntryId { site: self.site, login: self.login }
    }

    /// The entry without its Rs.
    pub fn into_name(self) -> SealedName {
        let commitment = self.commitment();
        SealedName { site: self.site, login: self.login, commitment, blob: self.blob }
    }

    /// Opens the entry. The caller still checks that its site and login are those asked for.
    pub fn open(&self, identity: &Identity) -> Result<Entry, EntryError> {
        let contents: Contents = self.id().open(identity, &self.commitment(), &self.blob)?;
        let slot = |random: &Option<SiteRandom>, recipe| match (random.clone(), recipe) {
            (Some(random), Some(recipe)) => Ok(Some(Slot { random, recipe })),
            (None, None) => Ok(None),
            _ => Err(EntryError::Forged),
        };
        Ok(Entry {
            site: contents.site,
            login: contents.login,
            current: Slot { random: self.current.clone(), recipe: contents.current },
            pending: slot(&self.pending, contents.pending)?,
            previous: slot(&self.previous, contents.previous)?,
            links: contents.links,
        })
    }

    fn commitment(&self) -> Commitment {
        fn flagged(random: &Option<SiteRandom>) -> [&[u8]; 2] {
            random.as_ref().map_or([&[0], &[]], |random| [&[1], random.expose()])
        }
        let ([a, b], [c, d]) = (flagged(&self.pending), flagged(&self.previous));
        Commitment(cipher::hash(&[b"apgs/1 commitment", self.current.expose(), a, b, c, d]))
    }
}

impl SealedName {
    /// Opens the blob.
    pub fn open(&self, identity: &Identity) -> Result<Contents, EntryError> {
        EntryId { site: self.site, login: self.login }.open(identity, &self.commitment, &self.blob)
    }

    /// The site and login alone, which can be read also in a blob from a newer client.
    pub fn site_and_login(&self, identity: &Identity) -> Option<(SiteName, Login)> {
        #[derive(Deserialize)]
        struct Name {
            site: SiteName,
            login: Login,
        }

        let id = EntryId { site: self.site, login: self.login };
        let Name { site, login } = id.open(identity, &self.commitment, &self.blob).ok()?;
        Some((site, login))
    }
}

impl EntryId {
    /// The tags of a site and login.
    pub fn new(identity: &Identity, site: &SiteName, login: &Login) -> Self {
        Self { site: identity.site_tag(site), login: identity.login_tag(site, login) }
    }

    fn binding(&self, commitment: &Commitment) -> Vec<u8> {
        [&self.site.as_bytes()[..], self.login.as_bytes(), &commitment.0].concat()
    }

    fn open<T: DeserializeOwned>(
        &self,
        identity: &Identity,
        commitment: &Commitment,
        blob: &Blob,
    ) -> Result<T, EntryError> {
        let json = cipher::open(&identity.key(ENTRY_KEY), &self.binding(commitment), &blob.0)
            .ok_or(EntryError::Forged)?;
        // The seal binds the tags. Working them out again could fail under a later Unicode.
        serde_json::from_slice(&json).map_err(|_| EntryError::Newer)
    }
}

impl Links {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

const ENTRY_KEY: &str = "apgs/1 entry";

/// Never occurs in UTF-8.
const KEPT_FILLER: u8 = 0xff;

fn kept_key(seed: &Seed) -> Zeroizing<[u8; 32]> {
    cipher::derive_key(seed.expose(), "apgs/1 kept")
}
