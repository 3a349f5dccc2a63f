//! Questions to the user.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Write};

use rustix::fs::FileType;
use rustix::{process, termios};
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::hidden_input::{self, Until};
use crate::{keyboard, output};

/// Whether there is a person to ask.
pub fn is_interactive() -> bool {
    io::stdin().is_terminal()
}

/// Asks for one line, and trims it.
pub fn ask(prompt: &str) -> Result<String> {
    show(prompt);
    match read_line()? {
        Some(line) => Ok(line),
        None => {
            show("\n");
            Err(Failure::cancelled())
        }
    }
}

/// Asks until `parse` takes the answer.
pub fn ask_until<T, E: Display>(prompt: &str, parse: impl Fn(&str) -> Result<T, E>) -> Result<T> {
    loop {
        match parse(&ask(prompt)?) {
            Ok(value) => return Ok(value),
            Err(error) => output::error(error),
        }
    }
}

/// Asks a question to which the answer is no unless the user says yes.
pub fn confirm(question: &str) -> Result<bool> {
    ask_yes_or_no(&format!("{question} [y/N] "), false)
}

/// Asks a question to which the answer is yes unless the user says no.
pub fn propose(question: &str) -> Result<bool> {
    ask_yes_or_no(&format!("{question} [Y/n] "), true)
}

fn ask_yes_or_no(prompt: &str, default: bool) -> Result<bool> {
    ask_until(prompt, |answer| match &*answer.to_lowercase() {
        "" => Ok(default),
        "y" | "yes" => Ok(true),
        "n" | "no" => Ok(false),
        _ => Err("answer y or n"),
    })
}

/// Whether a secret can be typed, which is so also when standard input is piped.
pub fn can_ask_hidden() -> bool {
    is_interactive() || own_terminal().is_some()
}

/// Asks for a secret, without showing it.
pub fn ask_hidden(prompt: &str) -> Result<Zeroizing<String>> {
    ask_hidden_until(prompt, Until::Enter)
}

/// Asks for a secret of several lines, which Ctrl-D ends.
pub fn ask_hidden_lines(prompt: &str) -> Result<Zeroizing<String>> {
    ask_hidden_until(prompt, Until::End)
}

fn ask_hidden_until(prompt: &str, until: Until) -> Result<Zeroizing<String>> {
    let (before, after) = (|| show(prompt), || show("\n"));
    let typed = match (!is_interactive()).then(own_terminal).flatten() {
        Some(terminal) => hidden_input::read(terminal, until, before, after)?,
        None => hidden_input::read(io::stdin(), until, before, after)?,
    };
    typed.ok_or_else(Failure::cancelled)
}

/// The process's terminal, unless nobody expects a question: in a background job, or when the
/// input is `/dev/null` and the errors go elsewhere too.
fn own_terminal() -> Option<File> {
    let input = FileType::from_raw_mode(rustix::fs::fstat(io::stdin()).ok()?.st_mode);
    if input == FileType::CharacterDevice && !io::stderr().is_terminal() {
        return None;
    }
    let terminal = File::options().read(true).write(true).open("/dev/tty").ok()?;
    (termios::tcgetpgrp(&terminal) == Ok(process::getpgrp())).then_some(terminal)
}

/// Reads one line of standard input; none at its end.
///
/// It reads no further than that line, since a hidden prompt may be next.
pub fn read_line() -> io::Result<Option<String>> {
    let mut line = Vec::new();
    loop {
        match keyboard::read_byte(io::stdin())? {
            None if line.is_empty() => return Ok(None),
            None | Some(b'\n') => break,
            Some(_) if line.len() >= 4096 => return Err(io::Error::other("the line is too long")),
            Some(byte) => line.push(byte),
        }
    }
    let line = apgs_protocol::text::decode(&line).map_err(|_| hidden_input::not_utf8())?;
    Ok(Some(line.trim().to_owned()))
}

/// Shows a prompt where the user sees it, also when standard error is redirected.
fn show(prompt: &str) {
    let redirected = !io::stderr().is_terminal();
    let tty = redirected.then(|| File::options().write(true).open("/dev/tty").ok()).flatten();
    // A prompt that cannot be shown can still be answered.
    let _ = match tty {
        Some(mut tty) => tty.write_all(prompt.as_bytes()),
        None => io::stderr().write_all(prompt.as_bytes()),
    };
}
