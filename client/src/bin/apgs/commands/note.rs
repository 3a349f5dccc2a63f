//! `apgs note`.

use std::fs::File;
use std::io::{self, IsTerminal};

use apgs::Version;
use apgs::attachment::Kind;
use apgs::error::FileError;
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;
use zeroize::Zeroizing;

use super::attachment::{Command, Options, read_exactly};
use super::history::{self, VersionHead};
use crate::access::Access;
use crate::clipboard::CopyOptions;
use crate::failure::Result;
use crate::operations::{GetNote, GotNote, Name, Target};
use crate::output::{self, Output};
use crate::{secrets, selection, terminal};

/// Show, store or remove a note
///
/// A note belongs to the site's entry, and follows it through a rename. Under a name that has no
/// entry, it is kept by itself as a secure note. --set reads it from the file that APGS_NOTE_FILE
/// names, from standard input, or from the keyboard without showing it. In a pipe or a file, a note
/// comes out byte for byte as it went in.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs note example.com
  apgs note example.com --set < recovery-codes.txt
  apgs note 'Home wifi' --set
  apgs note example.com --history")]
#[command(mut_arg("copy", |it| it.help("Put the note on the clipboard instead of showing it")))]
#[command(mut_arg("clear_after", |it| it.help("How long the note stays on the clipboard")))]
pub struct Note {
    #[command(flatten)]
    options: Options,

    #[command(flatten)]
    clipboard: CopyOptions,
}

#[derive(Serialize)]
struct Shown<'a, Head> {
    #[serde(flatten)]
    head: Head,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<&'a str>,
}

impl Note {
    pub fn run(self, output: Output) -> Result {
        self.options.run(&self, output)
    }
}

impl Command for Note {
    const KIND: Kind = Kind::Note;

    fn show(&self, target: Target, output: Output) -> Result {
        let site = target.site.clone();
        let GotNote { entry, note } =
            selection::run(&mut Access::new()?, target, |target| GetNote { target })?;
        selection::tell_if_indirect(&site, &entry);
        if self.clipboard.copy {
            self.clipboard.put(&note, "the note", &entry)?;
            return output.result(&Shown::<Name> { head: entry, note: None }, || Ok(()));
        }
        output.result(&Shown { head: entry, note: Some(&note) }, || {
            match io::stdout().is_terminal() {
                true => print_safely("", &note),
                false => output::write_unbuffered(note.as_bytes()),
            }
        })
    }

    fn read_text(&self) -> Result<Zeroizing<String>> {
        if let Some(path) = secrets::NOTE.file() {
            let file = File::open(&path).map_err(|error| FileError::new(&path, error))?;
            return read_exactly(file, Kind::Note);
        }
        match terminal::is_interactive() {
            true => terminal::ask_hidden_lines(
                "Type or paste the note, which is not shown. End it with Ctrl-D: ",
            ),
            false => read_exactly(io::stdin(), Kind::Note),
        }
    }

    fn show_versions(&self, versions: &[Version], output: Output) -> Result {
        let row = |it| Shown { head: VersionHead::of(it), note: Some(it.password.expose()) };
        let print = |version: &Version| {
            output::line(format_args!("{}  {}", version.name, history::when(version)))?;
            print_safely("    ", version.password.expose())
        };
        let rows: Vec<_> = versions.iter().map(row).collect();
        output.result(&rows, || versions.iter().try_for_each(print))
    }
}

/// Line breaks and tabs stay, and whatever else could steer a terminal is escaped.
fn print_safely(indent: &str, note: &str) -> Result {
    let mut shown = Zeroizing::new(String::with_capacity(2 * note.len()));
    for line in note.lines() {
        for (gap, piece) in
            [indent].into_iter().chain(std::iter::repeat("\t")).zip(line.split('\t'))
        {
            shown.extend([gap, &Zeroizing::new(printable(piece))]);
        }
        shown.push('\n');
    }
    output::write_unbuffered(shown.as_bytes())
}
