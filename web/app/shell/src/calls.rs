//! From a call's name to its function. `../worker/api.d.ts` describes each.

mod change;
mod entries;
mod export;
mod invitation;
mod pair;
mod register;
mod rekey;
mod start;
mod take_back;
mod unlock;
mod vectors;

use serde::de::DeserializeOwned;
use serde_json::Value;

pub use self::pair::Pairing;
pub use self::register::Registering;
pub use self::take_back::TakingBack;
use crate::app::{self, App};
use crate::failure::Failure;

type Outcome = Result<Value, Failure>;

pub fn run(app: &mut App, name: &str, json: &str, pixels: &[u8]) -> Outcome {
    match name {
        "state" => start::state(app),
        "checkServer" => start::check_server(parse(json)?),
        "questions" => start::questions(),
        "strength" => start::strength(parse(json)?),
        "forget" => start::forget(app),

        "kitMake" => register::make_kit(app, parse(json)?),
        "kitCheck" => register::check_kit(app, parse(json)?),
        "sendCode" => register::send_code(app, parse(json)?),
        "verifyCode" => register::verify_code(app, parse(json)?),
        "checkAnswer" => register::check_answer(parse(json)?),
        "register" => register::register(app, parse(json)?),

        "invitationRead" => invitation::read(app, parse(json)?),
        "invitationScan" => invitation::scan(app, parse(json)?, pixels),
        "invitationAccept" => invitation::accept(app, parse(json)?),

        "pairBegin" => pair::begin(app),
        "pairScan" => pair::scan(app, parse(json)?, pixels),
        "pairFinish" => pair::finish(app, parse(json)?),

        "restore" => unlock::restore(app, parse(json)?),
        "resume" => unlock::resume(app, parse(json)?),
        "unlock" => unlock::unlock(app, parse(json)?),
        "account" => app.with_session(app::account),
        "freeze" => unlock::freeze(app),
        "unfreeze" => unlock::unfreeze(app, parse(json)?),
        "acceptRollback" => unlock::accept_rollback(app),

        "list" => entries::list(app),
        "search" => entries::search(app, parse(json)?),
        "preview" => entries::preview(parse(json)?),
        "create" => entries::create(app, parse(json)?),
        "get" => entries::get(app, parse(json)?),
        "code" => entries::code(app, parse(json)?),
        "note" => entries::note(app, parse(json)?),

        "changeBegin" => change::begin(app, parse(json)?),
        "changeResume" => change::resume(app, parse(json)?),
        "changeCommit" => change::conclude(app, parse(json)?, true),
        "changeAbort" => change::conclude(app, parse(json)?, false),
        "changeUndo" => change::undo(app, parse(json)?),
        "history" => change::history(app, parse(json)?),
        "historyRestore" => change::restore_version(app, parse(json)?),

        "changePassphrase" => rekey::change_passphrase(app, parse(json)?),
        "rekey" => rekey::rekey(app, parse(json)?),
        "export" => export::export(app, parse(json)?),

        "takeBackFreeze" => take_back::freeze(app, parse(json)?),
        "takeBackPlan" => take_back::plan(app, parse(json)?),
        "takeBackFinish" => take_back::finish(app, parse(json)?),

        "derive" => vectors::derive(parse(json)?),
        "deriveWire" => vectors::derive_wire(parse(json)?),
        _ => Err(Failure::new("internal", format!("there is no call {name}"))),
    }
}

/// serde's own message could quote a secret.
fn parse<T: DeserializeOwned>(json: &str) -> Result<T, Failure> {
    let misfit = |_| Failure::new("internal", "the call's arguments are not of the right types");
    serde_json::from_str(json).map_err(misfit)
}
