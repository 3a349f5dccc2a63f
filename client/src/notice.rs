//! The core's notices, with a file's error where the core has any store's.

use apgs_core::{Notice as Core, Unreadable};

use crate::error::FileError;
use crate::home::Home;

/// Something that the user should be told, beside an operation's result.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice {
    /// The server has an older state of the account than this home has seen.
    Rollback {
        /// The highest revision seen before.
        seen: u64,
        /// The revision that the server went back to.
        now: u64,
    },
    /// This many wrong passphrases were tried since the last right one.
    Failures(u32),
    /// The settings could not be brought up to date, so a rollback might pass unnoticed.
    NotRemembered(FileError),
    /// The server does not know the secret that this home moved to. It may have gone back to before
    /// that re-key, or the account has been re-keyed again.
    SecretUnknown,
    /// The passphrase was refused soon after this home changed it. The server may have gone back.
    NewPassphraseRefused,
    /// Someone has reported the recovery key lost. It will be replaced in this many seconds.
    KeyReplacedIn(u64),
    /// A re-key has left these entries out.
    LeftOut(Vec<Unreadable>),
    /// A phone had marked the card's secret as deleted, and it has been put back.
    SecretUndeleted,
}

/// Hands the notices of a session in `home` to `notify`.
pub(crate) fn forward(
    home: Home,
    mut notify: impl FnMut(Notice) + Send + 'static,
) -> impl FnMut(Core) + Send + 'static {
    move |notice| {
        notify(match notice {
            Core::Rollback { seen, now } => Notice::Rollback { seen, now },
            Core::Failures(count) => Notice::Failures(count),
            Core::NotRemembered(error) => Notice::NotRemembered(match error.downcast() {
                Ok(file) => *file,
                Err(other) => FileError::new(home.path(), other),
            }),
            Core::SecretUnknown => Notice::SecretUnknown,
            Core::NewPassphraseRefused => Notice::NewPassphraseRefused,
            Core::KeyReplacedIn(seconds) => Notice::KeyReplacedIn(seconds),
            Core::LeftOut(entries) => Notice::LeftOut(entries),
            Core::SecretUndeleted => Notice::SecretUndeleted,
        });
    }
}
