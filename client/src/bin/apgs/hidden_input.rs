//! Reading a secret from the terminal.
//!
//! The line is edited here rather than by the terminal, which erases one byte of a Korean letter
//! unless it happens to be in UTF-8 mode, and whose Ctrl-C would end us with the echo still off.

use std::io;

use rustix::process::{self, Signal};
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex};
use zeroize::Zeroizing;

const MAX_LEN: usize = 4096;

const CTRL_C: u8 = 0x03;
const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const CTRL_W: u8 = 0x17;
const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;

/// Reads a line with the echo off; none after Ctrl-D. `before` runs once typing is safe, and
/// `after` once the terminal is as it was.
pub fn read(before: impl FnOnce(), after: impl FnOnce()) -> io::Result<Option<Zeroizing<String>>> {
    let normal = termios::tcgetattr(io::stdin())?;
    let mut quiet = normal.clone();
    quiet.local_modes -= LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG;
    quiet.local_modes -= LocalModes::IEXTEN;
    quiet.special_codes[SpecialCodeIndex::VMIN] = 1;
    quiet.special_codes[SpecialCodeIndex::VTIME] = 0;
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &quiet)?;
    before();
    let typed = edit(read_byte);
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &normal)?;
    after();
    match typed? {
        Typed::Line(bytes) => {
            let text = str::from_utf8(&bytes).map_err(|_| not_utf8())?;
            Ok(Some(Zeroizing::new(text.to_owned())))
        }
        Typed::End => Ok(None),
        Typed::Interrupt => {
            // Ending by the signal tells a calling shell to stop its script too.
            process::kill_process(process::getpid(), Signal::INT)?;
            Ok(None)
        }
    }
}

/// Reads one byte of standard input, past the standard library's buffer.
pub fn read_byte() -> io::Result<Option<u8>> {
    let mut byte = [0];
    let count = rustix::io::retry_on_intr(|| rustix::io::read(io::stdin(), &mut byte))?;
    Ok((count == 1).then_some(byte[0]))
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

/// How far into an escape sequence, such as an arrow key's, the input is.
#[derive(Clone, Copy)]
enum Escape {
    Outside,
    Begun,
    Parameters,
}

fn edit(mut next: impl FnMut() -> io::Result<Option<u8>>) -> io::Result<Typed> {
    let mut line = Zeroizing::new(Vec::with_capacity(MAX_LEN));
    let (mut escape, mut overflowed) = (Escape::Outside, false);
    while let Some(byte) = next()? {
        match (std::mem::replace(&mut escape, Escape::Outside), byte) {
            (_, b'\r' | b'\n') if overflowed => return Err(io::Error::other("that is too long")),
            (_, b'\r' | b'\n') => return Ok(Typed::Line(line)),
            (_, CTRL_C) => return Ok(Typed::Interrupt),
            (_, CTRL_D) if line.is_empty() => break,
            (_, ESCAPE) => escape = Escape::Begun,
            (Escape::Begun, b'[' | b'O') | (Escape::Parameters, b' '..=b'?') => {
                escape = Escape::Parameters;
            }
            (Escape::Parameters, b'@'..=b'~') => {}
            (_, BACKSPACE | DELETE) => while line.pop().is_some_and(is_continuation) {},
            (_, CTRL_U) => line.clear(),
            (_, CTRL_W) => {
                let space = line.trim_ascii_end().iter().rposition(|&byte| byte == b' ');
                line.truncate(space.map_or(0, |space| space + 1));
            }
            (_, ..b' ') if byte != b'\t' => {}
            _ if line.len() == MAX_LEN => overflowed = true,
            _ => line.push(byte),
        }
    }
    Ok(Typed::End)
}

fn is_continuation(byte: u8) -> bool {
    byte & 0b1100_0000 == 0b1000_0000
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
            let expected = Typed::Line(Zeroizing::new(expected.into()));
            assert_eq!(edit(|| Ok(bytes.next())).unwrap(), expected, "{keys:?}");
        }
    }
}
