//! Taking the account back from a thief.

use std::sync::Arc;

use apgs_core::attachment::Kind;
use apgs_core::error::EntryProblem;
use apgs_core::take_back::{Difference, EntryChange, Frozen, TakeBack};
use apgs_core::{Error, ServerUrl, check_passphrase};
use apgs_protocol::derivation::Passphrase;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Outcome, unlock};
use crate::app::App;
use crate::arguments::{Backup, Bytes, Passkey, Typed, parse_recovery_key};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::host;
use crate::kit::Purpose;
use crate::record::Flow;
use crate::storage::MemoryJournal;

pub struct TakingBack {
    server: ServerUrl,
    frozen: Frozen,
    old_passphrase: Passphrase,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Freeze {
    server: String,
    backup: Backup,
    recovery_key: Bytes,
    passphrase: Typed,
}

pub fn freeze(app: &mut App, freeze: Freeze) -> Outcome {
    let (server, old_passphrase) = (ServerUrl::new(&freeze.server)?, freeze.passphrase.normal());
    let (old, key) = (freeze.backup.secret()?, parse_recovery_key(freeze.recovery_key.expose())?);
    let (store, journal) = (app.storage.at(&server), Arc::new(MemoryJournal::default()));
    app.kit.start_over();
    let take_back =
        TakeBack::new(store, journal, host::server(&server), app.kit.clone(), old, key)?;
    host::step("stretching");
    // Damaged storage must not stand in the way of this.
    let frozen = app.storage.all_or_nothing(|| Ok(take_back.freeze(old_passphrase.clone())?))?;
    let result = json!({
        "now": frozen.now(),
        "changes": frozen.changes().iter().map(change).collect::<Value>(),
        "rekeyedAt": frozen.rekeyed_at(),
        "readableSince": frozen.readable_since(),
    });
    app.taking_back = Some(TakingBack { server, frozen, old_passphrase });
    Ok(result)
}

#[derive(Deserialize)]
pub struct Plan {
    time: u64,
}

pub fn plan(app: &App, Plan { time }: Plan) -> Outcome {
    let plan = app.taking_back.as_ref().ok_or_else(not_frozen)?.frozen.plan(time);
    let name = |(site, login): &(_, _)| json!({ "site": site, "login": login });
    Ok(json!({
        "woundBack": plan.wound_back + plan.attachments_wound_back,
        "carriedOver": plan.carried_over + plan.attachments_carried_over,
        "leftOut": plan.left_out,
        "undoneUnseen": plan.undone_unseen,
        "unreadable": plan.unreadable,
        "changesClosed": plan.changes_closed.iter().map(name).collect::<Value>(),
    }))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Finish {
    passkey: Passkey,
    new_passphrase: Typed,
    time: u64,
    #[serde(default)]
    skip_unreadable: bool,
}

pub fn finish(app: &mut App, finish: Finish) -> Outcome {
    let Finish { passkey, new_passphrase, time, skip_unreadable } = finish;
    let new = new_passphrase.normal();

    // The core checks these too, but its refusal would end the flow.
    let flow = app.taking_back.as_ref().ok_or_else(not_frozen)?;
    app.kit.proved(Purpose::TakeBack)?;
    check_passphrase(&new)?;
    if new == flow.old_passphrase {
        return Err(Error::SamePassphrase.into());
    }
    if let count @ 1.. = flow.frozen.plan(time).unreadable
        && !skip_unreadable
    {
        return Err(EntryProblem::UnreadableCount(count).into());
    }

    let TakingBack { server, frozen, .. } = app.taking_back.take().ok_or_else(not_frozen)?;
    let card = PasskeyCard::under(&app.storage, &passkey);
    app.unlocked = None;
    host::step("stretching");
    let marking = &mut card.during(Flow::TakeBack, &server);
    // The flow is used up, so this call can't be repeated. `resume` takes it from a new start.
    let finished = frozen.finish(marking, &new, time, skip_unreadable, host::resealing);
    finished.map_err(|error| app.lock_for(error.into()))?;
    app.kit.clear();
    unlock::with_card(app, card, new).map_err(|failure| app.lock_for(failure))
}

fn change(change: &EntryChange) -> Value {
    let difference = |difference: &Difference| {
        let kind = match difference {
            Difference::AliasAdded(site) => return json!({ "kind": "alias-added", "site": site }),
            Difference::AliasRemoved(site) => {
                return json!({ "kind": "alias-removed", "site": site });
            }
            Difference::Made => "made",
            Difference::Removed => "removed",
            Difference::MadeUnreadable => "made-unreadable",
            Difference::Password => "password",
            Difference::ChangeBegun => "change-begun",
            Difference::ChangeDropped => "change-dropped",
            Difference::PreviousPassword => "previous-password",
            Difference::Rules => "rules",
            Difference::Attached(Kind::Note) => "note-added",
            Difference::AttachmentReplaced(Kind::Note) => "note-replaced",
            Difference::Detached(Kind::Note) => "note-removed",
            Difference::Attached(Kind::Seed) => "seed-added",
            Difference::AttachmentReplaced(Kind::Seed) => "seed-replaced",
            Difference::Detached(Kind::Seed) => "seed-removed",
            _ => "other",
        };
        json!({ "kind": kind })
    };
    json!({
        "site": change.site,
        "login": change.login,
        "time": change.time,
        "differences": change.differences.iter().map(difference).collect::<Value>(),
    })
}

fn not_frozen() -> Failure {
    Failure::out_of_order("freeze the account with the backup and the recovery key")
}
