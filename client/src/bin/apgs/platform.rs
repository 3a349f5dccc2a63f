//! All that differs between operating systems. The rest of the client needs only a Unix.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod other;

#[cfg(target_os = "linux")]
pub use self::linux::*;
#[cfg(not(target_os = "linux"))]
pub use self::other::*;

/// The process at the other end of a socket, as the kernel names it.
pub struct Peer {
    pub is_same_user: bool,
    pub pid: i32,
}
