//! Questions to the user.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Write};

use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::{hidden_input, output};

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
    ask_until(&format!("{question} [y/N] "), |answer| match &*answer.to_lowercase() {
        "y" | "yes" => Ok(true),
        "" | "n" | "no" => Ok(false),
        _ => Err("answer y or n"),
    })
}

/// Asks for a secret, without showing it.
pub fn ask_hidden(prompt: &str) -> Result<Zeroizing<String>> {
    let typed = hidden_input::read(|| show(prompt), || show("\n"))?;
    typed.ok_or_else(Failure::cancelled)
}

/// Reads one line of standard input; none at its end.
///
/// It reads no further than that line, since a hidden prompt may be next.
pub fn read_line() -> io::Result<Option<String>> {
    let mut line = Vec::new();
    loop {
        match hidden_input::read_byte()? {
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
