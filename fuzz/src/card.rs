//! A card's replies, its record of S, and the backup code.

use std::io;

use apgs::card::{Card, CardError, PinPrompt, Transmit, Usim};
use apgs_protocol::card_record::{self, Record};
use apgs_protocol::derivation::CardSecret;
use apgs_protocol::{card_backup, text};
use apgs_tests::usim::{Guard, PIN, Quirks, VirtualUsim, text_message};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::tagged;

pub fn run(input: &[u8]) -> bool {
    match input {
        [0, script @ ..] => replies(script),
        [1, bytes @ ..] => bytes.try_into().is_ok_and(record),
        [2, body @ ..] => with_checksum(body).is_some_and(|bytes| record(&bytes)),
        [3, bytes @ ..] => text::decode(bytes).is_ok_and(|text| backup(&text)),
        _ => false,
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let record = card_record::encode(&secret(1));
    let mut seeds = vec![
        tagged(1, &record[..]),
        tagged(2, &record[17..55]),
        tagged(3, card_backup::render(&secret(1)).lines().last().unwrap()),
    ];
    for (guard, t0) in [(Guard::Pin1, false), (Guard::Universal, true), (Guard::Off, false)] {
        let mut usim = VirtualUsim::new(Quirks { guard, t0, ..Quirks::default() });
        usim.records = vec![text_message(), *record, card_record::BLANK];
        let mut script = vec![0];
        let recording = Link(|command: &[u8]| {
            let reply = usim.respond(command)?;
            script.extend(tagged(reply.len() as u8, &reply));
            Some(reply)
        });
        rekey(recording).unwrap();
        seeds.push(script);
    }
    seeds
}

/// Each reply is a length and that many bytes. Whatever they are, at most one PIN try is spent.
fn replies(mut script: &[u8]) -> bool {
    let mut pins = 0;
    let outcome = rekey(Link(|command: &[u8]| {
        pins += usize::from(command[1] == 0x20 && command.len() > 5);
        let length = *script.split_off_first()?;
        script.split_off(..usize::from(length)).map(<[u8]>::to_vec)
    }));
    assert!(pins <= 1);
    outcome.is_ok()
}

fn rekey(link: impl Transmit) -> Result<(), CardError> {
    let mut card = Usim::open(link, &mut Owner)?;
    card.add(&secret(2))?;
    assert!(card.secrets()?.contains(&secret(2)));
    card.remove(&secret(1).card_id())
}

fn record(bytes: &[u8; card_record::LEN]) -> bool {
    let remains = card_record::remains(bytes);
    let Ok(Record::Secret(secret)) = card_record::decode(bytes) else { return false };
    assert_eq!(card_record::encode(&secret)[16..63], bytes[16..63]);
    assert_eq!(remains, Some(secret));
    true
}

fn with_checksum(body: &[u8]) -> Option<[u8; card_record::LEN]> {
    let sum = Sha256::new().chain_update("apgs card record").chain_update(body).finalize();
    let mut record = *card_record::encode(&secret(1));
    let payload = tagged((body.len() + 8) as u8, [body, &sum[..8]].concat());
    record.get_mut(16..16 + payload.len())?.copy_from_slice(&payload);
    Some(record)
}

/// No mistyping of a code gives another secret.
fn backup(text: &str) -> bool {
    card_backup::parse(text).inspect(|found| assert_eq!(*found, secret(1))).is_ok()
}

fn secret(byte: u8) -> CardSecret {
    CardSecret::from([byte; 32])
}

struct Link<F>(F);

impl<F: FnMut(&[u8]) -> Option<Vec<u8>>> Transmit for Link<F> {
    fn transmit(&mut self, command: &[u8]) -> Result<Zeroizing<Vec<u8>>, CardError> {
        self.0(command).map(Zeroizing::new).ok_or(CardError::Removed)
    }
}

struct Owner;

impl PinPrompt for Owner {
    fn pin(&mut self, _: u8) -> io::Result<Zeroizing<String>> {
        Ok(PIN.to_owned().into())
    }

    fn confirm_last_try(&mut self) -> bool {
        true
    }

    fn warn(&mut self, _: &str) {}
}
