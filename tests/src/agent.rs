//! A phone's agent, and commands that have no passphrase but through it.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::eventually;
use crate::phone::{Phone, Run};

/// Locks the phone's agent when dropped, so that no test leaves one running.
pub struct Agent<'a>(&'a Phone);

impl<'a> Agent<'a> {
    pub fn locked(phone: &'a Phone) -> Self {
        Self(phone)
    }

    #[track_caller]
    pub fn unlocked(phone: &'a Phone, options: &str) -> Self {
        let agent = Self(phone);
        Run::of(&mut agent.unlock(options)).ok_saying("Unlocked");
        agent
    }

    /// `apgs unlock`, with the phone's passphrase file.
    pub fn unlock(&self, options: &str) -> Command {
        let mut command = self.0.command(&format!("unlock {options}"));
        use_own_buses(&mut command, self.0);
        command
    }

    /// A command with no terminal and no passphrase file.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.0.command(arguments);
        use_own_buses(command.env_remove("APGS_PASSPHRASE_FILE"), self.0);
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.run(arguments).ok()
    }

    #[track_caller]
    pub fn status(&self) -> Value {
        serde_json::from_str(&self.ok("status --json")).unwrap()
    }

    #[track_caller]
    pub fn is_unlocked(&self) -> bool {
        self.status()["unlocked"].as_bool().unwrap()
    }

    #[track_caller]
    pub fn pid(&self) -> u32 {
        self.status()["pid"].as_u64().unwrap().try_into().unwrap()
    }

    /// Does `act`, and waits for the agent to lock with no request to prompt it.
    #[track_caller]
    pub fn locks_after(&self, act: impl FnOnce()) {
        let pid = self.pid();
        act();
        await_end(pid);
        self.run("list").failed(2, "the passphrase is needed");
    }

    pub fn kill(&self) {
        let pid = Pid::from_raw(self.pid().cast_signed()).unwrap();
        self.locks_after(|| kill_process(pid, Signal::KILL).unwrap());
    }

    /// A connection on which the greeting has been read.
    pub fn connect(&self) -> UnixStream {
        let socket = UnixStream::connect(self.0.path("home/agent.sock")).unwrap();
        assert_eq!(receive(&socket)["version"], 1);
        socket
    }

    /// The result in the reply to one message.
    pub fn exchange(&self, message: &Value) -> Value {
        let socket = self.connect();
        send(&socket, message);
        receive(&socket)["result"].take()
    }
}

impl Drop for Agent<'_> {
    fn drop(&mut self) {
        let _ = self.command("lock").output();
    }
}

/// Keeps an agent off the machine's buses. It finds those of a [`crate::desktop::Desktop`], or none.
pub fn use_own_buses(command: &mut Command, phone: &Phone) {
    for bus in ["system", "session"] {
        let variable = format!("DBUS_{}_BUS_ADDRESS", bus.to_uppercase());
        command.env(variable, bus_address(phone, bus));
    }
}

pub fn bus_address(phone: &Phone, bus: &str) -> String {
    format!("unix:path={}", phone.path(&format!("{bus}-bus")).display())
}

/// Waits for a process that is not our child, and that nobody may reap.
#[track_caller]
pub fn await_end(pid: u32) {
    eventually("the agent to end", || {
        let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
        (stat.is_empty() || stat.contains(") Z ")).then_some(())
    });
}

pub fn send(mut socket: &UnixStream, message: &Value) {
    let json = message.to_string();
    socket.write_all(&[&(json.len() as u32).to_be_bytes(), json.as_bytes()].concat()).unwrap();
}

pub fn receive(mut socket: &UnixStream) -> Value {
    let mut length = [0; 4];
    socket.read_exact(&mut length).unwrap();
    serde_json::from_reader(socket.take(u32::from_be_bytes(length).into())).unwrap()
}
