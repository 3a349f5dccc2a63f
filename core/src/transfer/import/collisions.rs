//! Turns records into items, each with a name of its own, so that every live password is kept.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};

use apgs_protocol::site::{Login, SiteName};

use super::keepass::has_reference;
use super::naming::{self, Names};
use super::record::{Record, Records};
use crate::otp::Seed;
use crate::transfer::{Item, LeftOut, Reason, Remark, Renamed, Source};

/// A record with its names.
struct Row {
    record: Record,
    names: Names,
    login: Login,
    /// The password of another row, of which this is a later version.
    previous: Option<String>,
}

type Name = (SiteName, String);

/// Sites give out 80 bits or more.
const SHORTEST_BARE_SECRET: usize = 16;

impl Records {
    pub(super) fn into_source(self) -> Source {
        let mut source = Source {
            format: self.format,
            files_left_out: self.files_left_out,
            may_hide_logins: self.may_hide_logins,
            ..Source::new(self.unit)
        };
        let mut groups = BTreeMap::<Name, Vec<Row>>::new();
        for row in self.rows.into_iter().filter_map(|record| admit(record, &mut source)) {
            groups.entry((row.names.site.clone(), row.login.folded())).or_default().push(row);
        }
        let mut taken: HashSet<Name> = groups.keys().cloned().collect();
        for ((site, login), rows) in groups {
            let mut labels = (2..).map(|number| SiteName::from_stored(format!("{site} {number}")));
            for (at, mut row) in settle(rows, &mut source).into_iter().enumerate() {
                if at > 0 {
                    let free = labels.find(|label| taken.insert((label.clone(), login.clone())));
                    row.names.site = free.expect("the numbers do not end");
                }
                if at > 0 || row.names.is_altered {
                    source.renamed.push(row.renamed(at > 0));
                }
                let item = row.into_item(&mut source);
                source.items.push(item);
            }
        }
        source.items.sort_by_key(|item| item.position);
        source.renamed.sort_by_key(|row| row.position);
        source.remarks.values_mut().for_each(|positions| positions.sort_unstable());
        source
    }
}

/// Names a record, or leaves it out.
fn admit(mut record: Record, source: &mut Source) -> Option<Row> {
    let has_address = |wanted: &str| record.addresses.iter().any(|address| address == wanted);
    let reason = match record.unfit {
        Some(reason) => Some(reason),
        // Firefox's own key for syncing.
        None if has_address("chrome://FirefoxAccounts") => Some(Reason::NotALogin),
        None if has_reference(&record.password) || has_reference(&record.login) => {
            Some(Reason::Reference)
        }
        None => (!record.holds_something()).then_some(Reason::NoPassword),
    };
    // LastPass's mark of a secure note.
    record.addresses.retain(|address| address != "http://sn");
    let has_name = !record.title.trim().is_empty() || !record.addresses.is_empty();
    let (names, login) = (naming::name(&mut record), Login::new(&record.login));
    for what in record.unkept.iter().filter(|&&what| reason.is_none() || what == "passkeys") {
        source.unkept.entry((*what).to_owned()).or_default().push(record.position);
    }
    let Some(reason) = reason else { return Some(Row { record, names, login, previous: None }) };
    let site = match record.title.trim() {
        "" if has_name => names.site.to_string(),
        title => title.to_owned(),
    };
    let login = login.as_str().to_owned();
    source.left_out.push(LeftOut { position: record.position, site, login, reason });
    None
}

/// Of the rows with one name, those that need an entry. The first of them keeps the name.
fn settle(mut rows: Vec<Row>, source: &mut Source) -> Vec<Row> {
    if rows.len() == 1 {
        return rows;
    }
    rows.sort_by_key(|Row { record, .. }| {
        (record.password.is_empty(), record.archived, Reverse(record.changed))
    });
    let (mut kept, mut holders) = (Vec::<Row>::new(), HashMap::new());
    for row in rows {
        let (position, password) = (row.record.position, row.record.password.clone());
        // Rows without a password are told apart by their notes.
        let note = password.is_empty().then(|| row.record.note()).flatten();
        let contents = (password.clone(), note.as_deref().cloned());
        let mut holder = holders.get(&contents).copied();
        if holder.is_some() {
            let (site, login) = (row.names.site.to_string(), row.login.as_str().to_owned());
            source.left_out.push(LeftOut { position, site, login, reason: Reason::Repeated });
        } else if let Some(first) = kept.first_mut() {
            if password.is_empty() && !first.record.password.is_empty() {
                source.remark(Remark::Joined, position);
                holder = Some(0);
            } else if !password.is_empty() && first.previous.is_none() && first.supersedes(&row) {
                source.remark(Remark::Previous, position);
                first.previous = Some(password);
                // Another title may mean another secret for one account, such as its PIN, which
                // the next change of the first would push out.
                let is_version = row.record.title == first.record.title || row.record.archived;
                holder = is_version.then_some(0);
            }
        }
        holders.insert(contents, holder.unwrap_or(kept.len()));
        match holder {
            Some(at) => {
                kept[at].record.absorb(row.record);
                kept[at].names.aliases.extend(row.names.aliases);
            }
            None => kept.push(row),
        }
    }
    kept
}

/// Almost any words are valid base 32, and people write "yes" or "Google Authenticator" under
/// "2FA". So a bare secret must be long enough, and in one piece or in short groups of one length.
fn is_seed(text: &str) -> bool {
    let text = text.trim_end_matches('=');
    let groups = text.split(|c: char| c.is_whitespace() || c == '-').filter(|it| !it.is_empty());
    let lengths: Vec<_> = groups.map(str::len).collect();
    let is_grouped = lengths.split_last().is_some_and(|(last, others)| {
        others.iter().all(|length| *length == others[0] && (*last..=8).contains(length))
    });
    let is_secret = is_grouped && lengths.iter().sum::<usize>() >= SHORTEST_BARE_SECRET;
    (is_secret || text.contains('=')) && text.parse::<Seed>().is_ok()
}

impl Row {
    /// Logins that are spelt differently may be two accounts, whatever their dates.
    fn supersedes(&self, other: &Self) -> bool {
        let (this, that) = (&self.record, &other.record);
        let is_later = that.changed.is_some() && this.changed > that.changed;
        self.login.as_str() == other.login.as_str() && (is_later || that.archived && !this.archived)
    }

    fn renamed(&self, was_taken: bool) -> Renamed {
        Renamed {
            position: self.record.position,
            title: self.record.title.trim().to_owned(),
            site: self.names.site.to_string(),
            login: self.login.as_str().to_owned(),
            was_taken,
        }
    }

    fn into_item(self, source: &mut Source) -> Item {
        let Self { mut record, names: Names { site, mut aliases, .. }, login, mut previous } = self;
        record.sort_earlier(previous.as_deref());
        if previous.is_none() && !record.password.is_empty() && !record.earlier.is_empty() {
            previous = Some(record.earlier.remove(0).1);
        }
        let seed = record.seeds.iter().find(|seed| is_seed(seed)).cloned();
        record.seeds.retain(|other| Some(other) != seed.as_ref());
        if !record.seeds.is_empty() {
            source.remark(Remark::SeedInNote, record.position);
        }
        let mut seen = HashSet::new();
        aliases.retain(|alias| seen.insert(alias.clone()));
        Item {
            previous: previous.map(Into::into),
            aliases,
            note: record.note().map(|note| note.to_string().into()),
            seed: seed.map(Into::into),
            ..Item::new(record.position, site, login, record.password.into())
        }
    }
}
