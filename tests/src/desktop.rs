//! A phone's own system and session buses, with python3-dbusmock as logind.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::agent::{bus_address, use_own_buses};
use crate::eventually;
use crate::phone::{Phone, Run};

pub const LOGIND: &str = "/org/freedesktop/login1";

pub struct Desktop<'a> {
    phone: &'a Phone,
    processes: Vec<Child>,
}

impl<'a> Desktop<'a> {
    pub fn start(phone: &'a Phone) -> Self {
        let mut desktop = Self { phone, processes: Vec::new() };
        desktop.start_bus("system");
        desktop.start_bus("session");
        // Debian's module is for Debian's Python, which need not be the first on the path.
        let mut logind = desktop.command("/usr/bin/python3");
        logind.args(["-m", "dbusmock", "--system", "--template", "logind"]).stdout(Stdio::null());
        desktop.processes.push(logind.spawn().unwrap());
        eventually("python3-dbusmock, which scripts/test installs", || {
            let method = "org.freedesktop.login1.Manager.ListSessions";
            desktop.call_logind(LOGIND, method, &[]).status.success().then_some(())
        });
        desktop
    }

    /// Calls a method, with arguments as `dbus-send` spells them.
    pub fn call_logind(&self, path: &str, method: &str, arguments: &[&str]) -> Run {
        let mut send = self.command("dbus-send");
        send.args(["--system", "--print-reply", "--dest=org.freedesktop.login1", path, method]);
        Run::of(send.args(arguments))
    }

    /// Adds a session of this user, and gives its path.
    pub fn add_session(&self, id: &str, uid: u32) -> String {
        let (name, user) = (format!("string:{id}"), format!("uint32:{uid}"));
        let arguments = [&*name, "string:seat0", &*user, "string:user", "boolean:true"];
        self.call_logind(LOGIND, "org.freedesktop.DBus.Mock.AddSession", &arguments).ok();
        format!("{LOGIND}/session/{id}")
    }

    /// Has logind announce sleep, or the end of it.
    pub fn prepare_for_sleep(&self, is_starting: bool) {
        let emit = format!(
            "import dbus; dbus.SystemBus().get_object('org.freedesktop.login1', '{LOGIND}')\
             .EmitSignal('org.freedesktop.login1.Manager', 'PrepareForSleep', 'b', \
             [dbus.Boolean({})], dbus_interface='org.freedesktop.DBus.Mock', signature='sssav')",
            u8::from(is_starting)
        );
        Run::of(self.command("/usr/bin/python3").args(["-c", &emit])).ok();
    }

    /// Sends a screen saver's signal, where `desktop` is such as `gnome`.
    pub fn screen_saver(&self, desktop: &str, is_active: bool) {
        let signal = format!("org.{desktop}.ScreenSaver.ActiveChanged");
        let arguments = ["--session", "/ScreenSaver", &signal, &format!("boolean:{is_active}")];
        Run::of(self.command("dbus-send").args(arguments)).ok();
    }

    fn start_bus(&mut self, bus: &str) {
        let address = bus_address(self.phone, bus);
        let policy = r#"<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>"#;
        let policy = format!(r#"<policy context="default">{policy}</policy>"#);
        let file = format!("{bus}.conf");
        self.phone
            .write(&file, format!("<busconfig><listen>{address}</listen>{policy}</busconfig>"));
        let mut daemon = self.command("dbus-daemon");
        daemon.args(["--nofork", "--print-address", "--config-file"]).arg(self.phone.path(&file));
        let mut daemon = daemon.stdout(Stdio::piped()).spawn().expect("scripts/test installs it");
        let printed = BufReader::new(daemon.stdout.take().unwrap()).lines().next();
        self.processes.push(daemon);
        assert!(printed.unwrap().unwrap().starts_with(&address));
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        use_own_buses(&mut command, self.phone);
        command
    }
}

impl Drop for Desktop<'_> {
    fn drop(&mut self) {
        for process in self.processes.iter_mut().rev() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}
