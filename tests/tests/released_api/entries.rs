//! `apgs-protocol`: sites, entries and the formats of passwords.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;

use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{Identity, LoginTag, Seed, SiteRandom, SiteTag};
use apgs_protocol::entry::{
    Commitment, Contents, Entry, EntryError, EntryId, Kept, Links, Recipe, ReuseMark, SealedEntry,
    SealedName, Slot,
};
use apgs_protocol::format::{Format, FormatError, PaperFormat, Password, RulesError, RulesFormat};
use apgs_protocol::site::{Login, SiteError, SiteName};
use apgs_protocol::text::{self, EncodingError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

const _: fn(&[u8]) -> Result<Zeroizing<String>, EncodingError> = text::decode;
const _: fn(&str) -> String = text::printable;

methods! {
    Entry {
        new(SiteName, Login, Slot) -> This;
        password(&This, &Identity, &Slot) -> Result<Password, EntryError>;
        rekeyed(&This, &Identity, &Identity) -> Result<This, EntryError>;
        renamed(This, SiteName) -> This;
        alias_at(&This, &SiteName) -> This;
        seal(&This, &Identity) -> SealedEntry;
    }
    EntryId { new(&Identity, &SiteName, &Login) -> This; }
    Format {
        new(Option<&str>, Option<usize>, &str) -> Result<This, FormatError>;
        password(&This, &Seed) -> Password;
    }
    Login {
        new(&str) -> This;
        as_str(&This) -> &str;
        folded(&This) -> String;
    }
    PaperFormat {
        new(Option<usize>, &str) -> Result<This, FormatError>;
        length(&This) -> usize;
        exclude(&This) -> &str;
        password(&This, &Seed) -> Password;
    }
    Password { expose(&This) -> &str; }
    RulesFormat {
        new(&str, Option<usize>, &str) -> Result<This, RulesError>;
        text(&This) -> &str;
        length(&This) -> usize;
        exclude(&This) -> &str;
        bits(&This) -> u32;
        password(&This, &Seed) -> Password;
    }
    SealedEntry {
        id(&This) -> EntryId;
        into_name(This) -> SealedName;
        open(&This, &Identity) -> Result<Entry, EntryError>;
    }
    SealedName { open(&This, &Identity) -> Result<Contents, EntryError>; }
    SiteName {
        from_stored(String) -> This;
        as_str(&This) -> &str;
    }
    Slot {
        derived(Format) -> This;
        kept(&Identity, &SiteName, &Password, Format, Option<ReuseMark>) -> This;
    }
}

structs! {
    Contents {
        site: SiteName, login: Login, current: Recipe, pending: Option<Recipe>,
        previous: Option<Recipe>, links: Links
    }
    EncodingError { line: usize, encoding: &'static str }
    Entry {
        site: SiteName, login: Login, current: Slot, pending: Option<Slot>, previous: Option<Slot>,
        links: Links
    }
    EntryId { site: SiteTag, login: LoginTag }
    Kept { password: Blob, mark: Option<ReuseMark> }
    Links { alias_of: Option<SiteName>, aliases: Vec<SiteName> }
    Recipe { version: u8, format: Format, site: Option<SiteName>, kept: Option<Kept> }
    SealedEntry {
        site: SiteTag, login: LoginTag, current: SiteRandom, pending: Option<SiteRandom>,
        previous: Option<SiteRandom>, blob: Blob
    }
    SealedName { site: SiteTag, login: LoginTag, commitment: Commitment, blob: Blob }
    Slot { random: SiteRandom, recipe: Recipe }
}

variants! {
    EntryError { Forged, Newer }
    Format { Paper(PaperFormat), Rules(RulesFormat) }
    FormatError { Length(usize), NoSpecials, NotSpecial(char), Rules(RulesError) }
    RulesError {
        Misspelt { position: usize, cause: String }, Impossible(String), TooLarge(String),
        Length { asked: usize, least: usize, most: usize }
    }
    SiteError { Empty, Address(String) }
}

implement! {
    [Send + Sync + Clone + Debug + Eq] Entry, Password, Slot;
    [Send + Sync + Clone + Debug + Eq + Serialize + DeserializeOwned]
        Contents, EntryId, Format, Kept, Links, Login, PaperFormat, Recipe, RulesFormat,
        SealedEntry, SealedName, SiteName;
    [Send + Sync + Error + Eq + 'static]
        EncodingError, EntryError, FormatError, RulesError, SiteError;
    [Copy + Ord + Hash] EntryId;
    [Default] Format, Links, Login, PaperFormat;
    [Ord + Hash + Display + FromStr<Err = SiteError>] SiteName;
    [From<String>] Password;
    [From<RulesError>] FormatError;
}
