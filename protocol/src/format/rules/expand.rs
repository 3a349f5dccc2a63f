//! Fills a password's slots from W.

use zeroize::Zeroizing;

use super::characters::Characters;
use super::runs::{Limits, Search, Tail};
use crate::cipher::mac;
use crate::derivation::Seed;
use crate::format::Password;

/// The password, and the bits that went into choosing its characters.
///
/// The slots must be fillable. Every choice then keeps them so, and nothing is ever retried.
pub(super) fn expand(slots: &[Characters], limits: Limits, seed: &Seed) -> (Password, f64) {
    let mut stream = Stream::new(seed);
    let mut search = Search::new(limits);
    let mut slots = slots.to_vec();
    let mut text = String::with_capacity(slots.len());
    let mut tail = Tail::Start;
    let mut bits = 0.0;
    while !slots.is_empty() {
        let open: Vec<usize> = (0..slots.len())
            .filter(|&index| search.choices(tail, &slots, index).next().is_some())
            .collect();
        let index = stream.draw(&open);
        let choices: Vec<_> = search.choices(tail, &slots, index).collect();
        let next;
        (next, tail) = stream.draw(&choices);
        text.push(char::from(next));
        bits += (choices.len() as f64).log2();
        slots.remove(index);
    }
    (text.into(), bits)
}

/// HMAC-SHA256 under W, in counter mode.
struct Stream<'a> {
    seed: &'a Seed,
    block: Zeroizing<[u8; 32]>,
    taken: u32,
}

impl<'a> Stream<'a> {
    fn new(seed: &'a Seed) -> Self {
        Self { seed, block: Zeroizing::new([0; 32]), taken: 0 }
    }

    /// One of 1 to 256 items, each as likely as any other.
    fn draw<T: Copy>(&mut self, items: &[T]) -> T {
        let fair = 256 - 256 % items.len();
        loop {
            let byte = usize::from(self.byte());
            if byte < fair {
                return items[byte % items.len()];
            }
        }
    }

    fn byte(&mut self) -> u8 {
        let (counter, offset) = (self.taken / 32, self.taken % 32);
        if offset == 0 {
            *self.block = mac(self.seed.expose(), &[b"apgs/1 rules", &counter.to_be_bytes()]);
        }
        self.taken += 1;
        self.block[offset as usize]
    }
}
