//! Starting an `apgs` that outlives this one.

use std::process::{Command, Stdio};
use std::{env, io, path};

use apgs::Home;

/// The command holds on to nothing of the caller's: no folder, pipe or lock.
pub fn command(home: &Home, arguments: &[&str]) -> io::Result<Command> {
    close_fds::set_fds_cloexec_threadsafe(3, &[]);
    let mut command = Command::new(env::current_exe()?);
    command.args(arguments).env("APGS_HOME", path::absolute(home.path())?).current_dir("/");
    // Huge pages pay only for Argon2id, and would add 5 MiB to a process that waits.
    command.env("MIMALLOC_ALLOW_THP", "0");
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    Ok(command)
}
