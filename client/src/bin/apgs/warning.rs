//! A warning, with a kind that a program can translate. It is printed, unless it is being collected.

use std::cell::RefCell;

use apgs::Notice;
use serde::{Deserialize, Serialize};

use crate::{account, output};

thread_local! {
    static COLLECTED: RefCell<Option<Vec<Warning>>> = const { RefCell::new(None) };
}

#[derive(Serialize, Deserialize)]
pub struct Warning {
    kind: Kind,
    message: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Rollback,
    KeyReplacement,
    WrongPassphrases,
    #[serde(other)]
    Other,
}

impl Warning {
    pub fn other(message: impl ToString) -> Self {
        Self { kind: Kind::Other, message: message.to_string() }
    }

    pub fn tell(self) {
        COLLECTED.with_borrow_mut(|collected| match collected {
            Some(warnings) => warnings.push(self),
            None => output::print_warning(&self.message),
        });
    }
}

impl From<Notice> for Warning {
    fn from(notice: Notice) -> Self {
        let kind = match notice {
            Notice::Rollback { .. } | Notice::SecretUnknown | Notice::NewPassphraseRefused => {
                Kind::Rollback
            }
            Notice::KeyReplacedIn(_) => Kind::KeyReplacement,
            Notice::Failures(_) => Kind::WrongPassphrases,
            _ => Kind::Other,
        };
        Self { kind, message: account::warning_for(notice) }
    }
}

/// Runs `work`, and gives its warnings instead of printing them.
pub fn collecting<T>(work: impl FnOnce() -> T) -> (T, Vec<Warning>) {
    COLLECTED.set(Some(Vec::new()));
    (work(), COLLECTED.take().unwrap_or_default())
}
