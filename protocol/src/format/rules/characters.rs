//! Sets of printable ASCII characters.

use std::fmt::{self, Write};

/// Bit n stands for the character with code n.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Characters(u128);

impl Characters {
    pub(super) const SPACE: Self = Self::range(b' ', b' ');
    pub(super) const PRINTABLE: Self = Self::range(b' ', b'~');

    pub(super) const fn range(first: u8, last: u8) -> Self {
        Self((1 << (last + 1)) - (1 << first))
    }

    /// The printable ASCII characters in `text`.
    pub(super) fn of(text: &str) -> Self {
        let printable = text.bytes().filter(|byte| (b' '..=b'~').contains(byte));
        Self(printable.fold(0, |bits, byte| bits | 1 << byte))
    }

    pub(super) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// The members, and each character whose code is next to a member's.
    pub(super) fn with_neighbours(self) -> Self {
        Self(self.0 | self.0 << 1 | self.0 >> 1)
    }

    pub(super) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The members, in ASCII order.
    pub(super) fn iter(self) -> impl Iterator<Item = u8> {
        (b' '..=b'~').filter(move |&byte| self.0 >> byte & 1 == 1)
    }
}

impl fmt::Display for Characters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().try_for_each(|byte| f.write_char(char::from(byte)))
    }
}
