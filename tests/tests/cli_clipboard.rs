//! `--copy` on a real X server.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use apgs_tests::agent::Agent;
use apgs_tests::daemon::Daemon;
use apgs_tests::eventually;
use apgs_tests::phone::{PASSPHRASE, Phone, Run};
use apgs_tests::pty::Terminal;

struct Desktop {
    server: Child,
    display: String,
}

impl Desktop {
    fn start() -> Self {
        let mut xvfb = Command::new("Xvfb");
        xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "64x64x8"]);
        let mut server = xvfb.stdout(Stdio::piped()).spawn().expect("scripts/test installs Xvfb");
        let number = BufReader::new(server.stdout.take().unwrap()).lines().next();
        Self { server, display: format!(":{}", number.unwrap().unwrap()) }
    }

    fn copy(&self, phone: &Phone, options: &str) -> Run {
        let mut get = phone.command(&format!("get example.com --copy {options}"));
        Run::of(get.env("DISPLAY", &self.display))
    }

    fn xclip(&self) -> Command {
        let mut xclip = Command::new("xclip");
        xclip.args(["-selection", "clipboard", "-display", &self.display]);
        xclip
    }

    fn paste(&self, target: &str) -> String {
        Run::of(self.xclip().args(["-out", "-target", target])).stdout
    }

    /// Whether any `apgs` is still holding a clipboard for `seconds`.
    fn is_held_for(seconds: u32) -> bool {
        let binary = apgs_tests::binary("apgs");
        let holder =
            format!("{}\0hold-clipboard\0{seconds}\0", binary.canonicalize().unwrap().display());
        let mut processes = std::fs::read_dir("/proc").unwrap().flatten();
        processes
            .any(|p| std::fs::read(p.path().join("cmdline")).is_ok_and(|c| c == holder.as_bytes()))
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        // Asked to stop rather than killed, it removes its socket.
        let process = rustix::process::Pid::from_child(&self.server);
        let _ = rustix::process::kill_process(process, rustix::process::Signal::TERM);
        let _ = self.server.wait();
    }
}

#[test]
fn a_copied_password_is_marked_secret_and_cleared_unless_it_was_replaced() {
    let (daemon, desktop) = (Daemon::start(), Desktop::start());
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    phone.fails("get example.com --copy", 1, "cannot use the clipboard");

    assert_eq!(desktop.copy(&phone, "").ok_saying("for 45 seconds"), "");
    assert_eq!(desktop.paste("UTF8_STRING"), password);
    assert_eq!(desktop.paste("x-kde-passwordManagerHint"), "secret");
    assert!(Desktop::is_held_for(45));
    phone.write("note", "something else");
    let mut copy = desktop.xclip();
    assert!(copy.arg(phone.path("note")).stderr(Stdio::null()).status().unwrap().success());
    eventually("apgs to let go", || (!Desktop::is_held_for(45)).then_some(()));
    assert_eq!(desktop.paste("UTF8_STRING"), "something else");

    desktop.copy(&phone, "--clear-after 1").ok();
    eventually("an empty clipboard", || desktop.paste("UTF8_STRING").is_empty().then_some(()));
}

#[test]
fn the_timer_of_one_copy_leaves_a_second_copy_of_the_same_password_alone() {
    let (daemon, desktop) = (Daemon::start(), Desktop::start());
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    desktop.copy(&phone, "--clear-after 3").ok();
    desktop.copy(&phone, "--clear-after 300").ok();
    eventually("the first timer to end", || (!Desktop::is_held_for(3)).then_some(()));
    assert_eq!(desktop.paste("UTF8_STRING"), password);
}

#[test]
fn a_change_copies_the_old_password_and_then_the_new_and_shows_neither() {
    let (daemon, desktop) = (Daemon::start(), Desktop::start());
    let phone = Phone::registered(&daemon);
    let old = phone.ok("get example.com --create");
    let (change, paste) =
        ("change example.com -c --clear-after 200", || desktop.paste("UTF8_STRING"));
    let mut terminal = Terminal::run_with(&phone, change, |c| c.env("DISPLAY", &desktop.display));
    terminal.answer("Passphrase: ", PASSPHRASE).expect("copy the new one. ");
    assert_eq!(paste(), old);
    terminal.press("\r").expect("later] ");
    let new = paste();
    terminal.press("old\r").expect("later] ");
    assert_eq!(paste(), old);
    let transcript = terminal.press("yes\r").exits(0);
    assert_eq!(phone.ok("get example.com"), new);
    assert!(new != old && !transcript.contains(&old) && !transcript.contains(&new));

    let script = |step: &str| {
        let mut command = phone.command(&format!("{change} --json {step}"));
        let printed = Run::of(command.env("DISPLAY", &desktop.display)).ok();
        assert_eq!(printed, r#"{"site":"example.com","login":""}"#);
        paste()
    };
    assert_eq!(script(""), phone.json("change example.com")["new"]);
    assert_eq!(script("--abort"), new);
    assert_eq!(script("--undo"), old);
}

#[test]
fn the_browser_host_copies_a_password_without_handing_it_to_the_browser() {
    let (daemon, desktop) = (Daemon::start(), Desktop::start());
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let agent = Agent::unlocked(&phone, "");
    let request = br#"{"op":"copy","entry":{"site":"example.com","login":""},"what":"password"}"#;
    phone.write("request", [&(request.len() as u32).to_ne_bytes()[..], request].concat());
    let mut host = agent.command("/org.apgs.browser.json browser@apgs.invalid");
    host.env("DISPLAY", &desktop.display).stdin(File::open(phone.path("request")).unwrap());
    let reply = Run::of(&mut host).ok();
    assert_eq!(&reply[4..], r#"{"id":null,"ok":{"seconds":45},"warnings":[]}"#);
    assert_eq!(desktop.paste("UTF8_STRING"), password);
}
