//! Saving the whole account to an encrypted file.

use apgs_core::error::EntryProblem;
use apgs_core::transfer::{archive, export};
use apgs_core::{Notice, check_passphrase};
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::Outcome;
use crate::app::App;
use crate::arguments::{Typed, dated_name, file};
use crate::failure::Failure;
use crate::host;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    passphrase: Typed,
    file_passphrase: Typed,
    #[serde(default)]
    skip_unreadable: bool,
}

pub fn export(
    app: &mut App,
    Export { passphrase, file_passphrase, skip_unreadable }: Export,
) -> Outcome {
    let mut card = app.unlocked()?.card.clone();
    if file_passphrase.normal() == passphrase.normal() {
        let message = "that is the account's passphrase, which the file would let anyone guess \
                       offline; choose another";
        return Err(Failure::new("same-passphrase", message));
    }
    check_passphrase(&file_passphrase.normal())?;

    let mut session = app.open(&mut card, passphrase.normal())?;
    let survey = session.survey_entries()?;
    if !survey.unreadable.is_empty() && !skip_unreadable {
        return Err(EntryProblem::Unreadable(survey.unreadable).into());
    }
    let entries = export::everything(&survey, session.identity())?;
    host::step("encrypting");
    let sealed =
        archive::seal(&entries, &[archive::passphrase_recipient(file_passphrase.expose())]);
    if !survey.unreadable.is_empty() {
        host::notify(Notice::LeftOut(survey.unreadable));
    }
    let name = dated_name("apgs-export", &Sha256::digest(&sealed)) + ".age";
    let file = file(&name, "application/octet-stream", &sealed);
    Ok(json!({ "file": file, "entries": entries.len() }))
}
