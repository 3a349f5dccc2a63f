//! The browser's end of native messaging.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};

use apgs_tests::agent::use_own_buses;
use apgs_tests::phone::Phone;
use serde_json::Value;

pub const CHROMIUM: &str = "chrome-extension://jpceodnbkmgmpcoodcfafgjfgoaekinl/";
pub const FIREFOX: &str = "/any/folder/org.apgs.browser.json browser@apgs.invalid";

pub struct Host(Child);

/// A command with no terminal and no passphrase file.
pub fn command(phone: &Phone, arguments: &str) -> Command {
    let mut command = phone.command(arguments);
    use_own_buses(command.env_remove("APGS_PASSPHRASE_FILE"), phone);
    command
}

impl Host {
    pub fn start(command: &mut Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        Self(piped.spawn().unwrap())
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.0.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn send(&mut self, json: &[u8]) {
        self.write(&[&(json.len() as u32).to_ne_bytes(), json].concat());
    }

    pub fn receive(&mut self) -> Value {
        let (output, mut length) = (self.0.stdout.as_mut().unwrap(), [0; 4]);
        output.read_exact(&mut length).unwrap();
        serde_json::from_reader(output.take(u32::from_ne_bytes(length).into())).unwrap()
    }

    pub fn reply(&mut self, request: &Value) -> Value {
        self.send(request.to_string().as_bytes());
        self.receive()
    }

    #[track_caller]
    pub fn ok(&mut self, request: &Value) -> Value {
        let reply = self.reply(request);
        reply.get("ok").unwrap_or_else(|| panic!("{request}: {reply}")).clone()
    }

    /// The error of a request that must fail with `kind`.
    #[track_caller]
    pub fn fails(&mut self, request: &Value, kind: &str) -> Value {
        let mut reply = self.reply(request);
        assert!(reply["error"]["kind"] == kind && reply.get("ok").is_none(), "{request}: {reply}");
        reply["error"].take()
    }

    /// Waits for it to end while its input is still open. It must have no more to say.
    pub fn ends(mut self) -> ExitStatus {
        assert_eq!(self.0.stdout.as_mut().unwrap().read(&mut [0]).unwrap(), 0);
        self.0.wait().unwrap()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
