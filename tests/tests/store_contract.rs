//! What the service relies on, asked of both stores. On PostgreSQL the two handles of each test
//! are two nodes; on sled they are one.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use apgs_tests::Daemon;
use apgs_tests::postgres::Postgres;
use apgsd::metrics::Metrics;
use apgsd::store::{self, Change, Commit, Expect, Health, Key, Spend, Store, StoreError, Value};
use tokio::task::JoinSet;
use tokio::time::timeout;

macro_rules! contract {
    ($($test:ident),* $(,)?) => {
        contract!(@on sled, None, $($test),*);
        contract!(@on postgres, Some(super::Postgres::start()), $($test),*);
    };
    (@on $store:ident, $database:expr, $($test:ident),*) => {
        mod $store {
            $(#[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                let mut stores = super::Stores::open($database).await;
                super::$test(&mut stores).await;
                stores.close().await;
            })*
        }
    };
}

contract!(
    records_are_kept_in_order_and_outlive_a_restart,
    a_commit_applies_every_change_or_none,
    racing_commits_have_one_winner,
    a_hold_excludes_others_until_it_is_dropped_or_cancelled,
    a_challenge_is_fresh_once_even_during_sweeps,
    a_snapshot_is_of_one_moment_while_writes_go_on,
    a_scrub_loses_no_concurrent_write,
);

struct Stores {
    one: Arc<dyn Store>,
    other: Arc<dyn Store>,
    folders: Vec<Daemon>,
    _database: Option<Postgres>,
}

impl Stores {
    async fn open(database: Option<Postgres>) -> Self {
        let folders = match &database {
            Some(database) => [(); 2].map(|()| Daemon::prepare(&database.settings())).into(),
            None => vec![Daemon::prepare("")],
        };
        let (one, other) = Self::connect(&folders).await;
        Self { one, other, folders, _database: database }
    }

    /// Both at once, so that they also race to set the database up.
    async fn connect(folders: &[Daemon]) -> (Arc<dyn Store>, Arc<dyn Store>) {
        let open = |folder: &Daemon| {
            let config = folder.config();
            async move { store::open(&config, &Metrics::new()).await.unwrap() }
        };
        let opened = folders.iter().map(open).collect::<JoinSet<_>>().join_all().await;
        (opened[0].clone(), opened[opened.len() - 1].clone())
    }

    async fn close(&self) {
        self.one.close().await;
        if self.folders.len() > 1 {
            self.other.close().await;
        }
    }

    async fn restart(&mut self) {
        self.close().await;
        (self.one, self.other) = Self::connect(&self.folders).await;
    }

    /// Starts `count` tasks, alternating between the handles.
    fn spawn<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
        &self,
        count: u64,
        task: impl Fn(Arc<dyn Store>, u64) -> F,
    ) -> JoinSet<T> {
        let store = |index| if index % 2 == 0 { self.one.clone() } else { self.other.clone() };
        (0..count).map(|index| task(store(index), index)).collect()
    }
}

async fn records_are_kept_in_order_and_outlive_a_restart(stores: &mut Stores) {
    let large: Value = (0..3_000_000_u32).map(|index| (index % 251) as u8).collect();
    let mut changes: Vec<_> = (0..1_200).rev().map(|n| put(key(b'B', n), n)).collect();
    changes.push(Change { key: key(b'A', 0), expect: Expect::Absent, value: Some(large.clone()) });
    changes.push(put(Key([b'C'; 20]), 7));
    commit(&*stores.one, changes).await.unwrap();
    stores.restart().await;

    let store = &*stores.other;
    assert_eq!(store.health(), Health::Good);
    assert!(store.get(&key(b'A', 0)).await.unwrap() == Some(large));
    assert_eq!(store.get(&key(b'A', 1)).await.unwrap(), None);
    let keys = [key(b'B', 9), key(b'D', 0), key(b'B', 2), key(b'B', 9)];
    let expected = [Some(value(9)), None, Some(value(2)), Some(value(9))];
    assert_eq!(store.get_many(&keys).await.unwrap(), expected);
    assert_eq!(store.get_many(&[]).await.unwrap(), []);

    let mut scanned: Vec<(Key, Value)> = Vec::new();
    for length in [500, 500, 200, 0] {
        let page = store.scan(b'B', scanned.last().map(|last| last.0), 500).await.unwrap();
        assert_eq!(page.len(), length);
        scanned.extend(page);
    }
    let all: BTreeMap<_, _> = (0..1_200).map(|n| (key(b'B', n), value(n))).collect();
    assert!(scanned.into_iter().eq(all));
}

async fn a_commit_applies_every_change_or_none(stores: &mut Stores) {
    let expectations = [Expect::Anything, Expect::Absent, was(1), was(2)];
    let mut case = 0;
    for stored in [None, Some(value(1))] {
        for (expect, new) in expectations.iter().flat_map(|e| [(e, None), (e, Some(value(3)))]) {
            case += 1;
            let keys = [b'A', b'B', b'C'].map(|kind| key(kind, case));
            let start = Change { key: keys[1], expect: Expect::Anything, value: stored.clone() };
            commit(&*stores.one, vec![start]).await.unwrap();

            let change = Change { key: keys[1], expect: expect.clone(), value: new.clone() };
            let outcome =
                commit(&*stores.one, vec![put(keys[0], 8), change, put(keys[2], 9)]).await;
            let found = stores.other.get_many(&keys).await.unwrap();
            if expect.is_met_by(stored.as_ref()) {
                outcome.unwrap();
                assert_eq!(found, [Some(value(8)), new, Some(value(9))]);
            } else {
                assert!(matches!(outcome, Err(StoreError::Conflict)), "case {case}");
                assert_eq!(found, [None, stored.clone(), None]);
            }
        }
    }
}

async fn racing_commits_have_one_winner(stores: &mut Stores) {
    for round in 0..10 {
        let racers = stores.spawn(16, |store, index| async move {
            let expect = if round == 0 { Expect::Absent } else { was(round - 1) };
            let contested = Change { key: key(b'B', 0), expect, value: Some(value(round)) };
            let mut changes = vec![put(key(b'A', 0), index), contested, put(key(b'C', 0), index)];
            changes.rotate_left(index as usize % 3);
            match commit(&*store, changes).await {
                Err(StoreError::Conflict) => None,
                other => other.map(|()| Some(index)).unwrap(),
            }
        });
        let winners: Vec<_> = racers.join_all().await.into_iter().flatten().collect();
        assert_eq!(winners.len(), 1);
        let marks = stores.one.get_many(&[key(b'A', 0), key(b'C', 0)]).await.unwrap();
        assert_eq!(marks, [Some(value(winners[0])), Some(value(winners[0]))]);
    }
}

async fn a_hold_excludes_others_until_it_is_dropped_or_cancelled(stores: &mut Stores) {
    // Unchecked increments, by far more holders than there are connections.
    let counting = stores.spawn(400, |store, index| async move {
        let key = key(b'A', index / 8);
        let (_hold, stored) = store.hold_and_get(&key).await.unwrap();
        assert_eq!(store.get(&key).await.unwrap(), stored);
        commit(&*store, vec![put(key, stored.map_or(0, |v| number(&v)) + 1)]).await.unwrap();
    });
    counting.join_all().await;
    let counts = records(&*stores.one).await;
    assert_eq!(counts.values().collect::<Vec<_>>(), [&8; 50]);

    let (contested, brief) = (key(b'B', 0), Duration::from_millis(50));
    let hold = stores.one.hold(&contested).await.unwrap();
    drop(stores.other.hold(&key(b'B', 1)).await.unwrap());
    assert!(timeout(brief, stores.one.hold(&contested)).await.is_err());
    assert!(timeout(brief, stores.other.hold(&contested)).await.is_err());
    drop(hold);
    for store in [&stores.one, &stores.other, &stores.one] {
        // Abandoned after its first step, with the request on its way.
        tokio::select! {
            biased;
            _ = store.hold(&contested) => {}
            () = std::future::ready(()) => {}
        }
        drop(stores.other.hold(&contested).await.unwrap());
        drop(stores.one.hold(&contested).await.unwrap());
    }
}

async fn a_challenge_is_fresh_once_even_during_sweeps(stores: &mut Stores) {
    let id = |time: u64| u128::from(time).to_le_bytes();
    for time in (1..=40).map(|round| round * 1_000) {
        let spend = |store: Arc<dyn Store>, _| async move { store.spend(id(time), time).await };
        let first = stores.spawn(8, spend).join_all().await.into_iter().map(Result::unwrap);
        let (fresh, others): (Vec<_>, Vec<_>) = first.partition(|&spend| spend == Spend::Fresh);
        assert_eq!((fresh.len(), others), (1, vec![Spend::Replayed; 7]));

        let replays = stores.spawn(4, |store, _| async move {
            loop {
                match store.spend(id(time), time).await.unwrap() {
                    Spend::Fresh => panic!("a sweep let a challenge in again"),
                    Spend::Replayed => tokio::task::yield_now().await,
                    Spend::Expired => break,
                }
            }
        });
        assert_eq!(stores.one.expire_challenges(time + 500).await.unwrap().floor, time + 500);
        replays.join_all().await;
    }
    assert_eq!(stores.other.expire_challenges(0).await.unwrap().spent, 0);
    assert_eq!(stores.other.spend(id(1), 40_499).await.unwrap(), Spend::Expired);
    assert_eq!(stores.other.spend(id(2), 40_500).await.unwrap(), Spend::Fresh);

    stores.restart().await;
    let again = stores.one.spend(id(2), 40_500).await.unwrap();
    assert_eq!(again == Spend::Replayed, stores.one.remembers_challenges());
}

async fn a_snapshot_is_of_one_moment_while_writes_go_on(stores: &mut Stores) {
    let shuffle = Shuffle::start(stores).await;
    for _ in 0..3 {
        let mut snapshot = stores.one.snapshot().await.unwrap();
        commit(&*stores.other, vec![put(key(b'Z', 0), 1)]).await.unwrap();
        let mut seen = Vec::new();
        while let page = snapshot.next().await.unwrap()
            && !page.is_empty()
        {
            seen.extend(page);
            shuffle.let_move().await;
        }
        assert!(seen.is_sorted_by(|a, b| a.0 < b.0));
        let mut tokens: Vec<_> = seen.iter().map(|(_, value)| number(value)).collect();
        tokens.sort();
        assert!(tokens.into_iter().eq(0..Shuffle::TOKENS));
        commit(&*stores.other, vec![remove(key(b'Z', 0), 1)]).await.unwrap();
    }
    shuffle.stop().await;
}

async fn a_scrub_loses_no_concurrent_write(stores: &mut Stores) {
    let shuffle = Shuffle::start(stores).await;
    assert!(!stores.other.probe().await.unscrubbed);
    for round in 0..3 {
        commit(&*stores.one, vec![put(key(b'Z', 0), round)]).await.unwrap();
        let changes = vec![remove(key(b'Z', 0), round)];
        stores.one.commit(Commit { changes, urgent: true, erasing: true }).await.unwrap();
        assert!(stores.other.probe().await.unscrubbed);
        shuffle.let_move().await;
        let scrubbing = async {
            while stores.one.probe().await.unscrubbed {
                stores.other.scrub(true).await.unwrap();
            }
        };
        timeout(Duration::from_secs(60), scrubbing).await.unwrap();
    }
    let acknowledged = shuffle.stop().await;
    assert!(records(&*stores.one).await == acknowledged);
    stores.restart().await;
    assert!(records(&*stores.other).await == acknowledged);
}

/// Writers that keep moving numbered tokens to new keys, so a torn view has one twice or never.
struct Shuffle {
    writers: JoinSet<Vec<(Key, u64)>>,
    moves: Arc<AtomicU64>,
    stop: Arc<AtomicBool>,
}

impl Shuffle {
    const TOKENS: u64 = 2_000;
    const WRITERS: u64 = 4;

    async fn start(stores: &Stores) -> Self {
        let tokens = (0..Self::TOKENS).map(|token| put(key(b'A', token), token)).collect();
        commit(&*stores.one, tokens).await.unwrap();
        let (moves, stop) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
        let writers = stores.spawn(Self::WRITERS, |store, writer| {
            let (moves, stop) = (moves.clone(), stop.clone());
            let own = (0..Self::TOKENS).filter(move |token| token % Self::WRITERS == writer);
            let mut own: Vec<_> = own.map(|token| (key(b'A', token), token)).collect();
            async move {
                while !stop.load(SeqCst) {
                    let mut changes = Vec::new();
                    own.rotate_left(10);
                    for (place, token) in &mut own[..10] {
                        changes.push(remove(*place, *token));
                        *place = key(b'A', Self::TOKENS + moves.fetch_add(1, SeqCst));
                        changes.push(put(*place, *token));
                    }
                    commit(&*store, changes).await.unwrap();
                }
                own
            }
        });
        Self { writers, moves, stop }
    }

    async fn let_move(&self) {
        let goal = self.moves.load(SeqCst) + 100;
        let moving = async {
            while self.moves.load(SeqCst) < goal {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        timeout(Duration::from_secs(60), moving).await.unwrap();
    }

    /// Where every token must be.
    async fn stop(self) -> BTreeMap<Key, u64> {
        self.stop.store(true, SeqCst);
        self.writers.join_all().await.into_iter().flatten().collect()
    }
}

async fn records(store: &dyn Store) -> BTreeMap<Key, u64> {
    let (mut snapshot, mut all) = (store.snapshot().await.unwrap(), BTreeMap::new());
    loop {
        match snapshot.next().await.unwrap() {
            page if page.is_empty() => return all,
            page => all.extend(page.iter().map(|(key, value)| (*key, number(value)))),
        }
    }
}

async fn commit(store: &dyn Store, changes: Vec<Change>) -> Result<(), StoreError> {
    store.commit(Commit { changes, ..Commit::default() }).await
}

/// Spread out, as keyed hashes are.
fn key(kind: u8, number: u64) -> Key {
    let mut key = [kind; 20];
    key[1..9].copy_from_slice(&number.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes());
    Key(key)
}

fn value(number: u64) -> Value {
    number.to_be_bytes().into()
}

fn number(value: &[u8]) -> u64 {
    u64::from_be_bytes(value.try_into().unwrap())
}

fn was(number: u64) -> Expect {
    Expect::Value(value(number))
}

fn put(key: Key, number: u64) -> Change {
    Change { key, expect: Expect::Anything, value: Some(value(number)) }
}

fn remove(key: Key, number: u64) -> Change {
    Change { key, expect: was(number), value: None }
}
