//! Text as people really save it, and as a terminal can safely show it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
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
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((unmarked_encoding(bytes), 0));
    let bytes = &bytes[mark..];
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => Ok(Zeroizing::new(text.into_owned())),
        None => {
            let lossy = Zeroizing::new(encoding.decode_without_bom_handling(bytes).0.into_owned());
            let line =
                1 + lossy.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count();
            Err(EncodingError { line, encoding: encoding.name() })
        }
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

/// Text in UTF-8 has no zero bytes; in UTF-16, every ASCII character has one.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let zeros = |from| bytes.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if (even + odd) * 8 < bytes.len() || bytes.len() % 2 == 1 => UTF_8,
        (even, odd) if even > odd => UTF_16BE,
        _ => UTF_16LE,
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
    fn escapes_cannot_reach_a_terminal() {
        assert_eq!(printable("a\x1b[2J\n\u{202e}한"), "a\\u{1b}[2J\\n\\u{202e}한");
    }
}
