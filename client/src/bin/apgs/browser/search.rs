//! Searching all entries by name.

use std::time::{Duration, Instant};

use super::reply::{Answer, HostError, Value};
use super::state::perform;
use crate::account;
use crate::agent::client;
use crate::operations::{List, Match, Row};
use crate::output;

const MOST_SHOWN: usize = 50;
/// While the user types, each key would otherwise be a request to the server, and maybe a dialog.
const REUSED_FOR: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Search {
    listing: Option<Listing>,
}

struct Listing {
    rows: Vec<Row>,
    made: Instant,
    /// The process of the agent that gave them.
    agent: Option<u32>,
}

impl Search {
    pub fn by_text(&mut self, text: &str) -> Answer {
        Ok(found(self.rows()?.iter().filter(|row| !row.dangling && row.matches(text))))
    }

    pub fn pending(&mut self) -> Answer {
        Ok(found(self.rows()?.iter().filter(|row| row.pending)))
    }

    pub fn forget(&mut self) {
        self.listing = None;
    }

    fn rows(&mut self) -> Result<&[Row], HostError> {
        let agent = client::status(&account::home()?)?.map(|status| status.pid);
        let is_fresh =
            |it: &Listing| agent.is_some() && it.agent == agent && it.made.elapsed() < REUSED_FOR;
        let listing = match self.listing.take().filter(is_fresh) {
            Some(listing) => listing,
            None => {
                let listed = perform(&List {})?;
                if !listed.unreadable.is_empty() {
                    output::warning("some entries can't be opened; `apgs list` names them");
                }
                Listing { rows: listed.rows, made: Instant::now(), agent }
            }
        };
        Ok(&self.listing.insert(listing).rows)
    }
}

fn found<'a>(rows: impl Iterator<Item = &'a Row> + Clone) -> Value {
    Value::Found {
        total: rows.clone().count(),
        matches: rows.take(MOST_SHOWN).map(Match::from).collect(),
    }
}
