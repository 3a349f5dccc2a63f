//! Reading a secret from a terminal.

use std::io;
use std::os::fd::AsFd;

use zeroize::Zeroizing;

use crate::keyboard::{Key, Keyboard};

const MAX_LEN: usize = 4096;

/// The key that ends the input.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    Enter,
    /// Ctrl-D, so that the input may have several lines.
    End,
}

/// Reads with the echo off; none after Ctrl-D alone. `before` runs once typing is safe, and
/// `after` once it is over.
pub fn read(
    terminal: impl AsFd,
    until: Until,
    before: impl FnOnce(),
    after: impl FnOnce(),
) -> io::Result<Option<Zeroizing<String>>> {
    let keyboard = Keyboard::take(terminal)?;
    before();
    let typed = edit(until, || keyboard.read_key());
    after();
    match typed? {
        Typed::Line(bytes) => {
            let text = str::from_utf8(&bytes).map_err(|_| not_utf8())?;
            Ok(Some(Zeroizing::new(text.to_owned())))
        }
        Typed::End => Ok(None),
        Typed::Interrupt => keyboard.interrupt().map(|()| None),
    }
}

pub fn not_utf8() -> io::Error {
    io::Error::other("what was typed is not UTF-8; set the terminal's encoding to UTF-8")
}

#[derive(Debug, PartialEq)]
enum Typed {
    Line(Zeroizing<Vec<u8>>),
    End,
    Interrupt,
}

fn edit(until: Until, mut next: impl FnMut() -> io::Result<Key>) -> io::Result<Typed> {
    let most = if until == Until::Enter { MAX_LEN } else { apgs::attachment::MAX_LEN };
    let (mut line, mut overflowed) = (Zeroizing::new(Vec::with_capacity(most)), false);
    loop {
        let key = match (next()?, until) {
            (Key::Enter, Until::End) => Key::Byte(b'\n'),
            (Key::End, Until::End) if !line.is_empty() => Key::Enter,
            (key, _) => key,
        };
        match key {
            Key::Enter if overflowed => return Err(io::Error::other("that is too long")),
            Key::Enter => return Ok(Typed::Line(line)),
            Key::Interrupt => return Ok(Typed::Interrupt),
            Key::End if line.is_empty() => return Ok(Typed::End),
            Key::Byte(_) if line.len() == most => overflowed = true,
            key => key.edit(&mut line),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn editing_keys_act_on_characters_and_other_keys_on_nothing() {
        for (keys, expected) in [
            ("하늘색\x7f café\x08e\r", "하늘 cafe"),
            ("\x7fwrong\x15right wrong \x17\n", "right "),
            ("a\x1b[D\x1b[3~\x1bOA\x1a\x04b\x1b[200~c\x1b[201~\r", "abc"),
        ] {
            let mut bytes = keys.bytes();
            let typed = edit(Until::Enter, || Key::read(|| Ok(bytes.next()), || true)).unwrap();
            assert_eq!(typed, Typed::Line(Zeroizing::new(expected.into())), "{keys:?}");
        }
    }
}
