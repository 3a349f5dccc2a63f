//! Reading records in key order, with each statement bounded in rows and in bytes.

use tokio_postgres::Row;

use super::session::Session;
use crate::store::{Key, Page, StoreError};

pub(super) const MOST_ROWS: i64 = 512;

/// A page ends with the record that takes it to this size.
pub(super) const MOST_BYTES: i64 = 4 << 20;

/// Takes the keys to stay between, the most rows and the most bytes. A value's length is known
/// without reading it.
pub(super) const PAGE: &str = "SELECT key, value FROM (\
    SELECT key, value, sum(length(value)) OVER (ORDER BY key) - length(value) AS earlier FROM (\
    SELECT key, value FROM apgs.records WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3\
    ) AS limited) AS measured WHERE earlier < $4 ORDER BY key";

/// Reads as many pages as it takes, since a caller takes fewer than `limit` records for the end.
pub(super) async fn scan(
    session: &Session,
    kind: u8,
    after: Option<Key>,
    limit: usize,
) -> Result<Page, StoreError> {
    let (first, end) = ([kind], end_of_kind(kind));
    let mut records = Page::new();
    while records.len() < limit {
        let last = records.last().map(|(key, _)| *key).or(after);
        let start = last.as_ref().map_or(&first[..], |key| &key.0);
        let rows = i64::try_from(limit - records.len()).unwrap_or(MOST_ROWS).min(MOST_ROWS);
        let page =
            parse(&session.read(|sql| &sql.page, &[&start, &end, &rows, &MOST_BYTES]).await?)?;
        let bytes: usize = page.iter().map(|(_, value)| value.len()).sum();
        let is_last = page.len() < rows as usize && bytes < MOST_BYTES as usize;
        records.extend(page);
        if is_last {
            break;
        }
    }
    Ok(records)
}

/// Sorts after every key of this kind, and before those of the next.
pub(super) fn end_of_kind(kind: u8) -> Vec<u8> {
    [&[kind][..], &[0xff; 20]].concat()
}

/// From rows of a key and a value.
pub(super) fn parse(rows: &[Row]) -> Result<Page, StoreError> {
    let record = |row: &Row| {
        let key = row.try_get::<_, &[u8]>(0)?.try_into();
        let key = key.map_err(|_| StoreError::Damaged("a key has the wrong length".into()))?;
        Ok((Key(key), row.try_get::<_, &[u8]>(1)?.into()))
    };
    rows.iter().map(record).collect()
}
