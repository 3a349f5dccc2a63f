//! Registering, and the kit that it shares with re-keying and taking back.

use std::sync::Arc;

use apgs_core::registration::Journal;
use apgs_core::{KitPart, Obstacle, PlatformError, Registration, ServerUrl};
use apgs_protocol::message::{ChosenQuestion, CodeSent};
use apgs_protocol::questions::Answer;
use serde::Deserialize;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::{Outcome, unlock};
use crate::app::App;
use crate::arguments::{Bytes, Passkey, Typed, file};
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
    // A request that was left unconfirmed may have brought the last kit into use.
    if let Some(account) = app.storage.read()?.account
        && app.kit.proved(purpose).is_ok_and(|it| it.card_id() == account.settings.card_id())
    {
        app.kit.clear();
    }
    let as_file = |(part, text): (KitPart, Zeroizing<String>)| match part {
        KitPart::CardBackup => file("card-backup.txt", "text/plain", text.as_bytes()),
        KitPart::RecoveryKey => file("recovery-key.pem", "application/x-pem-file", text.as_bytes()),
    };
    Ok(json!({ "files": app.kit.draw(purpose)?.into_iter().map(as_file).collect::<Value>() }))
}

#[derive(Deserialize)]
pub struct CheckKit {
    files: Vec<Bytes>,
}

pub fn check_kit(app: &App, CheckKit { files }: CheckKit) -> Outcome {
    let missing = app.kit.prove(files.iter().map(Bytes::expose))?;
    let name = |part| match part {
        KitPart::CardBackup => "card-backup",
        KitPart::RecoveryKey => "recovery-key",
    };
    Ok(json!({ "missing": missing.into_iter().map(name).collect::<Value>() }))
}

#[derive(Deserialize)]
pub struct SendCode {
    server: String,
    phone: String,
}

pub fn send_code(app: &mut App, SendCode { server, phone }: SendCode) -> Outcome {
    let server = ServerUrl::new(&server)?;
    if app.storage.read()?.account.is_some() {
        return Err(PlatformError::from(Obstacle::Account).into());
    }
    let sent = host::server(&server).send_code(&phone)?;
    let result = json!({ "phone": sent.phone, "expiresIn": sent.expires_in });
    app.kit.start_over();
    let journal = Arc::default();
    app.registering = Some(Registering { server, sent, is_verified: false, journal });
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
        flow.ok_or_else(|| Failure::out_of_order("confirm the texted code"))?;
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
