//! JSON exports, told apart by their keys.

mod bitwarden;
mod dashlane;
mod enpass;
mod keeper;
mod onepassword;
mod protected;
mod proton;

use serde_json::Value;

use super::record::{Record, Records};
use super::{Hints, limits, time};
use crate::transfer::ReadError;

pub(super) fn parse(text: &str) -> Result<Value, ReadError> {
    // Parsed JSON takes many times its length in memory.
    let (mut objects, mut values) = (0, 0);
    for byte in text.bytes() {
        match byte {
            b'{' => objects += 1,
            b',' | b'[' => values += 1,
            _ => {}
        }
    }
    limits::JSON_OBJECTS.check_size(objects)?;
    limits::VALUES.check_size(values)?;
    serde_json::from_str(text)
        .map_err(|error| ReadError::Json { line: error.line(), column: error.column() })
}

pub(super) fn read(export: &Value, hints: Hints) -> Result<Records, ReadError> {
    let records = if export["encrypted"] == true && !export["vaults"].is_object() {
        bitwarden::read(&protected::open(export, hints)?)
    } else {
        let readers = [
            bitwarden::read,
            enpass::read,
            onepassword::read,
            proton::read,
            keeper::read,
            dashlane::read,
        ];
        readers.iter().find_map(|read| read(export))
    };
    let records = records.ok_or(ReadError::UnknownJson)?;
    limits::ROWS.check_size(records.rows.len())?;
    Ok(records)
}

/// A string as it is, and a number as it is written. A tool may have unquoted a PIN.
fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        _ => String::new(),
    }
}

fn list(value: &Value) -> impl DoubleEndedIterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn members(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value))
}

/// The texts and lists in an object under names that its format does not have.
fn strays<'a>(value: &'a Value, known: &'a str) -> impl Iterator<Item = (&'a str, &'a Value)> {
    members(value).filter(move |(name, value)| {
        (value.is_string() || value.is_array())
            && is_filled(value)
            && !known.split_whitespace().any(|it| it == *name)
    })
}

fn time_of(value: &Value) -> Option<u64> {
    time::parse(&text(value))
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

/// Keeps a value of any shape as fields.
fn add_fields(record: &mut Record, label: &str, value: &Value) {
    // A label is repeated for each value below it, so a long one would multiply the file's size.
    let label = &label[..label.floor_char_boundary(200)];
    match value {
        Value::Array(values) => values.iter().for_each(|value| add_fields(record, label, value)),
        Value::Object(_) => {
            for (name, value) in members(value) {
                add_fields(record, &format!("{label} {name}"), value);
            }
        }
        Value::Bool(set) => record.add_field(label, &set.to_string()),
        _ => record.add_field(label, &text(value)),
    }
}
