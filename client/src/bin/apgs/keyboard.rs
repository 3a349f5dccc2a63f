//! Reading a terminal key by key, with the echo off.
//!
//! A line is edited here rather than by the terminal, which erases one byte of a Korean letter
//! unless it happens to be in UTF-8 mode, and whose Ctrl-C would end us with the echo still off.

use std::io;
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{self, Signal};
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

/// The rest of an arrow key's bytes come within this time; after Esc alone, nothing does.
const SEQUENCE_GAP: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

const CTRL_C: u8 = 0x03;
const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_N: u8 = 0x0e;
const CTRL_P: u8 = 0x10;
const CTRL_U: u8 = 0x15;
const CTRL_W: u8 = 0x17;
const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;

/// A terminal, which is put back as it was when this is dropped.
pub struct Keyboard<T: AsFd> {
    terminal: T,
    normal: Termios,
}

#[derive(Clone, Copy)]
pub enum Key {
    Byte(u8),
    Enter,
    EraseCharacter,
    EraseWord,
    EraseLine,
    Up,
    Down,
    Escape,
    /// Ctrl-D.
    End,
    /// Ctrl-C.
    Interrupt,
    Other,
}

impl<T: AsFd> Keyboard<T> {
    pub fn take(terminal: T) -> io::Result<Self> {
        let normal = termios::tcgetattr(&terminal)?;
        let mut quiet = normal.clone();
        quiet.local_modes -= LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG;
        quiet.local_modes -= LocalModes::IEXTEN;
        quiet.special_codes[SpecialCodeIndex::VMIN] = 1;
        quiet.special_codes[SpecialCodeIndex::VTIME] = 0;
        termios::tcsetattr(&terminal, OptionalActions::Now, &quiet)?;
        Ok(Self { terminal, normal })
    }

    pub fn read_key(&self) -> io::Result<Key> {
        let is_more =
            || poll(&mut [PollFd::new(&self.terminal, PollFlags::IN)], Some(&SEQUENCE_GAP));
        Key::read(|| read_byte(&self.terminal), || is_more() != Ok(0))
    }

    /// Columns and rows.
    pub fn size(&self) -> (usize, usize) {
        let size = termios::tcgetwinsize(&self.terminal).ok().filter(|size| size.ws_col > 0);
        size.map_or((80, 24), |size| (size.ws_col.into(), size.ws_row.into()))
    }

    /// Ends the process by the signal, which tells a calling shell to stop its script too.
    pub fn interrupt(self) -> io::Result<()> {
        drop(self);
        Ok(process::kill_process(process::getpid(), Signal::INT)?)
    }
}

impl<T: AsFd> Drop for Keyboard<T> {
    fn drop(&mut self) {
        // This fails only for a terminal that is gone.
        let _ = termios::tcsetattr(&self.terminal, OptionalActions::Now, &self.normal);
    }
}

impl Key {
    /// Decodes the next key. `is_more` says whether a byte is about to come.
    pub fn read(
        mut next: impl FnMut() -> io::Result<Option<u8>>,
        is_more: impl Fn() -> bool,
    ) -> io::Result<Self> {
        let mut next = || next()?.ok_or_else(|| io::Error::other("the terminal was closed"));
        let mut byte = next()?;
        while byte == ESCAPE {
            if !is_more() {
                return Ok(Self::Escape);
            }
            byte = next()?;
            if matches!(byte, b'[' | b'O') {
                byte = next()?;
                while matches!(byte, b' '..=b'?') {
                    byte = next()?;
                }
                match byte {
                    b'A' => return Ok(Self::Up),
                    b'B' => return Ok(Self::Down),
                    b'@'..=b'~' => return Ok(Self::Other),
                    _ => {}
                }
            }
        }
        Ok(match byte {
            b'\r' | b'\n' => Self::Enter,
            BACKSPACE | DELETE => Self::EraseCharacter,
            CTRL_W => Self::EraseWord,
            CTRL_U => Self::EraseLine,
            CTRL_P => Self::Up,
            CTRL_N => Self::Down,
            CTRL_D => Self::End,
            CTRL_C => Self::Interrupt,
            b'\t' | b' '.. => Self::Byte(byte),
            _ => Self::Other,
        })
    }

    /// Applies a key that types or erases; any other does nothing.
    pub fn edit(self, line: &mut Vec<u8>) {
        let is_continuation = |byte| byte & 0b1100_0000 == 0b1000_0000;
        match self {
            Self::Byte(byte) => line.push(byte),
            Self::EraseCharacter => while line.pop().is_some_and(is_continuation) {},
            Self::EraseWord => {
                let space = line.trim_ascii_end().iter().rposition(|&byte| byte == b' ');
                line.truncate(space.map_or(0, |space| space + 1));
            }
            Self::EraseLine => line.clear(),
            _ => {}
        }
    }
}

/// Reads one byte, past the standard library's buffer.
pub fn read_byte(input: impl AsFd) -> io::Result<Option<u8>> {
    let mut byte = [0];
    let count = rustix::io::retry_on_intr(|| rustix::io::read(&input, &mut byte))?;
    Ok((count == 1).then_some(byte[0]))
}
