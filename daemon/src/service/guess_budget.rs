//! Five wrong passphrases in a row are free. Each one after starts a wait that doubles.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::{Refusal, Service};
use crate::audit::Record;
use crate::clock::millis;
use crate::store::{Key, StoreError};
use crate::table::{Account, Guesses, News, Stored, TakeBackGuesses};

const FREE_GUESSES: u32 = 5;
const FIRST_WAIT: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_hours(24);
const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// Which of an account's budgets a guess comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Budget {
    Plain,
    /// The recovery key signed the request.
    Signed,
    /// A take-back with a former card or a former recovery key. Whoever has the current ones may
    /// be the thief, so each pair has its own.
    TakeBack {
        card: Key,
        generation: u32,
    },
}

impl Budget {
    pub fn of(self, account: &Account) -> Guesses {
        match self {
            Self::Plain => account.guesses,
            Self::Signed => account.signed_guesses,
            Self::TakeBack { .. } => {
                let noted = account.take_back_guesses.iter().find(|noted| self.is_for(noted));
                noted.map(|noted| noted.guesses).unwrap_or_default()
            }
        }
    }

    fn set(self, account: &Account, guesses: Guesses) -> Account {
        let mut account = account.clone();
        match self {
            Self::Plain => account.guesses = guesses,
            Self::Signed => account.signed_guesses = guesses,
            Self::TakeBack { card, generation } => {
                account.take_back_guesses.retain(|noted| !self.is_for(noted));
                let noted = TakeBackGuesses { card, generation, guesses };
                account.take_back_guesses.extend((guesses.failures > 0).then_some(noted));
            }
        }
        account
    }

    fn is_for(self, &TakeBackGuesses { card, generation, .. }: &TakeBackGuesses) -> bool {
        self == Self::TakeBack { card, generation }
    }
}

impl Service {
    pub(super) fn ensure_unlocked(&self, account: &Account, budget: Budget) -> Result<(), Refusal> {
        let guesses = budget.of(account);
        if guesses.failures == 0 {
            return Ok(());
        }
        // After a crash service time may have slipped back, which must not lengthen a wait.
        match self.until(guesses.locked_until).min(wait_after(guesses.failures)) {
            Duration::ZERO => Ok(()),
            wait => {
                let detail = match budget {
                    Budget::Plain => "Wait, or re-key with the recovery key.",
                    _ => "These were tried with the recovery key, so there is no way but to wait.",
                };
                Err(Refusal::new(Code::Locked, detail).retry_after(wait))
            }
        }
    }

    /// Counts a wrong guess on disk, whether or not the guesser waits for the answer. The account
    /// stays held until then, so parallel guesses queue up behind this one.
    pub(super) async fn count_wrong_guess(
        self: &Arc<Self>,
        held: Held,
        budget: Budget,
        record: Record,
    ) -> Refusal {
        let service = self.clone();
        let counting = async move {
            let counted = service.add_failure(&held.account, budget).await;
            if counted.is_err() {
                service.uncounted_guesses.fetch_add(1, SeqCst);
                tokio::spawn(service.clone().count_later(held.account.key, budget));
            }
            drop(held);
            let record = record.outcome(Code::WrongPassphrase.name());
            service.audit.record_durably(record).await?;
            counted.map_err(|_| Refusal::unavailable())
        };
        let refusal = match self.detached(counting).await {
            Err(refusal) => return refusal,
            Ok(guesses) => {
                let refusal = Refusal::new(Code::WrongPassphrase, advice(guesses.failures));
                match wait_after(guesses.failures) {
                    Duration::ZERO => refusal,
                    wait => refusal.retry_after(wait),
                }
            }
        };
        refusal.recorded()
    }

    pub(super) async fn reset_guesses(
        self: &Arc<Self>,
        mut held: Held,
        budget: Budget,
    ) -> Result<Held, Refusal> {
        let service = self.clone();
        self.detached(async move {
            let mut changes = service.table.transaction();
            let reset =
                changes.replace(&held.account, budget.set(&held.account, Guesses::default()));
            changes.urgent().commit().await.map_err(|_| Refusal::unavailable())?;
            held.account = reset;
            Ok(held)
        })
        .await
    }

    async fn add_failure(
        &self,
        account: &Stored<Account>,
        budget: Budget,
    ) -> Result<Guesses, StoreError> {
        let failures = budget.of(account).failures.saturating_add(1);
        let guesses = Guesses { failures, locked_until: self.now() + millis(wait_after(failures)) };
        let mut changes = self.table.transaction();
        changes.replace(account, budget.set(account, guesses));
        let is_first_lock = failures == FREE_GUESSES + 1;
        // A damaged profile costs the owner a text, not the count.
        if is_first_lock && let Ok(profile) = self.profile(account.id).await {
            self.tell(&mut changes, &profile, News::Locked);
        }
        self.commit_and_notify(changes.urgent()).await?;
        if failures > FREE_GUESSES {
            self.metrics.locks.increment(1);
        }
        Ok(guesses)
    }

    /// Until this succeeds the service is not ready, and nobody can make another guess.
    async fn count_later(self: Arc<Self>, key: Key, budget: Budget) {
        tracing::error!("a wrong passphrase could not be counted; nobody is served until it is");
        loop {
            tokio::time::sleep(RETRY_PAUSE).await;
            let counted = match self.hold(key).await {
                Ok(Some(held)) => self.add_failure(&held.account, budget).await.map(drop),
                other => other.map(drop),
            };
            // Against an account that cannot be read, no guess can be tested either.
            if !matches!(
                counted,
                Err(StoreError::Full | StoreError::Unavailable(_) | StoreError::Conflict)
            ) {
                self.uncounted_guesses.fetch_sub(1, SeqCst);
                return;
            }
        }
    }
}

fn wait_after(failures: u32) -> Duration {
    match failures.checked_sub(FREE_GUESSES + 1) {
        None => Duration::ZERO,
        Some(doublings) => (FIRST_WAIT * (1 << doublings.min(16))).min(LONGEST_WAIT),
    }
}

fn advice(failures: u32) -> String {
    match (FREE_GUESSES + 1).saturating_sub(failures) {
        0 => "The account is now locked for a while.".into(),
        1 => "The next wrong one locks the account for a while.".into(),
        left => format!("{left} more wrong ones in a row lock the account for a while."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_start_after_five_and_double_up_to_a_day() {
        let waits =
            [0, 5, 6, 7, 8, 17, 18, u32::MAX].map(|failures| wait_after(failures).as_secs());
        assert_eq!(waits, [0, 0, 30, 60, 120, 61_440, 86_400, 86_400]);
    }
}
