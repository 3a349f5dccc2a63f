//! One message on a socket or pipe: four bytes of length, and then JSON.

use std::io::{self, Read, Write};

use serde::Serialize;
use zeroize::Zeroizing;

/// The byte order of the length.
#[derive(Clone, Copy)]
pub enum Framing {
    /// Big-endian.
    Agent,
    /// The machine's own, as native messaging has it.
    Browser,
}

impl Framing {
    pub fn write(self, mut output: impl Write, message: &impl Serialize) -> io::Result<()> {
        output.write_all(&self.encode(message)?)
    }

    pub fn encode(self, message: &impl Serialize) -> io::Result<Zeroizing<Vec<u8>>> {
        // Room for any message with a secret, since growing would leave unwiped copies.
        let mut frame = Zeroizing::new(Vec::with_capacity(64 << 10));
        frame.extend([0; 4]);
        serde_json::to_writer(&mut *frame, message)?;
        let length = u32::try_from(frame.len() - 4).map_err(io::Error::other)?;
        frame[..4].copy_from_slice(&match self {
            Self::Agent => length.to_be_bytes(),
            Self::Browser => length.to_ne_bytes(),
        });
        Ok(frame)
    }

    /// Reads a message's JSON. One that is longer than `limit` is `InvalidData`, and stays unread.
    pub fn read(self, mut input: impl Read, limit: usize) -> io::Result<Zeroizing<Vec<u8>>> {
        let mut length = [0; 4];
        input.read_exact(&mut length)?;
        let length = match self {
            Self::Agent => u32::from_be_bytes(length),
            Self::Browser => u32::from_ne_bytes(length),
        } as usize;
        if length > limit {
            let reason = format!("the message is longer than {limit} bytes");
            return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
        }
        let mut json = Zeroizing::new(vec![0; length]);
        input.read_exact(&mut json)?;
        Ok(json)
    }
}
