//! S and P, in a page that is never swapped out.

use std::io;

use apgs_protocol::derivation::{CardSecret, Identity, Stretched};
use memmap2::MmapMut;
use zeroize::Zeroize;

const LEN: usize = 32;

pub struct Keys(MmapMut);

impl Keys {
    pub fn new(secret: &CardSecret, stretched: &Stretched) -> io::Result<Self> {
        let mut page = MmapMut::map_anon(2 * LEN)?;
        page.lock().map_err(|error| {
            io::Error::other(format!(
                "cannot keep the keys out of swap ({error}); raise `ulimit -l`"
            ))
        })?;
        page[..LEN].copy_from_slice(secret.expose());
        page[LEN..].copy_from_slice(stretched.expose());
        Ok(Self(page))
    }

    /// A copy for one request.
    pub fn identity(&self) -> Identity {
        let (halves, _) = self.0.as_chunks::<LEN>();
        Identity::from_parts(halves[0].into(), halves[1].into())
    }
}

impl Drop for Keys {
    fn drop(&mut self) {
        self.0[..].zeroize();
    }
}

/// Runs `work`, then wipes the copies of keys that moving and hashing have left on the stack.
pub fn wiping_stack<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let result = in_own_frame(work);
    zeroize::zeroize_stack::<{ 256 << 10 }>();
    result
}
