//! The core's import and export, with the options that settle an error.

use apgs_core::transfer;
pub use apgs_core::transfer::{
    Choice, Hints, Item, LeftOut, ReadError as Cause, Reason, Remark, Renamed, Source, Suspicion,
    encoding, export, overrides_utf8, plan, read_decrypted_kdbx, read_decrypted_spass,
};

/// Why a file cannot be imported at all.
#[derive(Debug, thiserror::Error)]
#[error("{}{}", .0, remedy_for(.0))]
pub struct ReadError(pub Cause);

/// Reads an export, but for an age file, which must be opened first.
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

/// A numbered line for each column of an unknown table.
pub fn column_list(columns: &[String]) -> String {
    (1..).zip(columns).map(|(number, column)| format!("\n{number:>4}  {column}")).collect()
}

fn remedy_for(error: &Cause) -> String {
    let remedy = match error {
        Cause::Encoding { .. } => {
            "; name it with --encoding (such as windows-1252 or euc-kr), or export again"
        }
        Cause::NotInEncoding(_) => "; give its real code page to --encoding",
        Cause::Padded => {
            "; pass --trim to drop the spaces around every cell, or remove those in the header to \
             keep them"
        }
        Cause::UnknownColumns(columns) if columns.len() > 1 => &format!(
            ". Its columns are:{}\nSay what they hold, as in --columns url=1,login=2,password=3",
            column_list(columns)
        ),
        Cause::UnknownColumns(_) => "; export again as CSV",
        Cause::NoSuchColumn(_) | Cause::ColumnChosenTwice => "; check --columns",
        Cause::SameColumns(_) => "; choose one by its number, as in --columns password=3",
        Cause::Locked(_) => {
            "; run this on a terminal, or name a file with it in APGS_EXPORT_PASSPHRASE_FILE"
        }
        Cause::WrongDatabaseKey => "; --key-file takes a key file",
        _ => "",
    };
    remedy.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ambiguous_file_names_the_option_that_settles_it() {
        let error = |bytes: &[u8]| read(bytes, Hints::default()).unwrap_err().to_string();
        assert!(error(b"url,password\na.example,caf\xe9\n").contains("--encoding"));
        assert!(error(b"url, password\na.example, two words\n").contains("--trim"));
        assert!(error(b"a.example,mina,hunter2\n").contains("1  web addresses\n   2  words\n"));
        assert!(error(b"a.example,mina,hunter2\n").contains("--columns"));
    }
}
