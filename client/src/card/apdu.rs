//! Commands to a card and its replies, whichever transport protocol carries them.

use zeroize::Zeroizing;

use super::CardError;

pub(super) const VERIFY: u8 = 0x20;
const GET_RESPONSE: u8 = 0xc0;

/// More than any honest reply takes, so that a card cannot keep us asking for ever.
const MAX_ROUNDS: usize = 16;

/// A connection to a card.
pub trait Transmit {
    /// Sends one command APDU, and returns the reply with its two status bytes.
    fn transmit(&mut self, command: &[u8]) -> Result<Zeroizing<Vec<u8>>, CardError>;
}

pub(super) struct Response {
    pub data: Zeroizing<Vec<u8>>,
    pub status: u16,
}

impl Response {
    /// `91xx` adds that the card has a command for a phone.
    pub fn is_success(&self) -> bool {
        matches!(self.status, 0x9000 | 0x9100..=0x91ff)
    }

    /// The data, or the reason why the card would not do `action`.
    pub fn success(self, action: &'static str) -> Result<Zeroizing<Vec<u8>>, CardError> {
        match self.is_success() {
            true => Ok(self.data),
            false => Err(self.refusal(action)),
        }
    }

    pub fn refusal(&self, action: &'static str) -> CardError {
        match self.status {
            0x6581 => CardError::Memory,
            0x6983 => CardError::PinBlocked,
            0x6e00 => CardError::OldSim,
            0x9300 => CardError::Busy,
            status => CardError::Refused { action, status },
        }
    }
}

/// Sends a command, and collects the reply that a T=0 card hands over in steps.
pub(super) fn exchange(link: &mut impl Transmit, command: &[u8]) -> Result<Response, CardError> {
    let mut command = Zeroizing::new(command.to_vec());
    let mut data = Zeroizing::new(Vec::with_capacity(256));
    for _ in 0..MAX_ROUNDS {
        let reply = link.transmit(&command)?;
        let (body, &status) = reply.split_last_chunk().ok_or(CardError::Malformed)?;
        data.extend_from_slice(body);
        match (status, &mut command[..]) {
            ([0x61, waiting], _) => command = vec![0, GET_RESPONSE, 0, 0, waiting].into(),
            // Nothing that could spend a PIN try is ever sent again.
            ([0x6c, right], [_, instruction, _, _, length]) if *instruction != VERIFY => {
                *length = right;
            }
            _ => return Ok(Response { data, status: u16::from_be_bytes(status) }),
        }
    }
    Err(CardError::Malformed)
}
