//! Sending the stored notices. Texts and mail follow the same rules, each in a queue of its own.

use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::problem::Code;
use tokio::task::JoinSet;

use super::wording;
use crate::clock::millis;
use crate::delivery::{Outcome, SendError};
use crate::service::tally::{Limit, Scope};
use crate::service::{Refusal, Service};
use crate::sms::Text;
use crate::store::StoreError;
use crate::table::{AccountId, Attempts, MailNotice, News, Notice, Profile, Record, Stored};

/// Each text costs money, and a thief can cause them. This is for each kind of news.
const MOST_PER_DAY: u32 = 10;

/// Longer than any one attempt, so that two nodes never send one notice together.
const FIRST_RETRY: Duration = Duration::from_mins(1);
const LONGEST_RETRY: Duration = Duration::from_hours(1);

/// About three days of retries.
const MOST_ATTEMPTS: u32 = 78;

/// The pauses after attempts that may have gone through. The next such attempt is the last.
const UNSURE_PAUSES: [Duration; 2] = [Duration::from_mins(5), Duration::from_hours(2)];

const PARALLEL_SENDS: usize = 8;

/// A stored notice of either channel.
pub(crate) trait Queued: Record + Clone + Sync + 'static {
    fn news(&self) -> News;
    fn attempts(&self) -> Attempts;
    fn with_attempts(&self, attempts: Attempts) -> Self;
    fn send(&self, service: &Service) -> impl Future<Output = Result<(), SendError>> + Send;

    /// The account that it is about, unless that is gone.
    fn account(
        &self,
        service: &Service,
    ) -> impl Future<Output = Result<Option<AccountId>, StoreError>> + Send;
}

impl Service {
    /// Makes one attempt at every notice of one channel that is due.
    pub(crate) async fn send_notices<N: Queued>(self: &Arc<Self>) -> Result<(), StoreError> {
        let (mut notices, mut sends) = (self.table.pages::<N>(), JoinSet::new());
        while let Some(page) = notices.next().await? {
            for notice in page.into_iter().filter(|it| it.attempts().send_at <= self.now()) {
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

    async fn attempt<N: Queued>(&self, notice: Stored<N>) -> Result<(), Refusal> {
        // Whoever moves it to its next time has the right to send it now.
        let Attempts { count, unsure, .. } = notice.attempts();
        let pause = (FIRST_RETRY * (1 << count.min(6))).min(LONGEST_RETRY);
        let attempts = Attempts { count: count + 1, send_at: self.now() + millis(pause), unsure };
        let notice = self.reschedule(&notice, attempts).await?;

        let limit = [Limit::named(&notice.key.0, MOST_PER_DAY, "")];
        let taken = if count == 0 { self.take(Scope::Notices, &limit).await } else { Ok(()) };
        if !taken.is_err_and(|refusal| refusal.code() == Code::RateLimited) {
            let has_attempts_left = attempts.count < MOST_ATTEMPTS;
            match notice.send(self).await.map_err(|error| error.outcome) {
                Ok(()) if notice.news() == News::KeyReportedLost => {
                    if let Some(id) = notice.account(self).await? {
                        self.note_owner_was_told(id).await?;
                    }
                }
                Err(Outcome::NotSent) if has_attempts_left => return Ok(()),
                Err(Outcome::MaybeSent) if has_attempts_left => {
                    if let Some(&pause) = UNSURE_PAUSES.get(usize::from(unsure)) {
                        let (send_at, unsure) = (self.now() + millis(pause), unsure + 1);
                        self.reschedule(&notice, Attempts { send_at, unsure, ..attempts }).await?;
                        return Ok(());
                    }
                }
                Ok(()) | Err(_) => {}
            }
        }
        let is_erased = notice.news() == News::Erased
            || (notice.news() == News::EmailChanged && notice.account(self).await?.is_none());
        let mut done = self.table.transaction();
        if is_erased {
            // This was the last record with the erased account's number or address.
            done.erasing();
        }
        Ok(done.remove_version(&notice).urgent().commit().await?)
    }

    async fn reschedule<N: Queued>(
        &self,
        notice: &Stored<N>,
        attempts: Attempts,
    ) -> Result<Stored<N>, StoreError> {
        let mut changes = self.table.transaction();
        let notice = changes.replace(notice, notice.with_attempts(attempts));
        changes.urgent().commit().await?;
        Ok(notice)
    }
}

impl Queued for Notice {
    fn news(&self) -> News {
        self.news
    }

    fn attempts(&self) -> Attempts {
        self.attempts
    }

    fn with_attempts(&self, attempts: Attempts) -> Self {
        Self { attempts, ..self.clone() }
    }

    async fn send(&self, service: &Service) -> Result<(), SendError> {
        let (to, body) = (self.phone.clone(), wording::text(self.news).into());
        service.send_text(&Text { to, body, valid_for: Duration::from_hours(10) }).await
    }

    async fn account(&self, service: &Service) -> Result<Option<AccountId>, StoreError> {
        service.id_of_number(&self.phone).await
    }
}

impl Queued for MailNotice {
    fn news(&self) -> News {
        self.news
    }

    fn attempts(&self) -> Attempts {
        self.attempts
    }

    fn with_attempts(&self, attempts: Attempts) -> Self {
        Self { attempts, ..self.clone() }
    }

    async fn send(&self, service: &Service) -> Result<(), SendError> {
        service.send_mail(wording::letter(self, service.config.public_url.as_ref())).await
    }

    async fn account(&self, service: &Service) -> Result<Option<AccountId>, StoreError> {
        let profile = service.table.get::<Profile>(service.profile_key(self.id)).await?;
        Ok(profile.map(|profile| profile.id))
    }
}
