//! S as a record of a USIM's EF_SMS: an 8-bit text message, already read, from the number 0000.

use zeroize::Zeroizing;

use crate::cipher::hash;
use crate::derivation::{self, CardSecret};

/// The length of every record of EF_SMS.
pub const LEN: usize = 176;

/// A record that holds nothing.
pub const BLANK: [u8; LEN] = {
    let mut blank = [0xff; LEN];
    blank[0] = 0;
    blank
};

const STATUS_READ: u8 = 0x01;
/// No service centre, SMS-DELIVER, from 0000, no protocol, 8-bit data.
const ENVELOPE: [u8; 8] = [0x00, 0x04, 0x04, 0x81, 0x00, 0x00, 0x00, 0x04];
/// Midnight of 1 January 2000, in swapped decimal digits.
const TIME: [u8; 7] = [0x00, 0x10, 0x10, 0x00, 0x00, 0x00, 0x00];
const MAGIC: &[u8] = b"APGS";
const FORMAT: u8 = 1;
/// A secret that a re-key has replaced, and after it a serial number.
const FORMER: u8 = 2;
const PAYLOAD_AT: usize = 17;
const CHECKSUM_LEN: usize = 8;

/// What a record holds.
#[derive(Debug, PartialEq, Eq)]
pub enum Record {
    /// Nothing, or a deleted message. Only such a record may be written.
    Free,
    /// Someone's text message.
    Message,
    /// S.
    Secret(CardSecret),
}

/// A record of ours that gives no secret. It must not be overwritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// Its format or derivation is a later one.
    #[error("it was written by a newer client; update this one")]
    Newer,
    /// Its checksum is wrong.
    #[error("it is damaged; restore the card from card-backup.txt")]
    Damaged,
}

/// The record that holds `secret`.
pub fn encode(secret: &CardSecret) -> Zeroizing<[u8; LEN]> {
    with_body(&[MAGIC, &[FORMAT, derivation::VERSION], secret.expose()])
}

/// The record that keeps a replaced secret. Of those on a card, a later one has a higher `serial`.
/// To [`decode`] it is [`RecordError::Newer`], so nothing takes it for a secret in use.
pub fn encode_former(secret: &CardSecret, serial: u32) -> Zeroizing<[u8; LEN]> {
    with_body(&[MAGIC, &[FORMER, derivation::VERSION], secret.expose(), &serial.to_be_bytes()])
}

/// Reads a record. A phone may have changed its status or its time.
pub fn decode(record: &[u8; LEN]) -> Result<Record, RecordError> {
    if record[0] & 1 == 0 {
        return Ok(Record::Free);
    }
    match body(record)? {
        None => Ok(Record::Message),
        Some([FORMAT, derivation::VERSION, secret @ ..]) => <[u8; 32]>::try_from(secret)
            .map(|secret| Record::Secret(secret.into()))
            .map_err(|_| RecordError::Damaged),
        Some(_) => Err(RecordError::Newer),
    }
}

/// The replaced secret in a record and its serial number, also if a phone has deleted it by
/// changing the status alone.
pub fn decode_former(record: &[u8; LEN]) -> Option<(CardSecret, u32)> {
    let rest = body(record).ok()??.strip_prefix(&[FORMER, derivation::VERSION])?;
    let (secret, serial) = rest.split_first_chunk::<32>()?;
    Some(((*secret).into(), u32::from_be_bytes(serial.try_into().ok()?)))
}

/// The secret in a record, also if a phone has deleted it by changing the status alone.
pub fn remains(record: &[u8; LEN]) -> Option<CardSecret> {
    let mut undeleted = Zeroizing::new(*record);
    undeleted[0] = STATUS_READ;
    match decode(&undeleted) {
        Ok(Record::Secret(secret)) => Some(secret),
        _ => None,
    }
}

fn with_body(parts: &[&[u8]]) -> Zeroizing<[u8; LEN]> {
    let body = Zeroizing::new(parts.concat());
    let length = (body.len() + CHECKSUM_LEN) as u8;
    let header = [&[STATUS_READ][..], &ENVELOPE, &TIME, &[length]].concat();
    let used = Zeroizing::new([&header[..], &body, &checksum(&body)].concat());
    let mut record = Zeroizing::new(BLANK);
    record[..used.len()].copy_from_slice(&used);
    record
}

/// What lies between the magic and the checksum, unless the record is someone's message.
fn body(record: &[u8; LEN]) -> Result<Option<&[u8]>, RecordError> {
    let (header, payload) = record.split_at(PAYLOAD_AT);
    // A message from the network has a service centre and a real sender, so nobody can text a
    // secret onto the card.
    if !header[1..].starts_with(&ENVELOPE) {
        return Ok(None);
    }
    let payload = payload.get(..header[PAYLOAD_AT - 1].into()).ok_or(RecordError::Damaged)?;
    let (body, sum) = payload.split_last_chunk().ok_or(RecordError::Damaged)?;
    let body = body.strip_prefix(MAGIC).filter(|_| *sum == checksum(body));
    body.map(Some).ok_or(RecordError::Damaged)
}

/// Every later format ends with this same checksum, so that damage is not taken for one.
fn checksum(body: &[u8]) -> [u8; CHECKSUM_LEN] {
    let digest = hash(&[b"apgs card record", body]);
    std::array::from_fn(|index| digest[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    const END: usize = PAYLOAD_AT + 46;

    fn secret() -> CardSecret {
        CardSecret::from([7; 32])
    }

    #[test]
    fn a_secret_survives_a_phone_marking_it_unread() {
        let mut record = encode(&secret());
        record[0] = 0x03;
        assert_eq!(decode(&record), Ok(Record::Secret(secret())));
    }

    #[test]
    fn every_flipped_bit_of_the_payload_is_damage() {
        for bit in (PAYLOAD_AT - 1) * 8..END * 8 {
            let mut record = encode(&secret());
            record[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(decode(&record), Err(RecordError::Damaged), "bit {bit}");
        }
    }

    #[test]
    fn a_later_format_or_derivation_is_not_damage() {
        for version_at in [PAYLOAD_AT + 4, PAYLOAD_AT + 5] {
            let mut record = encode(&secret());
            record[version_at] = 2;
            let sum = checksum(&record[PAYLOAD_AT..END - CHECKSUM_LEN]);
            record[END - CHECKSUM_LEN..END].copy_from_slice(&sum);
            assert_eq!(decode(&record), Err(RecordError::Newer));
        }
    }

    #[test]
    fn a_former_secret_is_never_read_as_one_in_use() {
        let record = encode_former(&secret(), 7);
        assert_eq!(decode_former(&record), Some((secret(), 7)));
        assert_eq!((decode(&record), remains(&record)), (Err(RecordError::Newer), None));
        assert_eq!(decode_former(&encode(&secret())), None);
    }

    #[test]
    fn a_copy_from_another_sender_is_only_a_message() {
        let mut record = encode(&secret());
        record[5] = 0x21;
        assert_eq!(decode(&record), Ok(Record::Message));
    }

    #[test]
    fn a_deleted_record_is_free_and_still_shows_its_secret() {
        let mut record = encode(&secret());
        record[0] = 0;
        assert_eq!((decode(&record), remains(&record)), (Ok(Record::Free), Some(secret())));
        assert_eq!((decode(&BLANK), remains(&BLANK)), (Ok(Record::Free), None));
    }
}
