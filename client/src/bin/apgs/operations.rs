//! The daily operations on an account. Each runs alike in the agent and in a command that has
//! opened the account itself. Its output holds at most one entry's passwords, and no key or R.

mod attachments;
mod change;
mod change_in_form;
mod create;
mod get;
mod links;
mod list;
mod matches;
mod problem;

use apgs::Session;
pub use apgs::requests::operations::*;
pub use apgs::requests::{Name, Target};
use apgs_protocol::entry::{Entry, Slot};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

pub use self::attachments::{Attached, GotCode, GotNote};
pub use self::change::Changed;
pub use self::change_in_form::FormChange;
pub use self::create::{Created, Kept};
pub use self::get::Got;
pub use self::list::{Listed, Row, Unattached};
pub use self::matches::Match;
pub use self::problem::{Kind, Problem};
use crate::agent::Request;

pub trait Operation: Clone + Into<Request> {
    type Output: Serialize + DeserializeOwned;

    /// Only asking for a password keeps the agent unlocked.
    const SHOWS_PASSWORD: bool = false;

    fn perform(&self, session: &mut Session) -> Result<Self::Output, Problem>;

    /// What it does, to follow "wants to" in a question. It is safe to print.
    fn purpose(&self) -> String;

    /// Whether running it again does no harm when it is not known to have run.
    fn is_repeatable(&self) -> bool {
        true
    }
}

fn password(session: &Session, entry: &Entry, slot: &Slot) -> Result<Zeroizing<String>, Problem> {
    Ok(Zeroizing::new(session.password(entry, slot)?.expose().to_owned()))
}
