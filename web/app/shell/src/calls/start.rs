//! Calls that need no account.

use apgs_core::{ServerUrl, check_passphrase};
use apgs_protocol::questions::Catalogue;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Outcome;
use crate::app::App;
use crate::arguments::Typed;
use crate::failure::passphrase_problem;
use crate::host;
use crate::record::{Record, StorageError};

pub fn state(app: &App) -> Outcome {
    let (status, record) = match app.storage.read() {
        Ok(record) if record.account.is_none() => ("empty", record),
        Ok(record) if app.unlocked.is_none() => ("locked", record),
        Ok(record) => ("unlocked", record),
        Err(StorageError::Unavailable) => ("no-storage", Record::default()),
        Err(StorageError::Damaged) => ("damaged", Record::default()),
        Err(StorageError::Newer) => ("newer", Record::default()),
    };
    let server = record.account.as_ref().map(|account| &account.server);
    Ok(json!({
        "status": status,
        "server": server.or(record.unfinished.as_ref().map(|unfinished| &unfinished.server)),
        "passkeyId": record.passkey,
        "unfinished": unfinished(&record),
    }))
}

fn unfinished(record: &Record) -> Value {
    let settings = record.account.as_ref().map(|account| &account.settings);
    // A re-key whose secret never reached the card was never sent.
    let is_stored = |id| record.secrets.iter().any(|stored| stored.card_id == id);
    match (&record.unfinished, settings) {
        (Some(unfinished), _) => json!(unfinished.flow),
        (None, Some(it)) if it.rekeying_to().is_some_and(is_stored) => json!("rekey"),
        (None, Some(it)) if it.is_changing_passphrase() => json!("passphrase"),
        (None, _) => Value::Null,
    }
}

#[derive(Deserialize)]
pub struct CheckServer {
    server: String,
}

pub fn check_server(CheckServer { server }: CheckServer) -> Outcome {
    let url = ServerUrl::new(&server)?;
    host::server(&url).ping()?;
    Ok(json!({ "server": url.as_str() }))
}

pub fn questions() -> Outcome {
    Ok(json!(Catalogue::built_in().questions))
}

#[derive(Deserialize)]
pub struct Strength {
    passphrase: Typed,
}

pub fn strength(Strength { passphrase }: Strength) -> Outcome {
    let unfit = check_passphrase(&passphrase.normal()).err();
    Ok(json!({ "problem": unfit.as_ref().map(passphrase_problem) }))
}

pub fn forget(app: &mut App) -> Outcome {
    *app = App::default();
    app.storage.write(Record::default())?;
    Ok(Value::Null)
}
