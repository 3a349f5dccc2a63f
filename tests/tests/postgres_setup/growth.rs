//! No statement outgrows the time-out as the data grows.

use apgs_tests::postgres::Postgres;
use apgsd::store::{Health, Spend};

use crate::{key, open_store, put};

/// Has the database refuse a statement that deletes more than 10,000 challenges.
const LIMIT_DELETIONS: &str = "
    CREATE FUNCTION apgs.refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        ASSERT (SELECT count(*) FROM deleted) <= 10000;
        RETURN NULL;
    END $$;
    CREATE TRIGGER refuse AFTER DELETE ON apgs.spent REFERENCING OLD TABLE AS deleted
    FOR EACH STATEMENT EXECUTE FUNCTION apgs.refuse()";

/// `issued` is an expression in the row's number, `n`.
fn add_spent(database: &Postgres, rows: u32, issued: &str) {
    database.sql(&format!(
        "INSERT INTO apgs.spent SELECT {issued}, int8send(0) || int8send(n) \
         FROM generate_series(1, {rows}) AS n"
    ));
}

#[tokio::test(flavor = "multi_thread")]
async fn spent_challenges_are_counted_and_deleted_in_batches() {
    let database = Postgres::start();
    let settings = format!("limits.spent_challenges = 25000\n{}", database.settings());
    let (store, _folder) = open_store(&settings).await;
    database.sql(LIMIT_DELETIONS);
    let sweep_until = async |left: u64| {
        for _ in 0..100 {
            let window = store.expire_challenges(1_000_000).await.unwrap();
            assert_eq!((window.floor, store.health()), (1_000_000, Health::Good));
            let rows = database.sql("SELECT count(*) FROM apgs.spent");
            if window.spent == left && rows == left.to_string() {
                return;
            }
        }
        panic!("the sweeps never left {left} challenges");
    };

    add_spent(&database, 100_000, "n");
    add_spent(&database, 35_000, "200000");
    add_spent(&database, 22_000, "1000000 + n");
    sweep_until(22_000).await;

    // Over the limit, the oldest go, and stay refused.
    add_spent(&database, 18_000, "2000000 + n");
    sweep_until(25_000).await;
    let replay = |n: u64| store.spend(u128::from(n).to_be_bytes(), 1_000_000 + n);
    assert_eq!(replay(15_000).await.unwrap(), Spend::Expired);
    assert_eq!(replay(15_001).await.unwrap(), Spend::Replayed);
}

#[tokio::test(flavor = "multi_thread")]
async fn challenges_that_cannot_be_deleted_stop_nothing_and_go_later() {
    let database = Postgres::start();
    let (store, _folder) = open_store(&database.settings()).await;
    assert_eq!(store.spend([1; 16], 1).await.unwrap(), Spend::Fresh);
    let rows = || database.sql("SELECT count(*) FROM apgs.spent");

    database.sql("REVOKE DELETE ON apgs.spent FROM apgs");
    store.expire_challenges(2).await.unwrap();
    assert_eq!((store.health(), &*rows()), (Health::Good, "1"));
    assert_eq!(store.spend([1; 16], 1).await.unwrap(), Spend::Expired);

    database.sql("GRANT DELETE ON apgs.spent TO apgs");
    for _ in 0..1_000 {
        store.expire_challenges(2).await.unwrap();
        if rows() == "0" {
            return;
        }
    }
    panic!("no sweep went back for the row");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_commit_is_given_more_time_and_a_small_one_after_it_is_not() {
    let database = Postgres::start();
    let (store, _folder) = open_store(&format!("{}timeout = '2s'", database.settings())).await;
    database.sql(
        "CREATE FUNCTION apgs.delay() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             PERFORM pg_sleep(2.1);
             RETURN NEW;
         END $$;
         CREATE TRIGGER delay BEFORE INSERT ON apgs.records FOR EACH ROW
         WHEN (substr(NEW.key, 17) = int4send(0)) EXECUTE FUNCTION apgs.delay()",
    );
    store.commit(put(0..40_000, 10)).await.unwrap();
    assert!(store.commit(put([0], 20)).await.is_err());
    database.wait_until("SELECT count(*) = 0 FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    assert_eq!(database.sql("SELECT count(*), max(length(value)) FROM apgs.records"), "40000|10");
}

#[tokio::test(flavor = "multi_thread")]
async fn large_and_many_records_are_read_in_parts_and_none_is_left_out() {
    let database = Postgres::start();
    let (store, _folder) = open_store(&database.settings()).await;
    store.commit(put(0..1_300, 1)).await.unwrap();
    store.commit(put(600..610, 1 << 20)).await.unwrap();
    store.commit(put([610], 5 << 20)).await.unwrap();
    let keys: Vec<_> = (0..1_300).map(key).collect();

    let scanned = store.scan(b'A', None, 2_000).await.unwrap();
    assert!(scanned.iter().map(|(key, _)| key).eq(&keys));
    assert!(store.scan(b'A', Some(key(598)), 9).await.unwrap() == scanned[599..608]);
    let values = store.get_many(&keys).await.unwrap();
    assert!(values.iter().map(Option::as_ref).eq(scanned.iter().map(|(_, value)| Some(value))));

    let (mut snapshot, mut copied) = (store.snapshot().await.unwrap(), Vec::new());
    while let page = snapshot.next().await.unwrap()
        && let Some((_, before_last)) = page.split_last()
    {
        assert!(before_last.iter().map(|(_, value)| value.len()).sum::<usize>() < 4 << 20);
        copied.extend(page);
    }
    assert!(copied == scanned);
}
