//! The rows of an export, each of which becomes an item or is left out for a reason.

use std::collections::BTreeMap;
use std::fmt;

use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use serde::Serialize;

/// Everything in one file.
#[derive(Debug, Default)]
pub struct Source {
    /// The manager and the format that it was read as.
    pub format: &'static str,
    /// What a position counts: "line" or "item".
    pub unit: &'static str,
    pub items: Vec<Item>,
    pub left_out: Vec<LeftOut>,
    /// The fields that APGS has no place for, with the positions of the items that fill them.
    pub unkept: BTreeMap<String, Vec<usize>>,
    pub renamed: Vec<Renamed>,
    /// The positions of the rows to which each remark applies.
    pub remarks: BTreeMap<Remark, Vec<usize>>,
    /// How many files in an archive were not read.
    pub files_left_out: usize,
    /// Whether a table has no login column, but one of unknown meaning.
    pub may_hide_logins: bool,
}

/// A password to import.
#[derive(Clone, Debug)]
pub struct Item {
    pub position: usize,
    pub site: SiteName,
    pub login: Login,
    /// Empty for a secure note, or a seed without a login.
    pub password: Password,
    pub note: Option<Password>,
    pub seed: Option<Password>,
    /// This and the formats come only from our own exports.
    pub pending: Option<Password>,
    pub previous: Option<Password>,
    pub format: Option<Format>,
    pub pending_format: Option<Format>,
    pub previous_format: Option<Format>,
    pub aliases: Vec<SiteName>,
}

/// A row that is not imported.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct LeftOut {
    pub position: usize,
    /// Empty where the row's cells cannot be trusted to be what they seem.
    pub site: String,
    pub login: String,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    NotALogin,
    Deleted,
    NoPassword,
    Reference,
    AboveHeader,
    Header,
    TakenForHeader,
    ExtraCells,
    MissingCells,
    CutShort,
    TooLarge,
    Repeated,
    DiffersInFile,
    DiffersInAccount,
    HidesEntry,
    Busy,
}

/// A row that is filed under another name than its owner would expect.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Renamed {
    pub position: usize,
    pub title: String,
    pub site: String,
    pub login: String,
    /// Whether another row has its name. If not, its title would read as a host, or it has none.
    pub was_taken: bool,
}

/// How something was kept, where that is not obvious.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Remark {
    Previous,
    Joined,
    SeedInNote,
}

/// Why a password may have been damaged before it reached us.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suspicion {
    Spreadsheet,
    HtmlEscape,
    Unreadable,
    WhiteSpace,
    Placeholder,
}

impl Source {
    pub(super) fn new(unit: &'static str) -> Self {
        Self { format: "APGS export", unit, ..Self::default() }
    }

    pub(super) fn remark(&mut self, remark: Remark, position: usize) {
        self.remarks.entry(remark).or_default().push(position);
    }
}

impl Item {
    pub(super) fn new(position: usize, site: SiteName, login: Login, password: Password) -> Self {
        let (pending, previous, format, pending_format, previous_format, aliases) =
            Default::default();
        Self {
            position,
            site,
            login,
            password,
            note: None,
            seed: None,
            pending,
            previous,
            format,
            pending_format,
            previous_format,
            aliases,
        }
    }

    pub(super) fn left_out(&self, reason: Reason) -> LeftOut {
        let (site, login) = (self.site.to_string(), self.login.as_str().to_owned());
        LeftOut { position: self.position, site, login, reason }
    }

    pub fn suspicion(&self) -> Option<Suspicion> {
        let text = self.password.expose();
        let is_float = text.contains("E+") && text.replace(',', ".").parse::<f64>().is_ok();
        if is_float || ["#NAME?", "#VALUE!", "#REF!", "#ERROR!"].contains(&text) {
            Some(Suspicion::Spreadsheet)
        } else if ["&amp;", "&lt;", "&gt;", "&quot;"].iter().any(|escape| text.contains(escape)) {
            Some(Suspicion::HtmlEscape)
        } else if text.contains('\u{fffd}') {
            Some(Suspicion::Unreadable)
        } else if text.trim() != text {
            Some(Suspicion::WhiteSpace)
        } else if ["{S:", "{USERNAME}", "{TITLE}", "{TOTP}"].iter().any(|it| text.contains(it)) {
            Some(Suspicion::Placeholder)
        } else {
            None
        }
    }
}

impl fmt::Display for Suspicion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Spreadsheet => "it looks as if a spreadsheet rewrote it",
            Self::HtmlEscape => "it holds an HTML escape, as exports copied from a web page do",
            Self::Unreadable => "it holds a character that another program could not read",
            Self::WhiteSpace => "it starts or ends with white space",
            Self::Placeholder => "it holds a placeholder, which KeePass would have filled in",
        })
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Previous => "an older or archived password is kept as its entry's previous one",
            Self::Joined => "a row without a password is joined to the login of the same name",
            Self::SeedInNote => {
                "a one-time-code seed is kept in the note, since it is a second one, does not look \
                 like a key, or is of a kind that APGS makes no codes for (Steam's or HOTP)"
            }
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotALogin => "it is the browser's own key, not a login",
            Self::Deleted => "it was in the bin",
            Self::NoPassword => "it has no password, note or seed",
            Self::Reference => {
                "its login or password refers to a KeePass entry that cannot be found; import the \
                 database itself, or fill it in"
            }
            Self::AboveHeader => "it is above the header",
            Self::Header => "it repeats the header",
            Self::TakenForHeader => "it was taken for the header",
            Self::ExtraCells => {
                "it has more cells than the header; quote any that holds a separator"
            }
            Self::MissingCells => "it has too few cells to reach the password's column",
            Self::CutShort => "the file ends in the middle of it; export again",
            Self::TooLarge => "it is too large for an entry",
            Self::Repeated => "another row has the same site, login and password",
            Self::DiffersInFile => {
                "an earlier row has another password for this site and login; to keep both, give \
                 one another login"
            }
            Self::DiffersInAccount => "your account has another password or text for it",
            Self::HidesEntry => {
                "your entry for a parent domain serves this site now, and this row would hide it"
            }
            Self::Busy => {
                "your account has another password for it, in an alias or an unfinished change; \
                 remove or finish that first"
            }
        })
    }
}
