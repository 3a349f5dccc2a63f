//! Bitwarden's JSON export.

use serde_json::Value;

use super::ReadError;
use super::rows::{Reason, Row, Source};

pub(super) fn read(export: &Value) -> Result<Source, ReadError> {
    if export["encrypted"] == true {
        return Err(ReadError::EncryptedBitwarden);
    }
    let items = export["items"].as_array().ok_or(ReadError::UnknownJson)?;
    let mut source = Source::new("item");
    for (position, item) in (1..).zip(items) {
        let login = &item["login"];
        let addresses = login["uris"].as_array().into_iter().flatten();
        let unfit = if !login.is_object() {
            Some(Reason::NotALogin)
        } else {
            is_filled(&item["deletedDate"]).then_some(Reason::Deleted)
        };
        source.add(Row {
            position,
            title: text(&item["name"]),
            addresses: addresses.map(|address| text(&address["uri"])).collect(),
            login: text(&login["username"]),
            password: text(&login["password"]),
            unfit,
            others: other_fields(item, &["type", "name", "login"])
                .chain(other_fields(login, &["uris", "username", "password"]))
                .collect(),
        });
    }
    Ok(source)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn other_fields<'a>(object: &'a Value, read: &'a [&str]) -> impl Iterator<Item = String> + 'a {
    let fields = object.as_object().into_iter().flatten();
    fields
        .filter(|(name, value)| !read.contains(&name.as_str()) && is_filled(value))
        .map(|(name, _)| name.clone())
}

fn is_filled(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(set) => *set,
        Value::Number(_) => *value != 0,
        Value::String(text) => !text.is_empty(),
        Value::Array(members) => !members.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
    }
}
