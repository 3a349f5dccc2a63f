//! Registering, and the kit that it shares with re-keying and taking back.

use std::sync::Arc;

use apgs_core::registration::Journal;
use apgs_core::{Error, KitPart, Obstacle, PlatformError, Registration, Server, ServerUrl};
use apgs_protocol::message::{ChosenQuestion, CodeSent};
use apgs_protocol::questions::Answer;
use serde::Deserialize;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::{Outcome, unlock};
use crate::app::App;
use crate::arguments::{Bytes, Passkey, Typed, dated_name, file};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::host;
use crate::kit::Purpose;
use crate::record::Flow;
use crate::storage::MemoryJournal;

pub struct Registering {
    server: ServerUrl,
    sent: CodeSent,
    is_verified: bool,
    journal: Arc<MemoryJournal<Journal>>,
}

#[derive(Deserialize)]
pub struct MakeKit {
    purpose: Purpose,
}

pub fn make_kit(app: &App, MakeKit { purpose }: MakeKit) -> Outcome {
    // A request that was left unconfirmed may have brought the last kit into use. Even if it did
    // not, a re-key's file may have been lost or seen since, and that may be why the user is here.
    let record = app.storage.read()?;
    if let Ok(last) = app.kit.proved(purpose).map(|secret| secret.card_id()) {
        let is_in_use = record.account.is_some_and(|it| it.settings.card_id() == last);
        let was_sent = record.secrets.iter().any(|stored| stored.card_id == last);
        if is_in_use || (was_sent && purpose == Purpose::Rekey) {
            app.kit.clear();
        }
    }
    let (id, texts) = app.kit.draw(purpose)?;
    let as_file = |(part, text): (KitPart, Zeroizing<String>)| {
        let name = dated_name(part_name(part), id.as_bytes());
        match part {
            KitPart::CardBackup => file(&(name + ".txt"), "text/plain", text.as_bytes()),
            KitPart::RecoveryKey => {
                file(&(name + ".pem"), "application/x-pem-file", text.as_bytes())
            }
        }
    };
    Ok(json!({ "files": texts.into_iter().map(as_file).collect::<Value>() }))
}

#[derive(Deserialize)]
pub struct CheckKit {
    files: Vec<Bytes>,
}

pub fn check_kit(app: &App, CheckKit { files }: CheckKit) -> Outcome {
    let missing = app.kit.prove(files.iter().map(Bytes::expose))?;
    Ok(json!({ "missing": missing.into_iter().map(part_name).collect::<Value>() }))
}

fn part_name(part: KitPart) -> &'static str {
    match part {
        KitPart::CardBackup => "card-backup",
        KitPart::RecoveryKey => "recovery-key",
    }
}

#[derive(Deserialize)]
pub struct SendCode {
    server: String,
    phone: String,
}

pub fn send_code(app: &mut App, SendCode { server, phone }: SendCode) -> Outcome {
    begin(app, ServerUrl::new(&server)?, false, |server| server.send_code(&phone))
}

/// Starts a registration with the verification that `ask` gets from the server.
pub fn begin(
    app: &mut App,
    server: ServerUrl,
    is_verified: bool,
    ask: impl FnOnce(&Server) -> Result<CodeSent, Error>,
) -> Outcome {
    if app.storage.read()?.account.is_some() {
        return Err(PlatformError::from(Obstacle::Account).into());
    }
    let sent = ask(&host::server(&server))?;
    let result = json!({ "phone": sent.phone, "expiresIn": sent.expires_in });
    app.kit.start_over();
    let journal = Arc::default();
    app.registering = Some(Registering { server, sent, is_verified, journal });
    Ok(result)
}

#[derive(Deserialize)]
pub struct VerifyCode {
    code: String,
}

pub fn verify_code(app: &mut App, VerifyCode { code }: VerifyCode) -> Outcome {
    let flow = app.registering.as_mut().ok_or_else(|| Failure::out_of_order("ask for a code"))?;
    host::server(&flow.server).verify_code(&flow.sent, code.trim())?;
    flow.is_verified = true;
    Ok(Value::Null)
}

#[derive(Deserialize)]
pub struct Answered {
    question: u16,
    answer: Zeroizing<String>,
}

impl Answered {
    fn chosen(&self) -> Result<ChosenQuestion, Failure> {
        Ok(ChosenQuestion {
            number: self.question.try_into().map_err(|it| Failure::new("bad-answer", it))?,
            answer: Answer::new(&self.answer).map_err(|it| Failure::new("bad-answer", it))?,
        })
    }
}

pub fn check_answer(answered: Answered) -> Outcome {
    answered.chosen().map(|_| Value::Null)
}

#[derive(Deserialize)]
pub struct Register {
    passkey: Passkey,
    passphrase: Typed,
    #[serde(flatten)]
    answered: Answered,
}

pub fn register(app: &mut App, Register { passkey, passphrase, answered }: Register) -> Outcome {
    let flow = app.registering.as_ref().filter(|flow| flow.is_verified);
    let Registering { server, sent, journal, .. } =
        flow.ok_or_else(|| Failure::out_of_order("confirm the texted code or the invitation"))?;
    let (secret, question) = (app.kit.proved(Purpose::Register)?, answered.chosen()?);
    let card = PasskeyCard::under(&app.storage, &passkey);

    // An earlier call may have failed only in its last step, the unlocking.
    let account = app.storage.read()?.account;
    if account.is_none_or(|account| account.settings.card_id() != secret.card_id()) {
        let (store, kit) = (app.storage.at(server), app.kit.clone());
        let begun =
            Registration::begin(store, journal.clone(), host::server(server), kit, &sent.phone)?;
        if let Some(begun) = begun {
            host::step("stretching");
            let card = &mut card.during(Flow::Registration, server);
            let verified = || Ok::<_, Failure>(sent.verification.clone());
            begun.finish(card, &passphrase.normal(), &question, verified)?;
        }
    }
    let account = unlock::with_card(app, card, passphrase.normal())?;
    app.registering = None;
    app.kit.clear();
    Ok(account)
}
