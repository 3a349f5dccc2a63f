//! Standard output holds the result alone; everything else goes to standard error.

use std::env;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use apgs_protocol::text::printable;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use zeroize::Zeroizing;

use crate::failure::Result;
use crate::warning::Warning;

/// The form in which results are wanted.
#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as JSON if that is wanted, and else runs `text`.
    pub fn result(self, value: &impl Serialize, text: impl FnOnce() -> Result) -> Result {
        if self.json { json(value) } else { text() }
    }
}

/// Prints one line of JSON.
pub fn json(value: &impl Serialize) -> Result {
    let mut text = Zeroizing::new(Vec::with_capacity(4096));
    serde_json::to_writer(&mut *text, value).map_err(io::Error::from)?;
    text.push(b'\n');
    write_unbuffered(&text)
}

/// Prints one line of the result. A reader that has seen enough, such as `head`, is no error.
pub fn line(text: impl Display) -> Result {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

/// Prints a secret after `label`: exactly, except that a terminal gets no control characters.
pub fn secret(label: &str, text: &str) -> Result {
    let escaped = io::stdout().is_terminal().then(|| Zeroizing::new(printable(text)));
    let text = escaped.as_ref().map_or(text, |escaped| escaped);
    write_unbuffered(Zeroizing::new([label, text, "\n"].concat()).as_bytes())
}

/// Tells the user what happened, or what to do next.
pub fn note(text: impl Display) {
    // With standard error closed there is nobody to tell.
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn warning(text: impl Display) {
    Warning::other(text).tell();
}

/// Prints a warning that nobody collects.
pub fn print_warning(text: &str) {
    note(format_args!("{}: {text}", coloured("1;33", "warning")));
}

pub fn error(text: impl Display) {
    note(format_args!("{}: {text}", coloured("1;31", "error")));
}

/// A path that is safe to print.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// A progress bar, drawn on a terminal only. It takes the work done and the total.
pub fn progress(label: &'static str) -> impl FnMut(usize, usize) {
    let style = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}")
        .expect("the template is valid")
        .progress_chars("=> ");
    let bar = ProgressBar::no_length().with_style(style).with_message(label);
    let bar = bar.with_finish(ProgressFinish::AndClear);
    move |done, total| {
        bar.update(|state| {
            state.set_len(total as u64);
            state.set_pos(done as u64);
        });
    }
}

fn coloured(style: &str, text: &str) -> String {
    let declined = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = env::var_os("TERM").is_none_or(|name| name == "dumb");
    match io::stderr().is_terminal() && !declined && !dumb {
        true => format!("\x1b[{style}m{text}\x1b[0m"),
        false => text.to_owned(),
    }
}

/// Goes round the standard library's buffer, which is never wiped.
pub fn write_unbuffered(bytes: &[u8]) -> Result {
    use std::os::fd::AsFd;

    Ok(std::fs::File::from(io::stdout().as_fd().try_clone_to_owned()?).write_all(bytes)?)
}
