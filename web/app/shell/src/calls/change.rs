//! Changing a password, and going back to an earlier one.

use apgs_core::error::EntryProblem;
use apgs_core::{Role, Seen, Session, Version};
use apgs_protocol::entry::Entry;
use serde::Deserialize;
use serde_json::{Value, json};

use super::entries::{FormatChoice, described, got};
use super::{Outcome, parse};
use crate::app::App;
use crate::arguments::Name;
use crate::failure::Failure;

#[derive(Deserialize)]
pub struct Begin {
    #[serde(flatten)]
    name: Name,
    #[serde(default)]
    format: FormatChoice,
}

pub fn begin(app: &mut App, Begin { name, format }: Begin) -> Outcome {
    app.with_session(|session| {
        let mut entry = session.find(&name.query())?.entry;
        let made = entry.pending.is_none();
        if made {
            let format = format.applied_to(&entry.current.recipe.format)?;
            entry = session.begin_change(&entry, &format)?;
        }
        let mut change = pending_change(session, &entry)?;
        change["made"] = made.into();
        Ok(change)
    })
}

pub fn resume(app: &mut App, name: Name) -> Outcome {
    app.with_session(|session| {
        let entry = session.find(&name.query())?.entry;
        pending_change(session, &entry)
    })
}

fn pending_change(session: &Session, entry: &Entry) -> Outcome {
    let pending = entry.pending.as_ref().ok_or(EntryProblem::Moved)?;
    Ok(json!({
        "site": entry.site,
        "login": entry.login,
        "old": session.password(entry, &entry.current)?.expose(),
        "new": session.password(entry, pending)?.expose(),
        "format": described(&pending.recipe.format),
        "seen": json!(Seen::new(&entry.current, pending)).to_string(),
    }))
}

#[derive(Deserialize)]
pub struct Conclude {
    #[serde(flatten)]
    name: Name,
    seen: String,
}

pub fn conclude(app: &mut App, Conclude { name, seen }: Conclude, commit: bool) -> Outcome {
    app.with_session(|session| {
        let entry = session.find(&name.query())?.entry;
        session.conclude_change(&entry, &parse(&seen)?, commit)?;
        Ok(Value::Null)
    })
}

#[derive(Deserialize)]
pub struct Undo {
    #[serde(flatten)]
    name: Name,
    undo: String,
}

pub fn undo(app: &mut App, Undo { name, undo }: Undo) -> Outcome {
    app.with_session(|session| {
        let entry = session.find(&name.query())?.entry;
        let entry = session.undo_seen_change(&entry, &parse(&undo)?)?;
        got(session, &entry)
    })
}

pub fn history(app: &mut App, name: Name) -> Outcome {
    let history = app.with_session(|session| Ok(session.history(&name.query(), None, None)?))?;
    let version = |it: &Version| {
        let role = match it.role {
            Role::Current => "current",
            Role::Pending => "pending",
            Role::Abandoned => "abandoned",
            _ => "former",
        };
        json!({ "version": it.name, "time": it.time, "role": role, "password": it.password.expose() })
    };
    Ok(json!({
        "versions": history.versions.iter().map(version).collect::<Value>(),
        "incomplete": history.keys_missing || history.damaged,
    }))
}

#[derive(Deserialize)]
pub struct RestoreVersion {
    #[serde(flatten)]
    name: Name,
    version: String,
}

pub fn restore_version(app: &mut App, RestoreVersion { name, version }: RestoreVersion) -> Outcome {
    app.with_session(|session| {
        let history = session.history(&name.query(), None, None)?;
        let gone = || Failure::new("missing", "the history no longer has that version");
        let version = history.versions.iter().find(|it| it.name == version).ok_or_else(gone)?;
        session.restore_version(&history, version)?;
        let entry = session.find(&name.query())?.entry;
        got(session, &entry)
    })
}
