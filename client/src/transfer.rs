//! The core's import and export, with the options that settle an error.

use apgs_core::transfer;
pub use apgs_core::transfer::{
    Hints, Item, LeftOut, Reason, Source, Suspicion, encoding, export, overrides_utf8, plan,
};

/// Why a file cannot be imported at all.
#[derive(Debug, thiserror::Error)]
#[error("{}{}", .0, remedy_for(.0))]
pub struct ReadError(pub transfer::ReadError);

/// Reads an export that is not, or is no longer, encrypted.
pub fn read(bytes: &[u8], hints: Hints) -> Result<Source, ReadError> {
    transfer::read(bytes, hints).map_err(ReadError)
}

/// Our own export.
pub mod archive {
    use apgs_core::transfer::archive;
    pub use apgs_core::transfer::archive::{
        Exported, OpenError, Sealed, key_identities, passphrase_identities, passphrase_recipient,
        seal,
    };

    pub fn key_recipients(keys: &[String]) -> Result<Vec<Box<dyn age::Recipient>>, &'static str> {
        archive::key_recipients(keys)
            .ok_or("--recipient takes public keys from age-keygen, all age1... or all age1pq1...")
    }
}

fn remedy_for(error: &transfer::ReadError) -> &'static str {
    match error {
        transfer::ReadError::Encoding { .. } => {
            "; name it with --encoding (such as windows-1252 or euc-kr), or export again"
        }
        transfer::ReadError::NotInEncoding(_) => "; give its real code page to --encoding",
        transfer::ReadError::Padded => {
            "; pass --trim to drop the spaces around every cell, or remove those in the header to \
             keep them"
        }
        _ => "",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ambiguous_file_names_the_option_that_settles_it() {
        let error = |bytes: &[u8]| read(bytes, Hints::default()).unwrap_err().to_string();
        assert!(error(b"url,password\na.example,caf\xe9\n").contains("--encoding"));
        assert!(error(b"url, password\na.example, two words\n").contains("--trim"));
    }
}
