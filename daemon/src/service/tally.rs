//! Daily limits that last through a restart and are one count across nodes.
//!
//! Strangers choose the names, so each scope has a fixed number of buckets of a fixed size. A
//! full bucket refuses new names; it never forgets one.

use std::net::IpAddr;
use std::time::Duration;

use super::{Refusal, Service};
use crate::peer::{self, Width};
use crate::phone::PhoneNumber;
use crate::store::{Key, StoreError};
use crate::table::{DailyCount, Stored, Tally};

const DAY: u64 = 86_400_000;
const BUCKET_SIZE: usize = 16;

/// What is counted. The discriminants are part of the records' names.
#[derive(Clone, Copy)]
pub(super) enum Scope {
    Codes = 1,
    Emergencies = 2,
    SignedEmergencies = 3,
    Notices = 4,
    EmailChanges = 5,
}

/// One count, with its limit and the words for having reached it.
pub(super) struct Limit {
    name: Vec<u8>,
    most: u32,
    reached: &'static str,
}

impl Limit {
    pub fn named(name: &[u8], most: u32, reached: &'static str) -> Self {
        Self { name: name.to_vec(), most, reached }
    }

    pub fn number(phone: &PhoneNumber, most: u32, reached: &'static str) -> Self {
        Self::named(phone.expose().as_bytes(), most, reached)
    }

    /// The limits of an address and of the IPv6 networks around it. `all` is everybody's limit.
    pub fn address(
        address: IpAddr,
        most: u32,
        all: Option<u32>,
        reached: &'static str,
    ) -> impl Iterator<Item = Self> {
        peer::networks(address).map(move |(network, width)| {
            // Stored counts of single addresses are named without a prefix length.
            let name = match width {
                Width::Address => network.addr().to_string(),
                Width::Ipv6Prefix56 | Width::Ipv6Prefix48 => network.to_string(),
            };
            Self::named(name.as_bytes(), width.share(most, all), reached)
        })
    }
}

impl Service {
    /// Counts one against every limit, on disk, or against none if any is reached.
    pub(super) async fn take(&self, scope: Scope, limits: &[Limit]) -> Result<(), Refusal> {
        let now = self.now();
        self.adjust(scope, limits, now, |tally, name, limit| count(tally, name, limit, now)).await
    }

    /// Undoes [`take`](Self::take).
    pub(super) async fn refund(&self, scope: Scope, limits: &[Limit]) -> Result<(), Refusal> {
        let refund = |tally: &mut Tally, name, _: &Limit| {
            let counts = tally.counts.iter_mut().filter(|count| count.name == name);
            counts.for_each(|count| count.count = count.count.saturating_sub(1));
            tally.counts.retain(|count| count.count > 0);
            Ok(())
        };
        self.adjust(scope, limits, self.now(), refund).await
    }

    /// Removes the buckets whose counts have all run out.
    pub(super) async fn sweep_tallies(&self) -> Result<(), StoreError> {
        let now = self.now();
        self.sweep(|tally: &Tally| tally.counts.iter().all(|count| count.until <= now)).await
    }

    async fn adjust(
        &self,
        scope: Scope,
        limits: &[Limit],
        now: u64,
        change: impl Fn(&mut Tally, [u8; 8], &Limit) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let scope = scope as u8;
        let _hold = self.table.store().hold(&self.table.key::<Tally>(&[scope])).await?;
        let mut buckets: Vec<(Key, Option<Stored<Tally>>, Tally)> = Vec::new();
        for limit in limits {
            let hash = self.table.key::<Tally>(&[&[scope, 0], &limit.name[..]].concat());
            let ([high, low], name) = bucket_and_name(hash);
            let key = self.table.key::<Tally>(&[scope, 1, high, low]);
            let (_, read, mut tally) = match buckets.iter().position(|bucket| bucket.0 == key) {
                Some(at) => buckets.swap_remove(at),
                None => {
                    let read = self.table.get::<Tally>(key).await?;
                    (key, read.clone(), read.map(|read| read.record).unwrap_or_default())
                }
            };
            tally.counts.retain(|count| count.until > now);
            change(&mut tally, name, limit)?;
            buckets.push((key, read, tally));
        }
        let mut changes = self.table.transaction();
        // The hold can be lost with the database, and no count may be overwritten even then.
        for (key, read, tally) in buckets {
            match read {
                Some(read) => drop(changes.replace(&read, tally)),
                None => drop(changes.create(key, &tally)),
            }
        }
        Ok(changes.urgent().commit().await?)
    }
}

fn bucket_and_name(Key(hash): Key) -> ([u8; 2], [u8; 8]) {
    ([hash[1], hash[2]], std::array::from_fn(|index| hash[3 + index]))
}

fn count(tally: &mut Tally, name: [u8; 8], limit: &Limit, now: u64) -> Result<(), Refusal> {
    let refuse =
        |until: u64| Refusal::rate_limited(limit.reached, Duration::from_millis(until - now));
    let (is_full, soonest) =
        (tally.counts.len() >= BUCKET_SIZE, tally.counts.first().map(|c| c.until));
    match tally.counts.iter_mut().find(|count| count.name == name) {
        Some(count) if count.count >= limit.most => return Err(refuse(count.until)),
        Some(count) => count.count += 1,
        None if is_full => return Err(refuse(soonest.unwrap_or(now))),
        None => tally.counts.push(DailyCount { name, count: 1, until: now + DAY }),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn a_million_names_neither_overfill_the_buckets_nor_free_a_spent_one() {
        let (mut buckets, limit) = (vec![Tally::default(); 1 << 16], Limit::named(b"", 1, ""));
        let mut take = |number: u32| {
            let hash = Sha256::digest(number.to_be_bytes());
            let (bucket, name) = bucket_and_name(Key(*hash.first_chunk().unwrap()));
            count(&mut buckets[usize::from(u16::from_be_bytes(bucket))], name, &limit, 0).is_ok()
        };
        let admitted = (0..1_000_000).filter(|&number| take(number)).count();
        assert!((900_000..950_000).contains(&admitted), "{admitted}");
        assert!(!(0..1_000).any(take));
        assert_eq!(buckets.iter().map(|bucket| bucket.counts.len()).max(), Some(BUCKET_SIZE));
    }
}
