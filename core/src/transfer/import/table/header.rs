//! A table's header: what each column holds.

use super::cells::{self, Line, SEPARATORS};
use super::names::{self, Role, key};
use crate::transfer::ReadError;
use crate::transfer::import::{Hints, naming};

const KEEPASS_1: [&str; 5] = ["account", "loginname", "password", "website", "comments"];
/// Columns that mark Dashlane's tables of payments, documents and personal details.
const DASHLANE_DETAILS: [&str; 3] = ["ccnumber", "placeofissue", "addressdoorcode"];

pub(super) struct Header {
    pub separator: u8,
    /// In the order in which a row's cells are taken: of two with one role, the better first.
    pub columns: Vec<Column>,
    /// Whether the table's first row is this header, and whether nothing showed that it is one.
    pub is_in_file: bool,
    pub is_assumed: bool,
    keys: Vec<String>,
    is_padded: bool,
}

pub(super) struct Column {
    pub at: usize,
    pub name: String,
    pub role: Role,
    /// Zero for a column that the user chose.
    rank: usize,
}

impl Header {
    /// The header that this line is, if it names the columns that a login or a note needs.
    pub fn find(line: &str) -> Result<Option<Self>, ReadError> {
        for separator in SEPARATORS {
            let Some(record) = cells::of_line(line, separator) else { continue };
            let cells: Vec<_> = record.iter().collect();
            let mut header = Self::named(&cells, separator);
            header.settle_roles();
            if (header.is_complete() || header.is_of_notes()) && !cells.iter().any(|it| is_data(it))
            {
                return header.checked().map(Some);
            }
        }
        Ok(None)
    }

    /// The header with the user's choices. The other columns go by their names.
    pub fn chosen(lines: &[Line], separator: u8, hints: Hints) -> Result<Self, ReadError> {
        let first = lines.first().ok_or(ReadError::Empty)?.cells();
        let is_in_file = !hints.no_header && !first.iter().any(|cell| is_data(cell));
        let names = if is_in_file { first.clone() } else { vec![""; first.len()] };
        let mut header = Self { is_in_file, ..Self::named(&names, separator) };
        let is_named = hints.columns.iter().any(|choice| choice.is_by_name());
        header.is_assumed =
            !is_named && header.columns.iter().filter(|it| it.role != Role::Other).count() < 2;
        for choice in hints.columns {
            let column = &mut header.columns[choice.position(&names)?];
            if column.rank == 0 {
                return Err(ReadError::ColumnChosenTwice);
            }
            (column.role, column.rank) = (choice.role, 0);
        }
        header.settle_roles();
        match header.is_complete() {
            true => header.checked(),
            false => Err(ReadError::UnknownColumns(super::choice::describe(lines))),
        }
    }

    pub fn width(&self) -> usize {
        self.keys.len()
    }

    pub fn position(&self, role: Role) -> Option<usize> {
        self.columns.iter().find(|column| column.role == role).map(|column| column.at)
    }

    pub fn is_keepass_1(&self) -> bool {
        // A spreadsheet may have moved, added or dropped a column, and kept the escapes.
        let has = |name: &str| self.keys.iter().any(|key| key == name);
        has("loginname") && KEEPASS_1.into_iter().filter(|name| has(name)).count() >= 4
    }

    pub fn may_hide_logins(&self) -> bool {
        self.has(&[Role::Password])
            && self.has(&[Role::Other])
            && !self.has(&[Role::Login, Role::Email, Role::Id])
    }

    pub fn is_repeated_by(&self, cells: &[&str]) -> bool {
        self.is_in_file && cells.iter().map(|cell| key(cell)).eq(self.keys.iter().cloned())
    }

    /// Whether this row begins another file, whose columns mean other things. A login can be
    /// called "Account" and have the password "password", so in a row that fits, every cell must
    /// be a name and the password's must have moved.
    pub fn is_rivalled_by(&self, cells: &[&str]) -> bool {
        let is_password = |cell: &&str| names::has_role(cell, &[Role::Password]);
        let is_header = |line: &str| !matches!(Self::find(line), Ok(None));
        let password = self.position(Role::Password).and_then(|at| cells.get(at));
        match cells {
            [line] => is_header(line),
            _ if !cells.iter().any(is_password) || self.is_repeated_by(cells) => false,
            // Where the first file has no last line break, its last row runs into this header.
            _ if cells.len() > self.width() && !self.has(&[Role::FormFields]) => {
                let names: Vec<_> = cells.iter().copied().filter(|it| !is_data(it)).collect();
                is_header(&names.join(","))
            }
            _ if password.is_some_and(is_password) => {
                let is_name = |cell: &&str| names::role(cell).is_some();
                cells.len() > 2 && cells.iter().all(is_name) && is_header(&cells.join(","))
            }
            _ => is_header(&cells.join(",")),
        }
    }

    pub fn pads_password(&self, cells: &[&str]) -> bool {
        let password = self.position(Role::Password).and_then(|at| cells.get(at));
        self.is_padded && password.is_some_and(|cell| cell.trim() != *cell)
    }

    fn named(names: &[&str], separator: u8) -> Self {
        let column = |(at, name): (usize, &&str)| {
            let (role, rank) = names::role(name).unwrap_or((Role::Other, 0));
            let name = name.trim();
            Column {
                at,
                name: name[..name.floor_char_boundary(100)].to_owned(),
                role,
                rank: rank + 1,
            }
        };
        Self {
            separator,
            columns: names.iter().enumerate().map(column).collect(),
            is_in_file: true,
            is_assumed: false,
            keys: names.iter().map(|name| key(name)).collect(),
            is_padded: names.iter().any(|name| name.trim() != *name),
        }
    }

    /// Decides the columns whose meaning depends on the others.
    fn settle_roles(&mut self) {
        use Role::*;
        if self.keys.iter().any(|key| DASHLANE_DETAILS.contains(&key.as_str())) {
            for column in &mut self.columns {
                let is_title = ["item_name", "account_name", "type"].contains(&&*column.name);
                column.role = if is_title { Title } else { Other };
                column.rank = 1 + usize::from(column.name == "type");
            }
        }
        if self.has(&[FormFields]) {
            // A spreadsheet pads the header to the length of the longest row.
            let unnamed = self.columns.iter_mut().filter(|it| it.name.is_empty() && it.rank > 0);
            unnamed.for_each(|column| column.role = FormFields);
        }
        self.columns.sort_by_key(|column| column.rank);
        if !self.has(&[Address]) {
            self.turn_first(Site, Address);
        }
        if !self.has(&[Login]) && self.has(&[Address, Title]) {
            self.turn_first(Account, Login);
        }
        if !self.has(&[Login, Email]) {
            self.turn_first(Id, Login);
        }
        for role in [Account, Site] {
            if !self.has(&[Title]) {
                self.turn_first(role, Title);
            }
        }
        if !self.has(&[Login]) {
            let is_login =
                |key: &str| ["username", "userid", "login"].iter().any(|it| key.contains(it));
            let mut unknown = self.columns.iter_mut().filter(|column| column.role == Other);
            if let Some(column) = unknown.find(|column| is_login(&self.keys[column.at]))
                && self.keys.iter().any(|key| names::has_role(key, &[Password]))
            {
                column.role = Login;
            }
        }
        let order =
            |role| [Login, Id, Email, MoreAddresses, FormFields].iter().position(|&it| it == role);
        self.columns.sort_by_key(|column| order(column.role));
    }

    fn turn_first(&mut self, from: Role, to: Role) {
        if let Some(column) = self.columns.iter_mut().find(|column| column.role == from) {
            column.role = to;
        }
    }

    fn has(&self, roles: &[Role]) -> bool {
        self.columns.iter().any(|column| roles.contains(&column.role))
    }

    fn is_complete(&self) -> bool {
        self.has(&[Role::Password]) && self.has(&[Role::Address, Role::Title])
    }

    /// Dashlane has tables without passwords.
    fn is_of_notes(&self) -> bool {
        self.keys == ["title", "note"]
            || self.keys == ["title", "note", "category"]
            || self.keys.iter().any(|key| DASHLANE_DETAILS.contains(&key.as_str()))
    }

    fn checked(self) -> Result<Self, ReadError> {
        let roles =
            [("password", Role::Password), ("address", Role::Address), ("login", Role::Login)];
        for (what, role) in roles {
            let mut columns = self.columns.iter().filter(|column| column.role == role);
            if let (Some(best), Some(next)) = (columns.next(), columns.next())
                && best.rank == next.rank
                && (best.rank > 0 || role == Role::Password)
            {
                return Err(ReadError::SameColumns(what));
            }
        }
        Ok(self)
    }
}

/// Whether a cell is what no header has: an address on the web or for e-mail.
pub(super) fn is_data(cell: &str) -> bool {
    let is_email = cell.split_once('@').is_some_and(|(_, domain)| domain.contains('.'));
    is_email || cell.contains("://") || (naming::is_address(cell) && names::role(cell).is_none())
}
