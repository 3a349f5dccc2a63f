//! A time as part of a file's name, where a colon would make `scp` look for a host.

use super::Timestamp;

impl Timestamp {
    /// Like `2030-01-31T23-59-59.123Z`.
    pub(crate) fn for_file_name(self) -> String {
        self.to_string().replace(':', "-")
    }

    pub(crate) fn from_file_name(text: &str) -> Option<Self> {
        let (date, time) = text.split_once('T')?;
        format!("{date}T{}", time.replace('-', ":")).parse().ok()
    }
}
