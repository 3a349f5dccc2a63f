//! The browser host: the real `apgs`, started as a browser starts it, with a real agent and daemon.

mod changing;
mod failures;
mod filling;
mod host;
mod installing;
mod messages;
mod signing_up;

use std::sync::{Arc, Mutex, PoisonError, Weak};

use apgs_tests::agent::Agent;
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{Phone, Run};
use serde_json::{Value, json};

use crate::host::Host;

/// An account with an unlocked agent.
struct Account {
    daemon: Daemon,
    phone: Phone,
}

impl Account {
    fn new() -> Self {
        let daemon = Daemon::with_config("[limits]\naccount_burst = 10000");
        let account = Self { phone: Phone::registered(&daemon), daemon };
        account.unlock();
        account
    }

    /// One account for the tests that run at the same time. Each keeps to sites of its own.
    fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<Account>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let account = shared.upgrade().unwrap_or_else(|| Arc::new(Self::new()));
        *shared = Arc::downgrade(&account);
        account
    }

    fn unlock(&self) {
        let mut unlock = host::command(&self.phone, "unlock");
        Run::of(unlock.env("APGS_PASSPHRASE_FILE", "passphrase")).ok();
    }

    fn host(&self) -> Host {
        Host::start(&mut host::command(&self.phone, host::CHROMIUM))
    }

    /// The output of a command that uses the agent.
    #[track_caller]
    fn apgs(&self, arguments: &str) -> String {
        Run::of(&mut host::command(&self.phone, arguments)).ok()
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        drop(Agent::locked(&self.phone));
    }
}

/// A page that is not in a frame.
fn page(url: &str) -> Value {
    json!({"url": url, "top_url": url})
}

fn name(site: &str, login: &str) -> Value {
    json!({"site": site, "login": login})
}

/// `request`, with more fields.
fn with(request: &Value, fields: Value) -> Value {
    let mut request = request.clone();
    request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    request
}
