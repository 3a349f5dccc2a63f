//! What each notice says, as a text and as a mail.

use crate::audit::Timestamp;
use crate::config::PublicUrl;
use crate::mail::MailMessage;
use crate::table::{MailNotice, News};

/// Each fits one text of 160 characters.
pub(super) fn text(news: News) -> String {
    format!("APGS: {}", sentences(news))
}

pub(super) fn letter(notice: &MailNotice, server: Option<&PublicUrl>) -> MailMessage {
    let mut body = sentences(notice.news).replace(" Not you?", "\n\nNot you?") + "\n\n";
    body[..1].make_ascii_uppercase();
    let time = Timestamp(notice.time).to_string();
    body += &format!("Time:     {} UTC\n", time[..16].replace('T', " "));
    if !notice.number_end.is_empty() {
        body += &format!("Account:  the number that ends in {}\n", notice.number_end);
    }
    if let Some(server) = server {
        body += &format!("Server:   {}\n", server.as_str());
    }
    body += "\nAPGS never asks for your passphrase or your kit by mail.\n";
    MailMessage { to: notice.email.clone(), subject: subject(notice.news), body }
}

pub(crate) fn span_in_words(seconds: u64) -> String {
    match seconds {
        172_800.. => format!("{} days", seconds / 86_400),
        7_200.. => format!("{} hours", seconds / 3_600),
        120.. => format!("{} minutes", seconds / 60),
        _ => format!("{seconds} seconds"),
    }
}

fn subject(news: News) -> &'static str {
    match news {
        News::Locked => "APGS: your account is locked",
        News::Exported => "APGS: all your entries were read",
        News::Rekeyed => "APGS: your passphrase or card secret was changed",
        News::ProfileChanged => "APGS: your number, question or recovery key was changed",
        News::EmailChanged => "APGS: your e-mail address was changed",
        News::Frozen => "APGS: your account is frozen",
        News::Unfrozen => "APGS: your account is open again",
        News::Recovered => "APGS: your emergency question was answered",
        News::PurgeStarted { .. } => "APGS: your account will be erased",
        News::PurgeStopped => "APGS: the erasure of your account was stopped",
        News::Erased => "APGS: your account has been erased",
        News::TakeBackStarted => "APGS: your account is being taken back",
        News::TakenBack => "APGS: your account was taken back",
        News::KeyReportedLost => "APGS: your recovery key was reported lost",
        News::LostKeyReplaced => "APGS: your recovery key has been replaced",
        News::Restored | News::RestoredBeforeRekey => "APGS: the server was restored from a backup",
    }
}

fn sentences(news: News) -> String {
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
        News::EmailChanged => {
            "the e-mail address for your account's notices was changed. Not you? Contact the operator now."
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
    text.to_owned()
}

#[cfg(test)]
mod tests {
    use super::super::EVERY_KIND;
    use super::*;

    #[test]
    fn every_notice_fits_one_text() {
        for text in EVERY_KIND.map(text) {
            assert!(text.is_ascii() && text.len() <= 155, "{text}");
        }
    }
}
