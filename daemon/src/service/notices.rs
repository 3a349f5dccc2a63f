//! Notices to owners, by text and by mail. Each is stored with the change that it reports, and
//! retried until it goes.

mod queue;
mod wording;

use metrics::Counter;

pub(crate) use self::queue::Queued;
pub(super) use self::wording::span_in_words;
use super::Service;
use crate::clock::millis;
use crate::delivery::{Outcome, SendError};
use crate::email_address::EmailAddress;
use crate::mail::MailMessage;
use crate::phone::PhoneNumber;
use crate::sms::Text;
use crate::store::Key;
use crate::table::{AccountId, Attempts, MailNotice, News, Notice, Profile, Record, Transaction};

/// A kind's place here is part of its records' names.
const EVERY_KIND: [News; 17] = [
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
    News::EmailChanged,
];

impl Service {
    /// Adds to `changes` a notice on each channel that reaches the owner. It replaces an unsent
    /// one of its kind, which bounds the queues.
    pub(super) fn tell(&self, changes: &mut Transaction<'_>, profile: &Profile, news: News) {
        let (id, phone, attempts) = (profile.id, &profile.phone, Attempts::default());
        if self.can_text(phone) {
            changes
                .put(self.text_key(phone, news), &Notice { phone: phone.clone(), news, attempts });
        }
        if let Some(email) = self.mailable(&profile.email) {
            let number_end = phone.expose()[phone.expose().len().saturating_sub(4)..].to_owned();
            let time = millis(self.clock.wall());
            let notice = MailNotice { id, email: email.clone(), number_end, news, time, attempts };
            changes.put(self.mail_key(id, email, news), &notice);
        }
    }

    pub(crate) fn can_text(&self, phone: &PhoneNumber) -> bool {
        self.gateway.is_some() && *phone != PhoneNumber::RELEASED
    }

    /// The address, if there is one and this server sends mail.
    pub(crate) fn mailable<'a>(&self, email: &'a Option<EmailAddress>) -> Option<&'a EmailAddress> {
        self.mailer.as_ref().and(email.as_ref())
    }

    pub(super) fn withdraw_texts(&self, changes: &mut Transaction<'_>, phone: &PhoneNumber) {
        for news in EVERY_KIND {
            changes.remove_any(self.text_key(phone, news));
        }
    }

    pub(super) fn withdraw_mail(&self, changes: &mut Transaction<'_>, profile: &Profile) {
        let Some(email) = &profile.email else { return };
        for news in EVERY_KIND {
            changes.remove_any(self.mail_key(profile.id, email, news));
        }
    }

    /// Returns when a new notice of one channel is stored.
    pub(crate) async fn notice_stored<N: Queued>(&self) {
        match N::KIND {
            MailNotice::KIND => self.mail_waiting.notified().await,
            _ => self.texts_waiting.notified().await,
        }
    }

    pub(crate) async fn send_text(&self, text: &Text) -> Result<(), SendError> {
        let sent = match &self.gateway {
            Some(gateway) => gateway.send(text).await,
            None => Err(not_set_up("[sms.gateway]")),
        };
        self.count("text", &sent, &self.metrics.sms_sent, &self.metrics.sms_failures);
        sent
    }

    pub(crate) async fn send_mail(&self, letter: MailMessage) -> Result<(), SendError> {
        let sent = match &self.mailer {
            Some(mailer) => mailer.send(letter).await,
            None => Err(not_set_up("[mail]")),
        };
        self.count("mail", &sent, &self.metrics.mail_sent, &self.metrics.mail_failures);
        sent
    }

    /// A bad recipient is no failure of the gateway, and raises no alarm.
    fn count(&self, what: &str, sent: &Result<(), SendError>, taken: &Counter, failures: &Counter) {
        match sent {
            Ok(()) => taken.increment(1),
            Err(error) if error.outcome == Outcome::Undeliverable => {
                self.metrics.undeliverable.increment(1);
                tracing::info!(%error, "a {what} can't reach its recipient");
            }
            Err(error) => {
                failures.increment(1);
                tracing::warn!(%error, "a {what} could not be sent");
            }
        }
    }

    fn text_key(&self, phone: &PhoneNumber, news: News) -> Key {
        self.table.key::<Notice>(&[&[kind(news)], phone.expose().as_bytes()].concat())
    }

    fn mail_key(&self, id: AccountId, email: &EmailAddress, news: News) -> Key {
        self.table
            .key::<MailNotice>(&[&[kind(news)], &id.0[..], email.expose().as_bytes()].concat())
    }
}

fn kind(news: News) -> u8 {
    let is_same = |other: &News| std::mem::discriminant(other) == std::mem::discriminant(&news);
    EVERY_KIND.iter().position(is_same).unwrap_or_default() as u8
}

fn not_set_up(table: &str) -> SendError {
    SendError::not_sent(format!("the daemon was started without {table}; add it, and restart"))
}
