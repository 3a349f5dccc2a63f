//! Pairing with a computer.

use apgs_core::pairing::{Offer, PairingCode};
use rqrr::PreparedImage;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Outcome, unlock};
use crate::app::App;
use crate::arguments::{Passkey, Typed};
use crate::card::PasskeyCard;
use crate::failure::Failure;

/// A photo from a phone's camera has fewer.
const MOST_PIXELS: usize = 1 << 26;

pub struct Pairing {
    code: PairingCode,
    offer: Option<Offer>,
}

pub fn begin(app: &mut App) -> Outcome {
    let pairing = app.pairing.insert(Pairing { code: PairingCode::random(), offer: None });
    Ok(json!({ "code": *pairing.code.text() }))
}

#[derive(Deserialize)]
pub struct Scan {
    image: Size,
}

#[derive(Deserialize)]
struct Size {
    width: usize,
    height: usize,
}

pub fn scan(app: &mut App, Scan { image }: Scan, rgba: &[u8]) -> Outcome {
    let pairing = app.pairing.as_mut().ok_or_else(|| Failure::out_of_order("make the code"))?;
    let mut outcome = Ok(Value::Null);
    for text in qr_texts(&image, rgba.as_chunks().0) {
        match pairing.code.open(&text) {
            Ok(offer) => {
                return Ok(json!({ "server": pairing.offer.insert(offer).server.as_str() }));
            }
            Err(error) => outcome = Err(error.into()),
        }
    }
    outcome
}

fn qr_texts(&Size { width, height }: &Size, pixels: &[[u8; 4]]) -> Vec<String> {
    if width.checked_mul(height) != Some(pixels.len()) || !(1..MOST_PIXELS).contains(&pixels.len())
    {
        return Vec::new();
    }
    // Green is most of what the eye, and a camera's sensor, takes for brightness.
    let green = |x: usize, y: usize| pixels[y * width + x][1];
    let mut image = PreparedImage::prepare_from_greyscale(width, height, green);
    image.detect_grids().iter().filter_map(|grid| Some(grid.decode().ok()?.1)).collect()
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
