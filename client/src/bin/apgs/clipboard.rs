//! The clipboard. Its content lives in a process, so a child of ours holds it and then clears it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use arboard::Clipboard;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::output;

const READY: &str = "ready";

/// Puts `secret` on the clipboard for `seconds`, and returns as soon as it is there.
pub fn copy(secret: &str, seconds: u32) -> Result {
    let mut holder = Command::new(env::current_exe()?)
        .args(["hold-clipboard", &seconds.to_string()])
        .current_dir("/")
        // Out of reach of the terminal's Ctrl-C, which would stop it before it clears.
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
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
    let mut clipboard = match offer(&secret) {
        Ok(clipboard) => clipboard,
        Err(error) => return output::line(error),
    };
    output::line(READY)?;
    let deadline = Instant::now() + Duration::from_secs(seconds.into());
    while clipboard.get_text().is_ok_and(|text| Zeroizing::new(text) == secret) {
        if Instant::now() >= deadline {
            return clipboard.clear().map_err(Failure::other);
        }
        thread::sleep(Duration::from_millis(250));
    }
    Ok(())
}

fn offer(secret: &str) -> Result<Clipboard, arboard::Error> {
    #[cfg(target_os = "macos")]
    use arboard::SetExtApple;
    #[cfg(not(target_os = "macos"))]
    use arboard::SetExtLinux;

    let mut clipboard = Clipboard::new()?;
    clipboard.set().exclude_from_history().text(secret)?;
    // Reading it back waits until the desktop has taken it.
    clipboard.get_text().map(Zeroizing::new)?;
    Ok(clipboard)
}
