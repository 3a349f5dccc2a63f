//! S and P, in a page that is never swapped out.

use std::io;

use apgs_protocol::derivation::Identity;
use memmap2::MmapMut;
use serde::de::IgnoredAny;
use zeroize::Zeroize;

use super::message::WithKeys;

const LEN: usize = 32;

pub struct Keys(MmapMut);

impl Keys {
    /// Takes the keys out of an unlock's JSON. The stack is wiped at once, since a value that is
    /// moved to the heap later would take along whatever lay in its unused bytes.
    pub fn read(json: &[u8]) -> io::Result<Self> {
        let mut page = MmapMut::map_anon(2 * LEN)?;
        page.lock().map_err(|error| {
            io::Error::other(format!(
                "cannot keep the keys out of swap ({error}); raise `ulimit -l`"
            ))
        })?;
        let is_read = wiping_stack(|| {
            let Ok(keys) = serde_json::from_slice::<WithKeys<IgnoredAny>>(json) else {
                return false;
            };
            page[..LEN].copy_from_slice(keys.secret.expose());
            page[LEN..].copy_from_slice(keys.stretched.expose());
            true
        });
        is_read.then_some(Self(page)).ok_or_else(|| io::Error::other("the unlock has no keys"))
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
