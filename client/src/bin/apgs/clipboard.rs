//! The clipboard. Its content lives in a process, so a child of ours holds it and then clears it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::os::unix::process::CommandExt;
use std::process::{self, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use apgs::wording::duration;
use arboard::Clipboard;
use clap::Args;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::operations::Name;
use crate::platform::ExcludeFromHistory;
use crate::{account, background, output};

pub const DEFAULT_SECONDS: u32 = 45;
const READY: &str = "ready";

#[derive(Args)]
pub struct CopyOptions {
    /// Put the password on the clipboard instead of showing it
    #[arg(long, short)]
    pub copy: bool,

    /// How long the password stays on the clipboard
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_SECONDS, requires = "copy")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    clear_after: u32,
}

impl CopyOptions {
    /// Copies a password, and says which.
    pub fn put(&self, password: &str, which: &str, entry: &Name) -> Result {
        copy(password, self.clear_after)?;
        let life = duration(self.clear_after.into());
        output::note(format_args!("Copied {which} for {entry}, for {life}."));
        Ok(())
    }
}

/// Puts `secret` on the clipboard for `seconds`, and returns as soon as it is there.
pub fn copy(secret: &str, seconds: u32) -> Result {
    let arguments = ["hold-clipboard", &seconds.to_string()];
    let mut holder = background::command(&account::home()?, &arguments)?
        // Out of reach of the terminal's Ctrl-C, which would stop it before it clears.
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut input, output) =
        holder.stdin.take().zip(holder.stdout.take()).expect("both are piped");
    input.write_all(secret.as_bytes())?;
    drop(input);
    let mut answer = String::new();
    BufReader::new(output).read_line(&mut answer)?;
    match answer.trim() {
        READY => Ok(()),
        cause => Err(Failure::other(format!(
            "cannot use the clipboard ({cause}); it needs a desktop session, so leave out --copy"
        ))),
    }
}

/// The child's side: the secret comes on standard input, and one line of answer goes out.
pub fn hold(seconds: u32) -> Result {
    let mut secret = Zeroizing::new(String::with_capacity(16 * 1024));
    io::stdin().read_to_string(&mut secret)?;
    let turn = LatestHolder::lock();
    let mut clipboard = match offer(&secret) {
        Ok(clipboard) => clipboard,
        Err(error) => return output::line(error),
    };
    let is_recorded = turn.is_some_and(|latest| latest.record_self().is_ok());
    output::line(READY)?;
    let deadline = Instant::now() + Duration::from_secs(seconds.into());
    while clipboard.get_text().is_ok_and(|text| Zeroizing::new(text) == secret) {
        if Instant::now() >= deadline {
            let turn = LatestHolder::lock().filter(|_| is_recorded);
            return match turn.as_ref().is_some_and(LatestHolder::is_another) {
                true => Ok(()),
                false => clipboard.clear().map_err(Failure::other),
            };
        }
        thread::sleep(Duration::from_millis(250));
    }
    Ok(())
}

/// A locked file that names the process which copied last. The clipboard's text can't tell a second
/// copy of a password from the first, and only the second one's timer may clear it.
struct LatestHolder(File);

impl LatestHolder {
    /// Without the file, each holder clears when its own time is up.
    fn lock() -> Option<Self> {
        let path = account::home().ok()?.path().join("clipboard.lock");
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600)
            .open(path);
        file.ok().filter(|file| file.lock().is_ok()).map(Self)
    }

    fn record_self(&self) -> io::Result<()> {
        self.0.set_len(0)?;
        self.0.write_all_at(format!("{} {}", process::id(), Self::desktop()).as_bytes(), 0)
    }

    fn is_another(&self) -> bool {
        let text = io::read_to_string(&self.0).unwrap_or_default();
        let Some((pid, desktop)) = text.split_once(' ') else { return false };
        pid != process::id().to_string() && desktop == Self::desktop()
    }

    fn desktop() -> String {
        ["WAYLAND_DISPLAY", "DISPLAY"].map(|name| env::var(name).unwrap_or_default()).join(" ")
    }
}

fn offer(secret: &str) -> Result<Clipboard, arboard::Error> {
    let mut clipboard = Clipboard::new()?;
    clipboard.set().exclude_from_history().text(secret)?;
    // Reading it back waits until the desktop has taken it.
    clipboard.get_text().map(Zeroizing::new)?;
    Ok(clipboard)
}
