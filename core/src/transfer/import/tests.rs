//! Tests of the readers, by kind of file. The samples are in `tests/fixtures/imports`.

mod containers;
mod json;
mod keepass;
mod names;
mod saving;
mod tables;

use apgs_protocol::format::Password;

use super::*;
use crate::transfer::{Item, Reason, Remark};

/// The password in the encrypted samples' first login, and what opens them.
const AWKWARD: &str = " =pä\"ss,;\\ <&> ";
const OPENS: &str = "돌고래 walk";
const SEED: &str = "JBSWY3DPEHPK3PXP";

macro_rules! sample {
    ($name:literal) => {
        &include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/imports/", $name))[..]
    };
}
use sample;

fn source(file: impl AsRef<[u8]>) -> Source {
    read(file.as_ref(), Hints::default()).unwrap()
}

fn opened(file: &[u8], password: &str) -> Result<Source, ReadError> {
    read(file, Hints { password: Some(password), ..Hints::default() })
}

fn error(file: impl AsRef<[u8]>) -> String {
    read(file.as_ref(), Hints::default()).unwrap_err().to_string()
}

fn logins(source: &Source) -> Vec<[&str; 3]> {
    let items = source.items.iter();
    items.map(|item| [item.site.as_str(), item.login.as_str(), item.password.expose()]).collect()
}

fn reasons(source: &Source) -> Vec<(usize, Reason)> {
    source.left_out.iter().map(|row| (row.position, row.reason)).collect()
}

fn aliases(item: &Item) -> Vec<&str> {
    item.aliases.iter().map(|site| site.as_str()).collect()
}

fn text(secret: &Option<Password>) -> &str {
    secret.as_ref().map_or("", Password::expose)
}

fn unkept(source: &Source) -> Vec<&str> {
    source.unkept.keys().map(String::as_str).collect()
}
