//! The rows of an export, each of which becomes an item or is left out for a reason.

use std::collections::BTreeMap;
use std::fmt;

use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use serde::Serialize;

/// Everything in one file.
#[derive(Debug)]
pub struct Source {
    /// What a position counts: "line" or "item".
    pub unit: &'static str,
    pub items: Vec<Item>,
    pub left_out: Vec<LeftOut>,
    /// The fields that APGS has no place for, with the positions of the items that fill them.
    pub unkept: BTreeMap<String, Vec<usize>>,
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
    /// This and the rest come only from our own exports.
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
    NoSite,
    Reference,
    AboveHeader,
    Header,
    ExtraCells,
    MissingCells,
    CutShort,
    TooLarge,
    Repeated,
    DiffersInFile,
    DiffersInAccount,
    Busy,
}

/// Why a password may have been damaged before it reached us.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suspicion {
    Spreadsheet,
    HtmlEscape,
    Unreadable,
    WhiteSpace,
}

/// A row as another manager wrote it.
#[derive(Default)]
pub(super) struct Row<'a> {
    pub(super) position: usize,
    pub(super) title: &'a str,
    pub(super) addresses: Vec<&'a str>,
    pub(super) login: &'a str,
    pub(super) password: &'a str,
    /// A reason to leave it out that only its file's format shows.
    pub(super) unfit: Option<Reason>,
    /// The names of its other fields that hold something.
    pub(super) others: Vec<String>,
}

impl Source {
    pub(super) fn new(unit: &'static str) -> Self {
        Self { unit, items: Vec::new(), left_out: Vec::new(), unkept: BTreeMap::new() }
    }

    pub(super) fn add(&mut self, mut row: Row) {
        // An app's address names a package, so a site's address goes first.
        row.addresses
            .sort_by_key(|address| address.contains("://") && !address.starts_with("http"));
        let sites: Vec<SiteName> =
            row.addresses.iter().filter_map(|text| text.parse().ok()).collect();
        let titled = row.title.parse::<SiteName>().ok();
        let site = sites.first().or(titled.as_ref());
        let login = Login::new(row.login);
        let position = row.position;
        match (site, row.reason_to_leave_out()) {
            (Some(site), None) => {
                if titled.as_ref() != Some(site) && !row.title.trim().is_empty() {
                    row.others.push("title".to_owned());
                }
                let given = row.addresses.iter().filter(|text| !text.trim().is_empty()).count();
                if given > sites.iter().filter(|&other| other == site).count() {
                    row.others.push("other addresses".to_owned());
                }
                for field in row.others {
                    self.unkept.entry(field).or_default().push(position);
                }
                let password = row.password.to_owned().into();
                self.items.push(Item::new(position, site.clone(), login, password));
            }
            (_, reason) => self.left_out.push(LeftOut {
                position,
                site: match row.title.trim() {
                    "" => site.map(SiteName::to_string).unwrap_or_default(),
                    title => title.to_owned(),
                },
                login: login.as_str().to_owned(),
                reason: reason.unwrap_or(Reason::NoSite),
            }),
        }
    }

    /// Leaves out a row without quoting any of it.
    pub(super) fn skip(&mut self, position: usize, reason: Reason) {
        let (site, login) = Default::default();
        self.left_out.push(LeftOut { position, site, login, reason });
    }
}

impl Row<'_> {
    fn reason_to_leave_out(&self) -> Option<Reason> {
        // LastPass's secure notes and Firefox's own sync key.
        let no_login =
            |address: &&str| matches!(address.trim(), "http://sn" | "chrome://FirefoxAccounts");
        match self.password {
            _ if self.unfit.is_some() => self.unfit,
            _ if self.addresses.iter().any(no_login) => Some(Reason::NotALogin),
            "" => Some(Reason::NoPassword),
            text if text.starts_with("{REF:") && text.ends_with('}') => Some(Reason::Reference),
            _ => None,
        }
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
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotALogin => "it is a note, a card or the like, not a login",
            Self::Deleted => "it was in the bin",
            Self::NoPassword => "it has no password",
            Self::NoSite => "it has no usable address or name; give it one",
            Self::Reference => "its password only refers to another KeePass entry",
            Self::AboveHeader => "it is above the header",
            Self::Header => "it repeats the header",
            Self::ExtraCells => {
                "it has more cells than the header; quote any that holds a separator"
            }
            Self::MissingCells => "it has too few cells to reach the password's column",
            Self::CutShort => "the file ends in the middle of it; export again",
            Self::TooLarge => "it is too large for an entry",
            Self::Repeated => "an earlier row has the same site, login and password",
            Self::DiffersInFile => {
                "an earlier row has another password for this site and login; to keep both, give \
                 one another login"
            }
            Self::DiffersInAccount => "your account has another password for it",
            Self::Busy => {
                "your account has another password for it, in an alias or an unfinished change; \
                 remove or finish that first"
            }
        })
    }
}
