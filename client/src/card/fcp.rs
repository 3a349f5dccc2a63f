//! What a card says of its files and applications, in BER-TLV (ETSI TS 102 221, 11.1.1 and 13.1).

use std::iter;

const USIM_AID_PREFIX: [u8; 7] = [0xa0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x02];
const MAX_AID_LEN: usize = 16;
const PIN1: u8 = 0x01;
const UNIVERSAL_PIN: u8 = 0x11;

/// The shape of a file of records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub length: u8,
    pub count: u8,
}

/// Reads the file descriptor in a file's control parameters.
pub(super) fn layout(fcp: &[u8]) -> Option<Layout> {
    match *find(find(fcp, 0x62)?, 0x82)? {
        [_, _, 0, length, count] => Some(Layout { length, count }),
        _ => None,
    }
}

/// The application's identifier, if this record of EF_DIR names a USIM.
pub(super) fn usim_aid(record: &[u8]) -> Option<&[u8]> {
    find(find(record, 0x61)?, 0x4f)
        .filter(|aid| aid.starts_with(&USIM_AID_PREFIX) && aid.len() <= MAX_AID_LEN)
}

/// The key reference of the PIN that guards an application, or `None` if it is off.
///
/// A card that does not say is taken to have PIN1 on.
pub(super) fn pin_reference(fcp: &[u8]) -> Option<u8> {
    let Some(template) = find(fcp, 0x62).and_then(|fcp| find(fcp, 0xc6)) else {
        return Some(PIN1);
    };
    let bitmap = find(template, 0x90).unwrap_or_default();
    let (mut index, mut in_use, mut universal) = (0, true, None);
    for (tag, value) in objects(template) {
        match (tag, value) {
            // A usage qualifier speaks of the key reference after it.
            (0x95, &[qualifier]) => in_use = qualifier & 0x08 != 0,
            (0x83, &[reference]) => {
                let on = bitmap.get(index / 8).is_some_and(|bits| bits & 0x80 >> (index % 8) != 0);
                match reference {
                    0x01..=0x08 if on => return Some(reference),
                    UNIVERSAL_PIN if on && in_use => universal = Some(reference),
                    _ => {}
                }
                (index, in_use) = (index + 1, true);
            }
            _ => {}
        }
    }
    universal
}

fn find(bytes: &[u8], wanted: u8) -> Option<&[u8]> {
    objects(bytes).find(|&(tag, _)| tag == wanted).map(|(_, value)| value)
}

/// Each object's first tag byte and its value, up to the padding or the first malformed one.
fn objects(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    iter::from_fn(move || {
        let (&tag, mut rest) = bytes.split_first().filter(|(tag, _)| **tag != 0xff)?;
        if tag & 0x1f == 0x1f {
            rest = rest.get(rest.iter().position(|byte| byte & 0x80 == 0)? + 1..)?;
        }
        let (length, rest) = match rest {
            [length @ ..=0x7f, rest @ ..] | [0x81, length, rest @ ..] => ((*length).into(), rest),
            [0x82, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]), rest),
            _ => return None,
        };
        let value;
        (value, bytes) = rest.split_at_checked(length.into())?;
        Some((tag, value))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(spaced: &str) -> Vec<u8> {
        hex::decode(spaced.replace(' ', "")).unwrap()
    }

    #[test]
    fn long_lengths_and_long_tags_are_stepped_over() {
        let fcp = bytes("62 81 0c  9f65 82 0000  82 05 42 21 00b0 1e");
        assert_eq!(layout(&fcp), Some(Layout { length: 176, count: 30 }));
        for cut in 0..fcp.len() {
            assert_eq!(layout(&fcp[..cut]), None);
        }
    }

    #[test]
    fn only_a_usim_is_taken_from_the_directory() {
        let usim = bytes("61 0c 50 01 55 4f 07 a0000000871002 ffff");
        assert_eq!(usim_aid(&usim), Some(&USIM_AID_PREFIX[..]));
        assert_eq!(usim_aid(&bytes("61 09 4f 07 a0000000871004 ffff")), None);
        assert_eq!(usim_aid(&[0xff; 32]), None);
    }

    #[test]
    fn the_pin_in_force_comes_from_the_status_template() {
        for (template, expected) in [
            ("90 01 c0 83 01 01 83 01 81", Some(0x01)),
            ("90 01 40 83 01 01 83 01 81", None),
            ("90 01 40 83 01 81 83 01 02", Some(0x02)),
            ("90 01 80 95 01 08 83 01 11 83 01 01", Some(0x11)),
            ("90 01 80 95 01 00 83 01 11 83 01 01", None),
            ("90 01 c0 95 01 08 83 01 11 83 01 01", Some(0x01)),
        ] {
            let template = bytes(template);
            let length = template.len() as u8;
            let fcp = [&[0x62, length + 2, 0xc6, length], &template[..]].concat();
            assert_eq!(pin_reference(&fcp), expected, "{template:02x?}");
        }
        assert_eq!(pin_reference(&bytes("62 00")), Some(PIN1));
    }
}
