//! Pairing with a computer.

use apgs_core::pairing::{Offer, PairingCode};
use serde::Deserialize;
use serde_json::json;

use super::{Outcome, unlock};
use crate::app::App;
use crate::arguments::{Passkey, Typed};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::qr_code::Frame;

pub struct Pairing {
    code: PairingCode,
    offer: Option<Offer>,
}

pub fn begin(app: &mut App) -> Outcome {
    let pairing = app.pairing.insert(Pairing { code: PairingCode::random(), offer: None });
    Ok(json!({ "code": *pairing.code.text() }))
}

pub fn scan(app: &mut App, frame: Frame, rgba: &[u8]) -> Outcome {
    let pairing = app.pairing.as_mut().ok_or_else(|| Failure::out_of_order("make the code"))?;
    frame.read_first(rgba, |text| {
        let offer = pairing.code.open(text)?;
        Ok(json!({ "server": pairing.offer.insert(offer).server.as_str() }))
    })
}

#[derive(Deserialize)]
pub struct Finish {
    passkey: Passkey,
    passphrase: Typed,
}

pub fn finish(app: &mut App, Finish { passkey, passphrase }: Finish) -> Outcome {
    let offer = app.pairing.as_ref().and_then(|pairing| pairing.offer.as_ref());
    let offer = offer.ok_or_else(|| Failure::out_of_order("scan the QR code"))?;
    let (server, secret) = (offer.server.clone(), offer.secret.clone());
    let card = PasskeyCard::under(&app.storage, &passkey);
    let account = unlock::set_up(app, &server, &secret, card, passphrase.normal(), false)?;
    app.pairing = None;
    Ok(account)
}
