//! End-to-end tests of APGS, and their harness.

pub mod admin;
pub mod agent;
pub mod browser;
pub mod client_faults;
pub mod daemon;
pub mod desktop;
pub mod impostor;
pub mod kannel;
pub mod pcscd;
pub mod pgbouncer;
pub mod phone;
pub mod postgres;
pub mod pty;
pub mod qr_code;
pub mod raw;
pub mod scan;
pub mod smtp;
pub mod swtpm;
pub mod twilio;
pub mod usim;
pub mod wire;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use self::daemon::Daemon;

/// One of the workspace's programs, as `cargo build --workspace` left it.
pub fn binary(name: &str) -> PathBuf {
    let test = std::env::current_exe().unwrap();
    let path = test.parent().and_then(|deps| deps.parent()).unwrap().join(name);
    assert!(path.exists(), "{} is missing; run scripts/test", path.display());
    path
}

/// One of the released programs, as `scripts/build-releases` left it.
pub fn released_binary(name: &str) -> PathBuf {
    let target = binary(name).ancestors().nth(2).unwrap().to_owned();
    let path = target.join("releases/33a7418").join(name);
    assert!(path.exists(), "{} is missing; run scripts/test", path.display());
    path
}

/// Polls until `found` gives something. The deadline only keeps a failure from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
