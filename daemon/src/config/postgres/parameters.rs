//! Splitting a libpq connection string into its parameters.
//!
//! `tokio_postgres` reads the hosts, user and database. It stops at parameters that it lacks, such
//! as `sslmode=verify-full`, so the others are taken out first.

/// What `tokio_postgres` is left to read.
const ADDRESS_KEYS: [&str; 5] = ["host", "port", "user", "dbname", "password"];

pub(super) struct Split {
    /// The string, with only the parameters that say where to connect and as whom.
    pub address: String,
    /// The names and values of the others, decoded.
    pub others: Vec<(String, String)>,
}

/// `None` if the text is in neither of libpq's two forms.
pub(super) fn split(text: &str) -> Option<Split> {
    match text.starts_with("postgresql://") || text.starts_with("postgres://") {
        true => split_url(text),
        false => split_keywords(text),
    }
}

fn split_url(text: &str) -> Option<Split> {
    // A password can hold a question mark.
    let hosts = text.find('@').unwrap_or(0);
    let (base, query) = text.split_at(text[hosts..].find('?').map_or(text.len(), |at| hosts + at));
    let mut split = Split { address: format!("{base}?"), others: Vec::new() };
    for pair in query.get(1..).unwrap_or_default().split_terminator('&') {
        // Unlike a web form, libpq takes a plus for a plus.
        let escaped = pair.contains('=').then(|| pair.replace('+', "%2B"))?;
        let (name, value) = url::form_urlencoded::parse(escaped.as_bytes()).next()?;
        split.add(&name, value.into_owned(), &format!("{pair}&"));
    }
    Some(split)
}

fn split_keywords(mut text: &str) -> Option<Split> {
    let mut split = Split { address: String::new(), others: Vec::new() };
    while !text.is_empty() {
        let (name, rest) = text.split_once('=')?;
        let (value, rest) = take_value(rest.trim_start())?;
        split.add(name.trim_end(), value, &format!("{} ", &text[..text.len() - rest.len()]));
        text = rest.trim_start();
    }
    Some(split)
}

/// A word, or anything in single quotes, with backslashes as escapes; and the text after it.
fn take_value(text: &str) -> Option<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let (mut characters, mut value) = (quoted.unwrap_or(text).chars(), String::new());
    loop {
        match (characters.next(), quoted.is_some()) {
            (None, true) => return None,
            (None, false) | (Some('\''), true) => break,
            (Some(space), false) if space.is_whitespace() => break,
            (Some('\\'), _) => value.extend(characters.next()),
            (Some(other), _) => value.push(other),
        }
    }
    Some((value, characters.as_str()))
}

impl Split {
    fn add(&mut self, name: &str, value: String, as_written: &str) {
        match ADDRESS_KEYS.contains(&name) {
            true => self.address.push_str(as_written),
            false => self.others.push((name.into(), value)),
        }
    }
}
