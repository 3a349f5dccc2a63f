//! Texts to owners. Each is stored with the change that it reports, and retried until it goes.

use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::problem::Code;
use tokio::task::JoinSet;

use super::tally::{Limit, Scope};
use super::{Refusal, Service};
use crate::clock::millis;
use crate::phone::PhoneNumber;
use crate::sms::{SendError, Text};
use crate::store::{Key, StoreError};
use crate::table::{News, Notice, Stored, Transaction};

/// Each text costs money, and a thief can cause them. This is for each kind of news.
const MOST_PER_DAY: u32 = 10;

/// Longer than any one attempt, so that two nodes never send one notice together.
const FIRST_RETRY: Duration = Duration::from_mins(1);
const LONGEST_RETRY: Duration = Duration::from_hours(1);

/// About three days of retries.
const MOST_ATTEMPTS: u32 = 78;
const PARALLEL_SENDS: usize = 8;

const EVERY_KIND: [News; 16] = [
    News::Locked,
    News::Exported,
    News::Rekeyed,
    News::ProfileChanged,
    News::Frozen,
    News::Unfrozen,
    News::Recovered,
    News::PurgeStarted { grace_seconds: 0 },
    News::PurgeStopped,
    News::Erased,
    News::TakeBackStarted,
    News::TakenBack,
    News::KeyReportedLost,
    News::LostKeyReplaced,
    News::Restored,
    News::RestoredBeforeRekey,
];

impl Service {
    /// Adds a notice to `changes`. It replaces an unsent one of its kind, which bounds the queue.
    pub(super) fn tell(&self, changes: &mut Transaction<'_>, phone: &PhoneNumber, news: News) {
        if *phone == PhoneNumber::RELEASED {
            return;
        }
        let notice = Notice { phone: phone.clone(), news, attempts: 0, send_at: 0 };
        changes.put(self.notice_key(phone, news), &notice);
    }

    pub(super) fn withdraw_notices(&self, changes: &mut Transaction<'_>, phone: &PhoneNumber) {
        for news in EVERY_KIND {
            changes.delete(self.notice_key(phone, news));
        }
    }

    /// Returns when a new notice is stored.
    pub(crate) async fn notice_stored(&self) {
        self.notices_waiting.notified().await;
    }

    /// Makes one attempt at every notice that is due.
    pub(crate) async fn send_notices(self: &Arc<Self>) -> Result<(), StoreError> {
        let (mut notices, mut sends) = (self.table.pages::<Notice>(), JoinSet::new());
        while let Some(page) = notices.next().await? {
            for notice in page.into_iter().filter(|notice| notice.send_at <= self.now()) {
                if sends.len() >= PARALLEL_SENDS {
                    sends.join_next().await;
                }
                let service = self.clone();
                sends.spawn(async move { service.attempt(notice).await });
            }
        }
        // Whatever failed is still stored, and will be due again.
        while sends.join_next().await.is_some() {}
        Ok(())
    }

    pub(super) async fn send(&self, text: &Text) -> Result<(), SendError> {
        let outcome = self.gateway.send(text).await;
        match &outcome {
            Ok(()) => self.metrics.sms_sent.increment(1),
            Err(error) => {
                self.metrics.sms_failures.increment(1);
                tracing::warn!(%error, "a text could not be sent");
            }
        }
        outcome
    }

    async fn attempt(&self, notice: Stored<Notice>) -> Result<(), Refusal> {
        // Whoever moves it to its next time has the right to send it now.
        let pause = (FIRST_RETRY * (1 << notice.attempts.min(6))).min(LONGEST_RETRY);
        let (attempts, send_at) = (notice.attempts + 1, self.now() + millis(pause));
        let mut claim = self.table.transaction();
        let notice = claim.replace(&notice, Notice { attempts, send_at, ..notice.record.clone() });
        claim.urgent().commit().await?;

        let limit = [Limit::named(&notice.key.0, MOST_PER_DAY, "")];
        let taken = if attempts == 1 { self.take(Scope::Notices, &limit).await } else { Ok(()) };
        if !taken.is_err_and(|refusal| refusal.code() == Code::RateLimited) {
            let (to, body) = (notice.phone.clone(), wording(notice.news).into());
            let sent = self.send(&Text { to, body, valid_for: Duration::from_hours(10) }).await;
            if sent.is_err() && attempts < MOST_ATTEMPTS {
                return Ok(());
            }
            if sent.is_ok() && notice.news == News::KeyReportedLost {
                self.note_owner_was_told(&notice.phone).await?;
            }
        }
        let mut done = self.table.transaction();
        if notice.news == News::Erased {
            // This was the last record with the erased account's number.
            done.erasing();
        }
        Ok(done.remove(&notice).urgent().commit().await?)
    }

    fn notice_key(&self, phone: &PhoneNumber, news: News) -> Key {
        let is_same = |other: &News| std::mem::discriminant(other) == std::mem::discriminant(&news);
        let kind = EVERY_KIND.iter().position(is_same).unwrap_or_default() as u8;
        self.table.key::<Notice>(&[&[kind], phone.expose().as_bytes()].concat())
    }
}

/// Each fits one text of 160 characters.
fn wording(news: News) -> String {
    let text = match news {
        News::Locked => {
            "your account is locked after wrong passphrases. Not you? Someone has your card: restore its backup and re-key."
        }
        News::Exported => {
            "all your entries were just read, as by an export or a re-keying. Not you? Freeze your account, or take it back now."
        }
        News::Rekeyed => {
            "your passphrase or card secret was changed. Not you? Take your account back now, with your kit: apgs take-back"
        }
        News::ProfileChanged => {
            "your number, question or recovery key was changed. Not you? Contact the operator now."
        }
        News::Frozen => "your account is frozen. Your recovery key can open it again.",
        News::Unfrozen => {
            "your account is open again, and no purge is pending. Not you? Freeze or purge it now."
        }
        News::Recovered => {
            "your question was answered to recover your passphrase. Not you? Change your question."
        }
        News::PurgeStopped => "the erasure of your account was stopped. It is still frozen.",
        News::Erased => "your account has been erased.",
        News::PurgeStarted { grace_seconds } => &format!(
            "your account is frozen by a purge, and will be erased in {}. Not you? Cancel it with your recovery key.",
            span_in_words(grace_seconds)
        ),
        News::TakeBackStarted => {
            "your account is being taken back with its recovery key, and all its entries were read. Not you? Contact the operator now."
        }
        News::TakenBack => {
            "your account was taken back, with a new card secret and passphrase. Not you? Contact the operator now."
        }
        News::KeyReportedLost => {
            "your recovery key was reported lost, and will be replaced in 14 days. Not you? Take your account back with your kit: apgs take-back"
        }
        News::LostKeyReplaced => {
            "your lost recovery key has been replaced. Not you? The old key can still take your account back, for a time: apgs take-back"
        }
        News::Restored => {
            "the server was restored from a backup, and your latest changes are undone. Check your newest passwords, and run: apgs account"
        }
        News::RestoredBeforeRekey => {
            "the server was restored to before your last re-key, so your account is frozen. With your recovery key, run: apgs rekey --after-restore"
        }
    };
    format!("APGS: {text}")
}

pub(super) fn span_in_words(seconds: u64) -> String {
    match seconds {
        172_800.. => format!("{} days", seconds / 86_400),
        7_200.. => format!("{} hours", seconds / 3_600),
        120.. => format!("{} minutes", seconds / 60),
        _ => format!("{seconds} seconds"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_notice_fits_one_text() {
        for text in EVERY_KIND.map(wording) {
            assert!(text.is_ascii() && text.len() <= 155, "{text}");
        }
    }
}
