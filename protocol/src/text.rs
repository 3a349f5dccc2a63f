//! Text as people really save it, and as a terminal can safely show it.

use zeroize::Zeroizing;

/// Bytes that are neither UTF-8 nor UTF-16.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not valid {encoding}; save the file as UTF-8")]
pub struct EncodingError {
    /// The first line with a bad byte, counted from 1.
    pub line: usize,
    /// What the file seemed to be.
    pub encoding: &'static str,
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. It never guesses a code page,
/// since a wrong guess would garble a secret.
pub fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, EncodingError> {
    let (encoding, bytes) = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => (Encoding::Utf8, rest),
        [0xff, 0xfe, rest @ ..] => (Encoding::Utf16Le, rest),
        [0xfe, 0xff, rest @ ..] => (Encoding::Utf16Be, rest),
        _ => (unmarked_encoding(bytes), bytes),
    };
    let (name, (text, is_whole)) = match encoding {
        Encoding::Utf8 => ("UTF-8", utf8_start(bytes)),
        Encoding::Utf16Le => ("UTF-16LE", utf16_start(bytes, u16::from_le_bytes)),
        Encoding::Utf16Be => ("UTF-16BE", utf16_start(bytes, u16::from_be_bytes)),
    };
    match is_whole {
        true => Ok(text),
        false => Err(EncodingError { line: 1 + text.matches('\n').count(), encoding: name }),
    }
}

/// Replaces control and direction characters with escapes, so that text stays text.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let steers = matches!(
            c,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        match c.is_control() || steers {
            true => shown.extend(c.escape_default()),
            false => shown.push(c),
        }
    }
    shown
}

/// The standard library decodes these. A crate for encodings would bring the tables of every code
/// page into the phone app.
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

/// The text before the first bad byte, and whether that is all.
fn utf8_start(bytes: &[u8]) -> (Zeroizing<String>, bool) {
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    (Zeroizing::new(valid.to_owned()), valid.len() == bytes.len())
}

fn utf16_start(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (Zeroizing<String>, bool) {
    let (pairs, odd_byte) = bytes.as_chunks();
    // Growing the buffer would leave unwiped copies.
    let mut text = Zeroizing::new(String::with_capacity(3 * pairs.len()));
    let mut decoded = char::decode_utf16(pairs.iter().copied().map(unit));
    let is_whole = decoded.try_for_each(|next| next.map(|c| text.push(c))).is_ok();
    (text, is_whole && odd_byte.is_empty())
}

/// Text in UTF-8 has no zero bytes; in UTF-16, every ASCII character has one.
fn unmarked_encoding(bytes: &[u8]) -> Encoding {
    let zeros = |from| bytes.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if (even + odd) * 8 < bytes.len() || bytes.len() % 2 == 1 => Encoding::Utf8,
        (even, odd) if even > odd => Encoding::Utf16Be,
        _ => Encoding::Utf16Le,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        let text = "푸른 하늘 blue sky\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(*decode(bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"ok\ncaf\xe9\n"), Err(EncodingError { line: 2, encoding: "UTF-8" }));
    }

    #[test]
    fn utf_16_with_half_a_character_is_refused_with_its_line() {
        let refused = Err(EncodingError { line: 2, encoding: "UTF-16LE" });
        assert_eq!(decode(b"\xff\xfea\0\n\0\0\xd8b\0\n\0"), refused);
        assert_eq!(decode(b"\xff\xfea\0\n\0b"), refused);
    }

    #[test]
    fn escapes_cannot_reach_a_terminal() {
        assert_eq!(printable("a\x1b[2J\n\u{202e}한"), "a\\u{1b}[2J\\n\\u{202e}한");
    }
}
