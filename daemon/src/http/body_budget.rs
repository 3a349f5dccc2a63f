//! Memory for large bodies, of requests and of replies. Only accounts get any, and none gets all.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::service::{Refusal, Requester};

/// The whole budget, in shares.
const SHARES: usize = 8;

pub(super) struct BodyBudget {
    /// In all, and by requester.
    taken: Mutex<(usize, HashMap<Requester, usize>)>,
    share: usize,
}

/// Given back on drop.
pub(super) struct Reservation {
    body_budget: Arc<BodyBudget>,
    requester: Requester,
    bytes: usize,
}

impl BodyBudget {
    pub fn new(share: usize) -> Arc<Self> {
        Arc::new(Self { taken: Mutex::default(), share })
    }

    /// A reservation of nothing yet.
    pub fn reserve(self: &Arc<Self>, requester: Requester) -> Reservation {
        Reservation { body_budget: self.clone(), requester, bytes: 0 }
    }
}

impl Reservation {
    /// A requester within its share may overstep it once, so that no reply is too large to send.
    pub fn grow(&mut self, bytes: usize) -> Result<(), Refusal> {
        let (total, by_requester) = &mut *self.body_budget.taken.lock();
        let share = self.body_budget.share;
        if *total >= SHARES * share
            || by_requester.get(&self.requester).is_some_and(|&own| own >= share)
        {
            return Err(Refusal::unavailable());
        }
        *total += bytes;
        *by_requester.entry(self.requester).or_default() += bytes;
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let (total, by_requester) = &mut *self.body_budget.taken.lock();
        *total -= self.bytes;
        match by_requester.get_mut(&self.requester) {
            Some(own) if *own > self.bytes => *own -= self.bytes,
            _ => drop(by_requester.remove(&self.requester)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_account_cannot_take_all_and_all_cannot_take_more() {
        let body_budget = BodyBudget::new(100);
        let take = |account: u8| {
            let mut reservation =
                body_budget.reserve(Requester::unsigned(crate::table::AccountId([account; 16])));
            reservation.grow(50).ok().map(|()| reservation)
        };
        let one: Vec<_> = (0..100).filter_map(|_| take(0)).collect();
        let others: Vec<_> = (1..100).filter_map(take).collect();
        assert_eq!((one.len(), others.len()), (2, 2 * SHARES - 2));
        drop((one, others));
        assert_eq!(*body_budget.taken.lock(), (0, HashMap::new()));
    }
}
