//! A real pcscd with vpcd's two virtual readers, in namespaces of its own.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use pcsc::{Context, ReaderState, Scope, State};
use rustix::net::sockopt::set_tcp_quickack;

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
        await_state(reader, State::EMPTY);
        let socket = TcpStream::connect(("127.0.0.1", FIRST_PORT + reader as u16)).unwrap();
        let usim = Arc::new(Mutex::new(usim));
        let inserted = Inserted { reader, usim: usim.clone(), socket: socket.try_clone().unwrap() };
        thread::spawn(move || {
            // However it ends, the card has left the reader.
            let _ = serve(&socket, &usim);
            let _ = socket.shutdown(Shutdown::Both);
        });
        await_state(reader, State::PRESENT);
        inserted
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
        await_that("pcscd lists its readers; scripts/test installs it and vpcd", || {
            let readers = Context::establish(Scope::User).and_then(|c| c.list_readers_owned());
            readers.is_ok_and(|readers| readers.len() == count)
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
        await_state(self.reader, State::EMPTY);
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

fn await_state(reader: usize, wanted: State) {
    let context = Context::establish(Scope::User).unwrap();
    let name = std::ffi::CString::new(READERS[reader]).unwrap();
    await_that(&format!("reader {reader} is {wanted:?}"), || {
        let mut states = [ReaderState::new(name.clone(), State::UNAWARE)];
        context.get_status_change(Duration::ZERO, &mut states).is_ok()
            && states[0].event_state().contains(wanted)
    });
}

fn await_that(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}
