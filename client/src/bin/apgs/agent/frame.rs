//! One message on a socket: four bytes of length, big-endian, and then JSON.

use std::io::{self, Read, Write};

use serde::Serialize;
use zeroize::Zeroizing;

pub fn write(mut socket: impl Write, message: &impl Serialize) -> io::Result<()> {
    // Room for any message with a secret, since growing would leave unwiped copies.
    let mut frame = Zeroizing::new(Vec::with_capacity(64 << 10));
    frame.extend([0; 4]);
    serde_json::to_writer(&mut *frame, message)?;
    let length = u32::try_from(frame.len() - 4).map_err(io::Error::other)?;
    frame[..4].copy_from_slice(&length.to_be_bytes());
    socket.write_all(&frame)
}

/// Reads a message's JSON. One that is longer than `limit` is `InvalidData`, and stays unread.
pub fn read(mut socket: impl Read, limit: usize) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut length = [0; 4];
    socket.read_exact(&mut length)?;
    let length = u32::from_be_bytes(length) as usize;
    if length > limit {
        let reason = format!("the message is longer than {limit} bytes");
        return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
    }
    let mut json = Zeroizing::new(vec![0; length]);
    socket.read_exact(&mut json)?;
    Ok(json)
}
