//! A lock for each key, within one process. Only keys in use take memory.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use super::Key;

const SHARDS: usize = 64;

type Lock = Arc<tokio::sync::Mutex<()>>;

/// Each lock with the number of tasks that hold or await it.
type Shard = Mutex<HashMap<Key, (Lock, usize), foldhash::fast::RandomState>>;

pub(super) struct Holds([Arc<Shard>; SHARDS]);

pub(super) struct LocalHold {
    _guard: OwnedMutexGuard<()>,
    _interest: Interest,
}

impl Holds {
    pub fn new() -> Self {
        Self(std::array::from_fn(|_| Arc::default()))
    }

    pub async fn hold(&self, key: &Key) -> LocalHold {
        let shard = self.0[usize::from(key.0[1]) % SHARDS].clone();
        let lock = {
            let mut locks = shard.lock();
            let (lock, users) = locks.entry(*key).or_default();
            *users += 1;
            lock.clone()
        };
        // Made before the wait, so that a task dropped while waiting is counted out too.
        let interest = Interest { shard, key: *key };
        LocalHold { _guard: lock.lock_owned().await, _interest: interest }
    }
}

struct Interest {
    shard: Arc<Shard>,
    key: Key,
}

impl Drop for Interest {
    fn drop(&mut self) {
        let mut locks = self.shard.lock();
        match locks.get_mut(&self.key) {
            Some((_, users)) if *users > 1 => *users -= 1,
            _ => drop(locks.remove(&self.key)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::*;

    #[tokio::test]
    async fn a_hold_excludes_only_its_own_key_and_leaves_nothing_behind() {
        let holds = Holds::new();
        let (mut other, key) = (Key([1; 20]), Key([1; 20]));
        other.0[19] = 2;

        let first = holds.hold(&key).await;
        drop(holds.hold(&other).await);
        let mut context = Context::from_waker(Waker::noop());
        assert!(pin!(holds.hold(&key)).poll(&mut context).is_pending());
        assert!(pin!(holds.hold(&key)).poll(&mut context).is_pending());
        drop(first);
        drop(holds.hold(&key).await);
        assert!(holds.0.iter().all(|shard| shard.lock().is_empty()));
    }
}
