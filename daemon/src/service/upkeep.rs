//! What happens by itself, once a second. Every step is safe to run on several nodes at once.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::{Refusal, Service, challenge_key};
use crate::clock::{Clock, Steady, millis};
use crate::master_key::KeyId;
use crate::store::{Health, Key, StoreError};
use crate::table::{Meta, Record, damaged};

const MINUTE: u64 = 60_000;
const HOUR: u64 = 60 * MINUTE;

/// Between two passes over the undo windows. A pass does one page a second.
const EXPIRY_PAUSE: u64 = HOUR;

/// A gap up to this long since service time was saved is a restart, and counts as service.
const LONGEST_RESTART: u64 = 2 * MINUTE;

/// Picks service time up where the store left it.
pub(crate) fn resume_service_time(meta: &Meta, clock: &Arc<dyn Clock>) -> Steady {
    let gap =
        millis(clock.wall()).checked_sub(meta.wall_time).filter(|&gap| gap <= LONGEST_RESTART);
    Steady::starting_at(meta.service_time + gap.unwrap_or(0), clock.clone())
}

pub(crate) struct Upkeep {
    service: Arc<Service>,
    key: KeyId,
    next_code_sweep: u64,
    next_tally_sweep: u64,
    next_expiry: u64,
    /// How far the current pass over the undo windows has come.
    expired_up_to: Option<Key>,
}

impl Upkeep {
    pub fn new(service: Arc<Service>) -> Self {
        let (key, next_tally_sweep) = (service.table.key_id(), service.now() + HOUR);
        Self {
            service,
            key,
            next_code_sweep: 0,
            next_tally_sweep,
            next_expiry: 0,
            expired_up_to: None,
        }
    }

    /// Looks at the store and updates the gauges. An error means that only a restart can help.
    pub async fn probe(service: &Service) -> Result<(), StoreError> {
        let (condition, metrics) = (service.table.store().probe().await, &service.metrics);
        metrics.ready.set(u8::from(service.is_ready()));
        metrics.store_nearly_full.set(u8::from(condition.health == Health::NearlyFull));
        metrics.store_unscrubbed.set(u8::from(condition.unscrubbed));
        metrics.upkeep();
        condition.fatal.map_or(Ok(()), Err)
    }

    /// Catches up with the other nodes' clocks and master key.
    async fn follow(&mut self) -> Result<(), StoreError> {
        let service = &self.service;
        let window = service.table.store().expire_challenges(service.challenges.floor()).await?;
        service.challenges.catch_up(millis(service.clock.wall()), window.floor);
        service.metrics.spent_challenges.set(window.spent as f64);

        service.keep_time(MINUTE).await?;
        if self.key != service.table.key_id() {
            self.key = service.table.key_id();
            service.audit.use_key(service.table.sealer().current_key().clone());
            service.challenges.use_key(challenge_key(&service.table));
        }
        Ok(())
    }

    pub async fn run(&mut self) -> Result<(), Refusal> {
        let (followed, service) = (self.follow().await, &self.service);
        // A node that missed a rotation would write records that the others no longer open.
        let is_shared = service.table.store().remembers_challenges();
        service.out_of_step.store(is_shared && followed.is_err(), SeqCst);
        followed?;

        service.erase_due().await?;
        let now = service.now();
        if now >= self.next_code_sweep {
            self.next_code_sweep = now + MINUTE;
            service.sweep_codes().await?;
            service.sweep_invitations().await?;
            service.replace_due_keys().await?;
        }
        if now >= self.next_expiry {
            let after = self.expired_up_to.take();
            self.next_expiry = now + EXPIRY_PAUSE;
            self.expired_up_to = service.expire_history(after).await?;
            if self.expired_up_to.is_some() {
                self.next_expiry = now;
            }
        }
        if now >= self.next_tally_sweep {
            self.next_tally_sweep = now + HOUR;
            service.sweep_tallies().await?;
        }
        Ok(())
    }
}

impl Service {
    /// Follows a node that is ahead in service time, and saves ours if the store's trails by
    /// `lag` or more.
    pub(crate) async fn keep_time(&self, lag: u64) -> Result<(), StoreError> {
        let meta = self.table.meta().await?.ok_or_else(|| damaged::<Meta>("is missing"))?;
        self.time.catch_up(meta.service_time);
        let (service_time, wall_time) = (self.now(), millis(self.clock.wall()));
        if service_time < meta.service_time + lag {
            return Ok(());
        }
        let mut changes = self.table.transaction();
        changes.replace(&meta, Meta { service_time, wall_time, ..meta.record });
        ignore_conflict(changes.urgent().commit().await)
    }

    pub(crate) fn limiter_slots(&self) -> usize {
        self.account_limiter.in_use()
    }

    /// Removes the records of one kind that are of no more use.
    pub(super) async fn sweep<R: Record>(
        &self,
        is_dead: impl Fn(&R) -> bool,
    ) -> Result<(), StoreError> {
        let mut records = self.table.pages::<R>();
        while let Some(page) = records.next().await? {
            let mut changes = self.table.transaction();
            for record in page.iter().filter(|record| is_dead(record)) {
                changes.remove_version(record);
            }
            drop(page);
            if !changes.is_empty() {
                ignore_conflict(changes.commit().await)?;
            }
        }
        Ok(())
    }
}

/// Another node got there first.
fn ignore_conflict(outcome: Result<(), StoreError>) -> Result<(), StoreError> {
    match outcome {
        Err(StoreError::Conflict) => Ok(()),
        other => other,
    }
}
