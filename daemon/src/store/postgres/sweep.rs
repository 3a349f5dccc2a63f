//! Raising the floor of challenges, counting those above it, and deleting those below it.
//!
//! Only the floor keeps a replay out, so only a failure to raise it stops the service. Counting
//! and deleting go a batch at a time, and what one sweep has no time for is left to the next.
//! The function `apgs.expire` does all three in one statement; it stays for older nodes.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use tokio_postgres::Row;

use super::session::Session;
use super::spends::signed;
use crate::store::{StoreError, Window};

/// The most rows that one statement counts or deletes.
const BATCH: i64 = 10_000;

/// How long a sweep goes on counting, and then how long it goes on deleting.
const WORK_TIME: Duration = Duration::from_millis(250);

/// The start of the index fills with dead rows while an old transaction holds up vacuuming. So
/// after a slow sweep, this many start where the last one ended.
const SWEEPS_BEFORE_REWIND: u32 = 60;

pub(super) struct Sweeper {
    /// The most challenges to keep.
    most: i64,
    /// The count in progress has passed the rows from here up.
    counted_from: Position,
    counted: i64,
    /// The result of the last count that ended.
    total: i64,
    deleted_to: Position,
    sweeps_before_rewind: u32,
}

/// A place in the index of `apgs.spent`.
#[derive(Clone)]
struct Position {
    issued: i64,
    challenge: Vec<u8>,
}

impl Sweeper {
    pub fn new(most: i64) -> Self {
        Self {
            most,
            counted_from: Position::before(i64::MAX),
            counted: 0,
            total: 0,
            deleted_to: Position::before(i64::MIN),
            sweeps_before_rewind: 0,
        }
    }

    pub async fn sweep(&mut self, session: &Session, wanted: u64) -> Result<Window, StoreError> {
        let (asked, mut floor) = raise_floor(session, signed(wanted), signed(wanted)).await?;
        match self.count(session, floor).await {
            Ok(Some(narrowed)) => floor = raise_floor(session, asked, narrowed).await?.1,
            Ok(None) => {}
            Err(error) => tracing::warn!(%error, "spent challenges could not be counted"),
        }

        let started = Instant::now();
        let deleted = self.delete(session, floor).await;
        if let Err(error) = &deleted {
            tracing::warn!(%error, "some expired challenges are left for a later sweep");
            self.deleted_to = Position::before(floor);
        }
        if deleted.is_err() || started.elapsed() >= WORK_TIME {
            self.sweeps_before_rewind = SWEEPS_BEFORE_REWIND;
        } else if self.sweeps_before_rewind > 0 {
            self.sweeps_before_rewind -= 1;
        } else {
            // A node whose clock is behind still inserts below the floor.
            self.deleted_to = Position::before(i64::MIN);
        }
        Ok(Window { floor: asked.max(0).cast_unsigned(), spent: self.total.cast_unsigned() })
    }

    /// Counts from the newest down. If there are too many, returns the floor that leaves `most`.
    async fn count(&mut self, session: &Session, floor: i64) -> Result<Option<i64>, StoreError> {
        let started = Instant::now();
        let narrowed = loop {
            let Position { issued, challenge } = &self.counted_from;
            let limit = BATCH.min(self.most + 1 - self.counted);
            let oldest =
                session.read(|sql| &sql.count_spent, &[issued, challenge, &floor, &limit]).await?;
            let Some(oldest) = oldest.first() else { break None };
            let found: i64 = oldest.try_get(2)?;
            self.counted_from = Position::of(oldest)?;
            self.counted += found;
            if self.counted > self.most {
                break Some(self.counted_from.issued.saturating_add(1));
            } else if found < limit {
                break None;
            } else if started.elapsed() >= WORK_TIME {
                return Ok(None);
            }
        };
        self.total = std::mem::take(&mut self.counted).min(self.most);
        self.counted_from = Position::before(i64::MAX);
        Ok(narrowed)
    }

    /// Deletes from the oldest up. `floor` must be committed already.
    async fn delete(&mut self, session: &Session, floor: i64) -> Result<(), StoreError> {
        let started = Instant::now();
        loop {
            let from = self.deleted_to.clone();
            let next = session
                .read(|sql| &sql.skip_spent, &[&from.issued, &from.challenge, &floor, &BATCH])
                .await?;
            let end = next.first().map_or(Ok(Position::before(floor)), Position::of)?;
            let to = end.clone();
            let deleting = session.write(session.timeout, async move |pooled| {
                let range =
                    [&from.issued as _, &from.challenge as _, &to.issued as _, &to.challenge as _];
                Ok(pooled.connection.execute(&pooled.sql.delete_spent, &range).await?)
            });
            deleting.await?;
            self.deleted_to = end;
            if next.is_empty() || started.elapsed() >= WORK_TIME {
                return Ok(());
            }
        }
    }
}

impl Position {
    fn before(issued: i64) -> Self {
        Self { issued, challenge: Vec::new() }
    }

    fn of(row: &Row) -> Result<Self, StoreError> {
        Ok(Self { issued: row.try_get(0)?, challenge: row.try_get(1)? })
    }
}

/// Returns the highest floor that any node has asked for, and the floor in force.
async fn raise_floor(session: &Session, asked: i64, floor: i64) -> Result<(i64, i64), StoreError> {
    let raising = session.write(session.timeout, async move |pooled| {
        let row = pooled.connection.query_one(&pooled.sql.raise_floor, &[&asked, &floor]).await?;
        Ok((row.try_get(0)?, row.try_get(1)?))
    });
    let raised = raising.await;
    session.sweeps.store(raised.is_ok(), SeqCst);
    raised
}
