//! A fixed number of places, of which no client address or IPv6 network can hold all.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use parking_lot::Mutex;

use crate::peer;

pub(crate) struct AddressPool {
    /// In all, and by network.
    taken: Mutex<(u32, HashMap<IpNet, u32>)>,
    size: u32,
    for_one_address: u32,
}

/// One place, given back on drop.
pub(crate) struct Permit {
    pool: Arc<AddressPool>,
    address: Option<IpAddr>,
}

impl AddressPool {
    pub fn new(size: u32, for_one_address: u32) -> Arc<Self> {
        Arc::new(Self { taken: Mutex::default(), size, for_one_address })
    }

    pub fn taken(&self) -> u32 {
        self.taken.lock().0
    }

    /// A proxy has many clients behind it. It gives no address, and only the size limits it.
    pub fn take(self: &Arc<Self>, address: Option<IpAddr>) -> Option<Permit> {
        let (total, by_network) = &mut *self.taken.lock();
        let networks = || address.into_iter().flat_map(peer::networks);
        let has_room = networks().all(|(network, width)| {
            let share = width.share(self.for_one_address, Some(self.size));
            by_network.get(&network).is_none_or(|&count| count < share)
        });
        if *total >= self.size || !has_room {
            return None;
        }
        *total += 1;
        networks().for_each(|(network, _)| *by_network.entry(network).or_default() += 1);
        Some(Permit { pool: self.clone(), address })
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let (total, by_network) = &mut *self.pool.taken.lock();
        *total -= 1;
        for (network, _) in self.address.into_iter().flat_map(peer::networks) {
            match by_network.get_mut(&network) {
                Some(count) if *count > 1 => *count -= 1,
                _ => drop(by_network.remove(&network)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_ipv6_network_can_take_every_place() {
        // The defaults for connections, and for the queue of answers.
        for (size, one, expected) in [(10_000, 256, [256, 512, 1024]), (32, 8, [8, 10, 16])] {
            let pool = AddressPool::new(size, one);
            let taken_by = |spell: fn(u32) -> String| {
                let take = |index| pool.take(spell(index % 256).parse().ok());
                let permits: Vec<_> = (1..size).filter_map(take).collect();
                assert!(pool.take("2001:db8:1::1".parse().ok()).is_some());
                permits.len()
            };
            let taken = [
                taken_by(|host| format!("2001:db8::{host:x}")),
                taken_by(|subnet| format!("2001:db8:0:{subnet:x}::1")),
                taken_by(|site| format!("2001:db8:0:{site:x}00::1")),
            ];
            assert_eq!(taken, expected);
            assert_eq!(taken_by(|host| format!("192.0.2.{host}")), size as usize - 1);
            assert_eq!(*pool.taken.lock(), (0, HashMap::new()));
        }
    }
}
