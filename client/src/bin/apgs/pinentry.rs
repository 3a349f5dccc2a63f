//! Asking through pinentry, GnuPG's dialog, which speaks Assuan on its standard input and output.

use std::env;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use apgs::requests::agent::DialogPlace;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, utf8_percent_encode};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::hidden_input;

/// What a dialog needs to find the user's screen and language.
const VARIABLES: [&str; 8] = [
    "DISPLAY",
    "WAYLAND_DISPLAY",
    "XAUTHORITY",
    "XDG_RUNTIME_DIR",
    "DBUS_SESSION_BUS_ADDRESS",
    "TERM",
    "LANG",
    "LC_ALL",
];
const MAX_LINE_LEN: usize = 1002;
/// Assuan's limit on a line, less the command, where each byte may take three.
pub const MAX_TEXT_LEN: usize = 320;
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
/// libgpg-error's codes for a time-out, Cancel, No, and a closed window.
const DECLINED: [u32; 4] = [62, 99, 114, 198];

/// A pinentry program, and where it shows its dialog.
#[derive(Clone)]
pub struct Pinentry {
    pub place: DialogPlace,
    _held_terminal: Option<Arc<OwnedFd>>,
}

impl Pinentry {
    /// The dialog on this process's desktop, if it has one or names a program.
    pub fn on_desktop() -> Option<Self> {
        let is_set = |name| variable(name).is_some();
        ["DISPLAY", "WAYLAND_DISPLAY", "APGS_PINENTRY"].into_iter().any(is_set).then(Self::anywhere)
    }

    /// The dialog on this process's desktop or terminal, once its program is known to run.
    pub fn for_confirming() -> Result<Self> {
        let name = rustix::termios::ttyname(io::stdin(), Vec::new())
            .or_else(|_| rustix::termios::ttyname(io::stderr(), Vec::new()));
        let pinentry = match name.ok().and_then(|name| name.into_string().ok()) {
            Some(name) => Self::new(Some(name)),
            None => Self::on_desktop().ok_or_else(|| {
                Failure::usage("confirming each use needs a desktop or a terminal to ask on")
            })?,
        };
        pinentry.check()?;
        Ok(pinentry)
    }

    /// The default program or the named one, wherever it may show its dialog.
    pub fn anywhere() -> Self {
        Self::new(None)
    }

    /// Whether its program runs. No dialog appears.
    pub fn check(&self) -> io::Result<()> {
        self.open("").map(drop)
    }

    /// Keeps its terminal open. Once a terminal is closed its name goes to whoever opens the next,
    /// who could then answer the dialog.
    pub fn holding_terminal(place: &DialogPlace) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let open = |name| rustix::fs::open(name, flags, Mode::empty()).map(Arc::new);
        Ok(Self {
            _held_terminal: place.terminal.as_ref().map(open).transpose()?,
            place: place.clone(),
        })
    }

    /// Asks for a secret; none if the user declines.
    pub fn ask(&self, description: &str, prompt: &str) -> io::Result<Option<Zeroizing<String>>> {
        let mut dialog = self.open(description)?;
        dialog.set("SETPROMPT ", prompt)?;
        let Some(typed) = dialog.command("GETPIN")? else { return Ok(None) };
        let typed = str::from_utf8(&typed).map_err(|_| hidden_input::not_utf8())?;
        Ok(Some(Zeroizing::new(typed.to_owned())))
    }

    /// Asks for a yes. A minute without an answer is a no, and so is the end of the connection
    /// that waits for it, which also closes the dialog.
    pub fn confirm(&self, question: &str, waiting: impl AsFd) -> io::Result<bool> {
        let mut dialog = self.open(question)?;
        for setting in ["SETOK Allow", "SETCANCEL Deny", "SETTIMEOUT 60"] {
            dialog.command(setting)?;
        }
        dialog.send("CONFIRM")?;
        let answer = dialog.0.stdout.as_ref().expect("it is piped");
        let mut ends =
            [PollFd::new(&waiting, PollFlags::empty()), PollFd::new(answer, PollFlags::IN)];
        rustix::io::retry_on_intr(|| poll(&mut ends, None))?;
        Ok(ends[0].revents().is_empty() && dialog.response()?.is_some())
    }

    fn new(terminal: Option<String>) -> Self {
        let value = |name: &str| Some((name.to_owned(), variable(name)?));
        let place = DialogPlace {
            program: variable("APGS_PINENTRY").unwrap_or("pinentry".into()),
            terminal,
            variables: VARIABLES.into_iter().filter_map(value).collect(),
        };
        Self { place, _held_terminal: None }
    }

    fn open(&self, description: &str) -> io::Result<Dialog> {
        let mut command = Command::new(&self.place.program);
        VARIABLES.iter().fold(&mut command, Command::env_remove).envs(self.place.variables.clone());
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut dialog = Dialog(child.spawn().map_err(|error| {
            let remedy = "install one, or name it in APGS_PINENTRY";
            io::Error::other(format!("cannot run pinentry ({error}); {remedy}"))
        })?);
        dialog.response()?;
        if let Some(terminal) = &self.place.terminal {
            dialog.set("OPTION ttyname=", terminal)?;
            let kind = self.place.variables.iter().find(|(name, _)| name == "TERM");
            dialog.set("OPTION ttytype=", kind.map_or("vt100", |(_, kind)| kind))?;
        }
        dialog.command("SETTITLE APGS")?;
        dialog.set("SETDESC ", description)?;
        Ok(dialog)
    }
}

struct Dialog(Child);

impl Dialog {
    /// A long text loses its middle. A question to confirm must be short enough not to.
    fn set(&mut self, command: &str, text: &str) -> io::Result<()> {
        let text = match text.len() {
            ..=MAX_TEXT_LEN => text.to_owned(),
            length => {
                let head = &text[..text.floor_char_boundary(MAX_TEXT_LEN / 2)];
                format!("{head}...{}", &text[text.ceil_char_boundary(length - MAX_TEXT_LEN / 2)..])
            }
        };
        self.command(&format!("{command}{}", utf8_percent_encode(&text, ESCAPED))).map(drop)
    }

    /// The command's data; none if the user declined.
    fn command(&mut self, line: &str) -> io::Result<Option<Zeroizing<Vec<u8>>>> {
        self.send(line)?;
        self.response()
    }

    fn send(&self, line: &str) -> io::Result<()> {
        self.0.stdin.as_ref().expect("it is piped").write_all(format!("{line}\n").as_bytes())
    }

    fn response(&mut self) -> io::Result<Option<Zeroizing<Vec<u8>>>> {
        let mut data = Zeroizing::new(Vec::with_capacity(4 * MAX_LINE_LEN));
        loop {
            match &self.line()?[..] {
                [b'O', b'K'] | [b'O', b'K', b' ', ..] => return Ok(Some(data)),
                [b'D', b' ', ..] if data.len() > 3 * MAX_LINE_LEN => return Err(not_pinentry()),
                [b'D', b' ', encoded @ ..] => data.extend(percent_decode(encoded)),
                [b'E', b'R', b'R', b' ', error @ ..] => {
                    let error = String::from_utf8_lossy(error);
                    let (code, text) = error.split_once(' ').unwrap_or((&error, ""));
                    if code.parse().is_ok_and(|code: u32| DECLINED.contains(&(code & 0xffff))) {
                        return Ok(None);
                    }
                    let text = apgs_protocol::text::printable(text);
                    return Err(io::Error::other(format!("pinentry failed: {text}")));
                }
                [b'S' | b'#', ..] | [] => {}
                _ => return Err(not_pinentry()),
            }
        }
    }

    /// Reads past the standard library's buffer, which is never wiped.
    fn line(&mut self) -> io::Result<Zeroizing<Vec<u8>>> {
        let output = self.0.stdout.as_mut().expect("it is piped");
        let (mut line, mut byte) = (Zeroizing::new(Vec::with_capacity(MAX_LINE_LEN)), [0]);
        while line.len() < MAX_LINE_LEN && output.read(&mut byte)? == 1 {
            match byte {
                [b'\n'] => return Ok(line),
                [other] => line.push(other),
            }
        }
        Err(not_pinentry())
    }
}

impl Drop for Dialog {
    fn drop(&mut self) {
        // Asked to stop rather than killed, it puts the terminal back as it was.
        let _ = kill_process(Pid::from_child(&self.0), Signal::TERM);
        let _ = self.0.wait();
    }
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn not_pinentry() -> io::Error {
    io::Error::other("pinentry ended or gave no valid answer; name another in APGS_PINENTRY")
}
