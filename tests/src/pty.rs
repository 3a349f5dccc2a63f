//! A person at a real terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

use crate::agent::use_own_buses;
use crate::phone::Phone;

const PATIENCE: Duration = Duration::from_secs(60);

/// One `apgs` on a pseudo-terminal, with no secret files. An agent that it starts is locked when
/// this is dropped.
pub struct Terminal {
    child: Child,
    keyboard: File,
    device: File,
    screen: Vec<u8>,
    /// How much of the screen earlier expectations have used up.
    seen: usize,
    lock: Option<Command>,
}

impl Terminal {
    pub fn run(phone: &Phone, arguments: &str) -> Self {
        Self::run_with(phone, arguments, |command| command)
    }

    pub fn run_with(
        phone: &Phone,
        arguments: &str,
        adjust: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        Self::start(phone, &[], arguments, adjust)
    }

    /// Runs the command as the last arguments of `wrapper`.
    pub fn run_under(phone: &Phone, wrapper: &[&str], arguments: &str) -> Self {
        Self::start(phone, wrapper, arguments, |command| command)
    }

    fn start(
        phone: &Phone,
        wrapper: &[&str],
        arguments: &str,
        adjust: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(pty::openpt(flags).unwrap());
        pty::unlockpt(&keyboard).unwrap();
        let device = File::from(pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap());
        let size = Winsize { ws_row: 40, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 };
        termios::tcsetwinsize(&device, size).unwrap();

        // Tests that were started in the background would hand down an ignored Ctrl-C.
        let shell = ["env", "--default-signal=INT", "setsid", "--ctty"];
        let mut command = phone.command_under(&[&shell, wrapper].concat(), arguments);
        for secret in ["PASSPHRASE", "NEW_PASSPHRASE", "ANSWER"] {
            command.env_remove(format!("APGS_{secret}_FILE"));
        }
        use_own_buses(&mut command, phone);
        let lock = (!phone.path("home/agent.sock").exists()).then(|| phone.command("lock"));
        let copy = || device.try_clone().unwrap();
        let child = adjust(command.stdin(copy()).stdout(copy()).stderr(copy())).spawn().unwrap();
        Self { child, keyboard, device, screen: Vec::new(), seen: 0, lock }
    }

    /// Waits until `text` appears.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let mut unseen = self.screen[self.seen..].windows(text.len());
            if let Some(start) = unseen.position(|window| window == text.as_bytes()) {
                self.seen += start + text.len();
                return self;
            }
            let running = self.child.try_wait().unwrap().is_none() && Instant::now() < deadline;
            assert!(self.read() || running, "no {text:?} in:\n{}", self.transcript());
        }
    }

    /// Waits for `prompt`, then types `line` and Enter.
    #[track_caller]
    pub fn answer(&mut self, prompt: &str, line: &str) -> &mut Self {
        self.expect(prompt).press(&format!("{line}\r"))
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn process_id(&self) -> u32 {
        self.child.id()
    }

    /// Waits for the end, checks that the terminal is sane, and gives all that it showed.
    #[track_caller]
    pub fn finish(&mut self) -> (ExitStatus, String) {
        let deadline = Instant::now() + PATIENCE;
        while self.child.try_wait().unwrap().is_none() {
            self.read();
            assert!(Instant::now() < deadline, "still running:\n{}", self.transcript());
        }
        while self.read() {}
        let sane = LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG;
        assert!(termios::tcgetattr(&self.device).unwrap().local_modes.contains(sane));
        (self.child.wait().unwrap(), self.transcript())
    }

    /// The transcript of a command that must end with `code`.
    #[track_caller]
    pub fn exits(&mut self, code: i32) -> String {
        let (status, transcript) = self.finish();
        assert_eq!(status.code(), Some(code), "{transcript}");
        transcript
    }

    fn read(&mut self) -> bool {
        let moment = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
        if poll(&mut [PollFd::new(&self.keyboard, PollFlags::IN)], Some(&moment)).unwrap() == 0 {
            return false;
        }
        let mut bytes = [0; 4096];
        let count = self.keyboard.read(&mut bytes).unwrap();
        self.screen.extend(&bytes[..count]);
        count > 0
    }

    fn transcript(&self) -> String {
        let screen = String::from_utf8_lossy(&self.screen);
        screen.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        let _ = self.lock.as_mut().map(Command::output);
    }
}
