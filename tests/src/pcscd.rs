//! A real pcscd with vpcd's two virtual readers, in namespaces of its own.

use std::ffi::CString;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use std::{env, fs, thread};

use pcsc::{Context, ReaderState, Scope, State};
use rustix::net::sockopt::set_tcp_quickack;

use crate::eventually;
use crate::usim::VirtualUsim;

pub const READERS: [&str; 2] = ["Virtual PCD 00 00", "Virtual PCD 00 01"];

const FIRST_PORT: u16 = 35963;
const DRIVER: &str = "/usr/lib/pcsc/drivers/serial/libifdvpcd.so";
const ISOLATED: &str = "APGS_TEST_ISOLATED";

/// Shows that this process has its own network and `/run`. vpcd listens on every interface and
/// pcscd's socket has a fixed path, so neither may run anywhere else.
pub struct Isolated(());

/// Runs `body` in private namespaces, by running the test called `name` again inside them.
/// Whatever it leaves running ends with them.
pub fn isolate(name: &str, body: impl FnOnce(&Isolated)) {
    if env::var_os(ISOLATED).is_some() {
        return body(&Isolated(()));
    }
    let mut unshare = Command::new("unshare");
    if !rustix::process::geteuid().is_root() {
        unshare.arg("--map-root-user");
    }
    let output = unshare
        .args(["--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child", "sh", "-ec"])
        .arg(r#"PATH=$PATH:/usr/sbin; ip link set lo up; mount -t tmpfs tmpfs /run; exec "$@""#)
        .arg("sh")
        .arg(env::current_exe().unwrap())
        .args(["--exact", name])
        .env(ISOLATED, "1")
        .env_remove("PCSCLITE_CSOCK_NAME")
        .output()
        .expect("unshare, from util-linux, should run");
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && report.contains(" 1 passed;"),
        "the test failed in its namespaces, which need root or user namespaces:\n{report}"
    );
}

pub struct Pcscd(Child);

impl Pcscd {
    pub fn start(_: &Isolated) -> Self {
        let readers = format!(
            "FRIENDLYNAME \"Virtual PCD\"\nDEVICENAME /dev/null:{FIRST_PORT:#X}\n\
             LIBPATH {DRIVER}\nCHANNELID {FIRST_PORT:#X}\n"
        );
        Self::with_readers(&readers, READERS.len())
    }

    pub fn start_without_readers(_: &Isolated) -> Self {
        Self::with_readers("", 0)
    }

    /// Puts `usim` into one of [`READERS`].
    pub fn insert(&self, reader: usize, usim: VirtualUsim) -> Inserted {
        let socket = TcpStream::connect(("127.0.0.1", FIRST_PORT + reader as u16)).unwrap();
        let usim = Arc::new(Mutex::new(usim));
        let (served, contact) = (usim.clone(), socket.try_clone().unwrap());
        thread::spawn(move || {
            // However it ends, the card has left the reader.
            let _ = serve(&contact, &served);
            let _ = contact.shutdown(Shutdown::Both);
        });
        let events = await_reader(reader, |state| state.event_state().contains(State::PRESENT));
        Inserted { reader, events, usim, socket }
    }

    fn with_readers(configuration: &str, count: usize) -> Self {
        fs::create_dir_all("/run/readers").unwrap();
        fs::write("/run/readers/vpcd", configuration).unwrap();
        // A real reader on this machine, and the card in it, must stay out of reach.
        let hide = "[ ! -d /dev/bus/usb ] || mount -t tmpfs tmpfs /dev/bus/usb";
        let polkit = "$(pcscd --help | grep -o -e --disable-polkit)";
        let script = format!("{hide}; exec pcscd --foreground --config /run/readers {polkit}");
        let child = Command::new("sh").args(["-ec", &script]).stdout(Stdio::null()).spawn();
        let pcscd = Self(child.unwrap());
        eventually("pcscd and vpcd, which scripts/test installs", || {
            let readers = Context::establish(Scope::User).and_then(|c| c.list_readers_owned());
            readers.ok().filter(|readers| readers.len() == count)
        });
        pcscd
    }
}

impl Drop for Pcscd {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A card in a reader.
pub struct Inserted {
    reader: usize,
    /// The reader's count of insertions and removals.
    events: u32,
    usim: Arc<Mutex<VirtualUsim>>,
    socket: TcpStream,
}

impl Inserted {
    pub fn usim(&self) -> MutexGuard<'_, VirtualUsim> {
        self.usim.lock().unwrap()
    }

    /// Takes the card out, unless a quirk already has.
    pub fn pull(self) -> VirtualUsim {
        let _ = self.socket.shutdown(Shutdown::Both);
        // A failed command marks the reader empty before pcscd's polling has seen the removal,
        // and until then it would miss the next card. Only the polling moves the count.
        await_reader(self.reader, |state| state.event_count() != self.events);
        self.usim().clone()
    }
}

/// vpcd's protocol: each frame has a 16-bit length, and one of a single byte controls the power.
fn serve(mut socket: &TcpStream, usim: &Mutex<VirtualUsim>) -> io::Result<()> {
    loop {
        // vpcd writes the length and the frame apart; a delayed ACK between them costs 40 ms.
        set_tcp_quickack(socket, true)?;
        let mut length = [0; 2];
        socket.read_exact(&mut length)?;
        let mut frame = vec![0; u16::from_be_bytes(length).into()];
        socket.read_exact(&mut frame)?;

        let mut usim = usim.lock().unwrap();
        let reply = match frame[..] {
            [4] => usim.atr().to_vec(),
            [_] => {
                usim.reset();
                continue;
            }
            _ => usim.respond(&frame).ok_or(io::ErrorKind::BrokenPipe)?,
        };
        socket.write_all(&[&(reply.len() as u16).to_be_bytes()[..], &reply].concat())?;
    }
}

/// Returns the count of events.
fn await_reader(reader: usize, is_ready: impl Fn(&ReaderState) -> bool) -> u32 {
    let context = Context::establish(Scope::User).unwrap();
    let name = CString::new(READERS[reader]).unwrap();
    eventually("pcscd to notice a card come or go", || {
        let mut states = [ReaderState::new(name.clone(), State::UNAWARE)];
        context.get_status_change(Duration::ZERO, &mut states).ok()?;
        is_ready(&states[0]).then(|| states[0].event_count())
    })
}
