//! What an unlocked agent holds, and how one operation uses it.

use std::sync::{Arc, mpsc};

use apgs::transport::{Https, ProxySetting};
use apgs::{Address, Home, Server, Session};
use apgs_protocol::derivation::Identity;

use super::keys::Keys;
use super::message::{Reply, Status, Unlock};
use super::timer::Timer;
use super::{Event, card_watch};
use crate::failure::{Exit, Failure, Result};
use crate::operations::{Kind, Operation, Problem};
use crate::pinentry::Pinentry;
use crate::platform;
use crate::warning::Warning;

pub struct Unlocked {
    keys: Keys,
    timer: Timer,
    /// Kept for its connection and its certificates.
    server: Server,
    /// What `server` is reached through: the proxy of the unlock, or else the agent's own.
    proxy: Option<ProxySetting>,
    locks_on: Vec<Event>,
    pub confirm_with: Option<Pinentry>,
}

/// The keys, lent for one operation.
pub struct BorrowedKeys {
    identity: Identity,
    server: Server,
}

impl Unlocked {
    /// Takes the keys in `json`, and has `lock` called when an event of the policy happens.
    pub fn new(
        home: &Home,
        unlock: &Unlock,
        json: &[u8],
        proxy: Option<ProxySetting>,
        lock: impl Fn() + Clone + Send + 'static,
    ) -> Result<Self> {
        let Unlock { policy, reader, confirm_with } = unlock;
        let confirm_with = confirm_with.as_ref().map(Pinentry::holding_terminal).transpose();
        let confirm_with = confirm_with.map_err(|error| {
            let cause = format!("the agent can't open the terminal to confirm on: {error}");
            Problem::new(Kind::Usage, cause)
        })?;
        let proxy = proxy.or_else(ProxySetting::from_env);
        let server = server_through(home.address()?, proxy.as_ref());
        let timer = Timer::start(policy)?;
        let mut locks_on = vec![Event::Sleep, Event::ScreenLock];
        locks_on.retain(|&event| policy.locks_on(event));
        if let Some(reader) = reader {
            card_watch::watch(reader, lock.clone()).map_err(|error| {
                Failure::new(Exit::Card, format_args!("cannot watch the card: {error}"))
            })?;
            locks_on.push(Event::CardRemoval);
        }
        if !platform::watch_desktop(&locks_on, lock) {
            locks_on.retain(|&event| event != Event::ScreenLock);
        }
        let keys = Keys::read(json)?;
        Ok(Self { keys, timer, server, proxy, locks_on, confirm_with })
    }

    /// None once it is time to lock.
    pub fn status(&self) -> Option<Status> {
        let remaining = self.timer.remaining()?;
        let seconds = |span: std::time::Duration| span.as_secs_f64().ceil() as u64;
        Some(Status {
            pid: std::process::id(),
            locks_in: seconds(remaining.if_unused),
            locks_at_latest_in: seconds(remaining.at_most),
            locks_on: self.locks_on.clone(),
            confirm: self.confirm_with.is_some(),
        })
    }

    /// A caller that names a proxy is served through it.
    pub fn lend(&mut self, is_for_password: bool, proxy: Option<&ProxySetting>) -> BorrowedKeys {
        if is_for_password {
            self.timer.note_use();
        }
        let server = match proxy.filter(|&proxy| Some(proxy) != self.proxy.as_ref()) {
            Some(other) => server_through(self.server.address().clone(), Some(other)),
            None => self.server.clone(),
        };
        BorrowedKeys { identity: self.keys.identity(), server }
    }
}

fn server_through(address: Address, proxy: Option<&ProxySetting>) -> Server {
    Server::with_transport(address.clone(), Arc::new(Https::through(address, proxy.cloned())))
}

impl BorrowedKeys {
    /// Runs `operation` in a session of its own, so that nothing of an entry outlives it.
    pub fn run<O: Operation>(self, home: &Home, operation: &O) -> Reply<O::Output> {
        let (warn, warnings) = mpsc::channel();
        let notify = move |notice| drop(warn.send(Warning::from(notice)));
        let is_same_server = home.address().is_ok_and(|it| it.url() == self.server.address().url());
        let result = match Session::with_keys(home.clone(), self.server, self.identity, notify) {
            Ok(mut session) if is_same_server => operation.perform(&mut session),
            _ => Err(Problem::new(Kind::AgentLocked, "the settings have changed since the unlock")),
        };
        Reply { warnings: warnings.try_iter().collect(), result }
    }
}
