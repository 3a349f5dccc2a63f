//! Two daemons on one PostgreSQL are one service.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use apgs_protocol::message::{REGISTER_PATH, Registered};
use apgs_protocol::problem::Code;
use apgs_tests::Daemon;
use apgs_tests::postgres::{PASSWORD, Postgres};
use apgs_tests::raw::{ANSWER, User, code, new_entry};
use apgs_tests::wire::Target;
use apgsd::audit::Event;
use apgsd::table::Account;

const SITE: &str = "example.com";
const DAY: Duration = Duration::from_hours(24);

/// Two nodes under one fake clock.
struct Cluster {
    nodes: [Daemon; 2],
    database: Postgres,
}

impl Cluster {
    fn start() -> Self {
        Self::with_config("")
    }

    fn with_config(settings: &str) -> Self {
        let database = Postgres::start();
        let first =
            Daemon::embedded(&format!("{settings}\n{}connections = 2", database.settings()));
        let mut second = first.peer();
        second.launch();
        Self { nodes: [first, second], database }
    }

    /// One account, as seen through each node.
    fn register(&self) -> [User; 2] {
        self.through_each(&User::register(&self.nodes[0]))
    }

    fn through_each(&self, user: &User) -> [User; 2] {
        self.nodes.each_ref().map(|node| user.via(Target::of(node)))
    }

    /// Lets time pass, and has both nodes race to do what falls due.
    fn advance(&self, span: Duration) {
        thread::scope(|scope| {
            scope.spawn(|| self.nodes[0].advance(span));
            scope.spawn(|| (0..3).for_each(|_| self.nodes[1].advance(Duration::ZERO)));
        });
        self.nodes[1].advance(Duration::ZERO);
    }

    fn texts_with(&self, words: &str) -> usize {
        self.nodes[0].wait_for_text(words);
        self.advance(Duration::ZERO);
        self.database
            .wait_until("SELECT count(*) = 0 FROM apgs.records WHERE chr(get_byte(key, 0)) = 'O'");
        self.nodes[0].texts().iter().filter(|text| text.contains(words)).count()
    }
}

/// Makes `count` requests at once, alternating between the nodes, and counts each outcome wanted.
fn race<const N: usize>(
    users: &[User; 2],
    count: usize,
    request: impl Fn(&User) -> Option<Code> + Sync,
    wanted: [Option<Code>; N],
) -> [usize; N] {
    let barrier = Barrier::new(count);
    let codes: Vec<_> = thread::scope(|scope| {
        let start = |user| {
            let (barrier, request) = (&barrier, &request);
            scope.spawn(move || {
                barrier.wait();
                request(user)
            })
        };
        let threads: Vec<_> = users.iter().cycle().take(count).map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    wanted.map(|wanted| codes.iter().filter(|&&code| code == wanted).count())
}

#[test]
fn a_proof_is_accepted_once_whichever_node_issued_its_challenge() {
    let mut cluster = Cluster::start();
    let users = cluster.register();
    let password = users[0].create(SITE).unwrap();
    assert_eq!(users[1].password(SITE).unwrap(), Some(password));

    let request = users[0].prepare_lookup(SITE).bytes;
    let send = |user: &User| user.target.send(&request).unwrap().code();
    assert_eq!(race(&users, 40, send, [None, Some(Code::StaleChallenge)]), [1, 39]);

    let unused = users[0].prepare_lookup(SITE);
    cluster.nodes[1].restart();
    assert_eq!(send(&users[1]), Some(Code::StaleChallenge));
    assert_eq!(users[1].target.send(&unused.bytes).unwrap().code(), None);

    // The set is emptied, and then a node's clock steps back.
    cluster.advance(Duration::from_secs(31));
    assert_eq!(cluster.database.sql("SELECT count(*) FROM apgs.spent"), "0");
    cluster.nodes[1].stop();
    cluster.nodes[1].step_clock(-31);
    cluster.nodes[1].launch();
    assert_eq!(send(&users[1]), Some(Code::StaleChallenge));
    assert!(users[1].password(SITE).unwrap().is_some());
}

#[test]
fn the_guess_budget_is_one_count() {
    let cluster = Cluster::start();
    let users = cluster.register();
    let guess = |user: &User| code(user.guessing().account());
    let outcomes = [Some(Code::WrongPassphrase), Some(Code::Locked)];
    assert_eq!(race(&users, 40, guess, outcomes), [6, 34]);
    assert_eq!(race(&users, 2, |user| code(user.account()), outcomes), [0, 2]);
    assert_eq!(cluster.texts_with("is locked"), 1);

    cluster.advance(Duration::from_secs(31));
    assert_eq!(race(&users, 10, guess, outcomes), [1, 9]);
    cluster.advance(Duration::from_secs(61));
    assert_eq!(users[1].account().unwrap().failures, 7);
    assert_eq!(users[0].account().unwrap().failures, 0);
}

#[test]
fn codes_and_emergency_tries_are_one_count() {
    let cluster = Cluster::start();
    let users = cluster.register();
    let limited = Some(Code::RateLimited);
    assert_eq!(race(&users, 12, |user| code(user.send_code()), [None, limited]), [4, 8]);
    let answer = |user: &User| user.recover("a wrong answer").code();
    assert_eq!(race(&users, 12, answer, [Some(Code::Refused), limited]), [5, 7]);

    cluster.advance(DAY + Duration::from_secs(1));
    assert_eq!(users[1].recover(ANSWER).code(), None);
    let verification = users[0].send_code().unwrap().verification;
    let mistype = |user: &User| code(user.verify_code(&verification, "12345"));
    assert_eq!(race(&users, 12, mistype, [Some(Code::WrongCode), Some(Code::Unverified)]), [5, 7]);
}

#[test]
fn a_registration_moves_between_nodes_and_ends_once() {
    let cluster = Cluster::start();
    let users = cluster.through_each(&User::unregistered(Target::of(&cluster.nodes[0])));
    let verification = users[0].send_code().unwrap().verification;
    users[1].verify_code(&verification, &cluster.nodes[0].code_for(&users[0].phone)).unwrap();
    let registration = users[0].registration(verification);
    let register = |user: &User| code(user.post::<Registered>(REGISTER_PATH, &registration));
    assert_eq!(race(&users, 4, register, [None]), [1]);

    let revision = users[1].account().unwrap().revision;
    let write = |user: &User| code(user.put(revision, &[new_entry(SITE)]));
    assert_eq!(race(&users, 10, write, [None, Some(Code::Conflict)]), [1, 9]);

    let password = users[0].password(SITE).unwrap();
    let rekeyed = cluster.through_each(&users[0].with_new_card());
    users[0].rekey_to(&rekeyed[0]).unwrap();
    assert_eq!(code(users[1].account()), Some(Code::NoAccount));
    assert_eq!(rekeyed[1].password(SITE).unwrap(), password);
}

#[test]
fn freezes_and_purges_hold_at_once_and_the_erasure_happens_once() {
    let cluster = Cluster::start();
    let users = cluster.register();
    let password = users[1].create(SITE).unwrap();
    users[0].freeze(false).unwrap();
    assert_eq!(code(users[1].password(SITE)), Some(Code::Frozen));
    users[1].with_recovery_key().unfreeze().unwrap();
    assert_eq!(users[0].password(SITE).unwrap(), Some(password));

    users[1].purge(false).unwrap();
    assert_eq!(code(users[0].password(SITE)), Some(Code::Frozen));
    cluster.advance(6 * DAY);
    assert_eq!(code(users[1].password(SITE)), Some(Code::Frozen));
    cluster.advance(DAY + Duration::from_secs(1));
    assert_eq!(race(&users, 2, |user| code(user.account()), [Some(Code::NoAccount)]), [2]);

    assert_eq!(cluster.texts_with("has been erased"), 1);
    assert_eq!(cluster.texts_with("frozen by a purge"), 1);
    let records = cluster.nodes.iter().flat_map(Daemon::audit);
    assert_eq!(records.filter(|record| record.event == Event::Erase).count(), 1);
    let kinds = "SELECT count(*) FROM apgs.records WHERE chr(get_byte(key, 0)) NOT IN ('M', 'T')";
    assert_eq!(cluster.database.sql(kinds), "0");
    cluster.database.wait_until("SELECT count(*) = 0 FROM apgs.erasures");
    let vacuums = "SELECT vacuum_count > 0 FROM pg_stat_user_tables WHERE relname = 'records'";
    cluster.database.wait_until(vacuums);
}

#[test]
fn one_node_takes_the_scheduled_backups_and_the_other_takes_over() {
    let mut cluster = Cluster::with_config("backup.directory = 'backups'");
    let saved = |cluster: &Cluster| {
        cluster
            .nodes
            .each_ref()
            .map(|node| node.audit().iter().filter(|record| record.event == Event::Backup).count())
    };
    for day in 1..=3 {
        cluster.advance(if day == 1 { Duration::ZERO } else { DAY });
        assert!([[day, 0], [0, day]].contains(&saved(&cluster)), "{:?}", saved(&cluster));
    }

    let idle = saved(&cluster).iter().position(|&count| count == 0).unwrap();
    cluster.nodes[1 - idle].stop();
    cluster.nodes[idle].advance(DAY);
    assert_eq!(saved(&cluster)[idle], 0);
    cluster.nodes[idle].advance(Duration::from_hours(1));
    assert_eq!(saved(&cluster)[idle], 1);
}

#[test]
fn a_full_set_of_spent_challenges_narrows_the_window() {
    let database = Postgres::start();
    let node = Daemon::embedded(&format!("limits.spent_challenges = 4\n{}", database.settings()));
    let user = User::register(&node);
    let send = |request: &Vec<u8>| user.target.send(request).unwrap().code();
    let spend = |_| {
        let request = user.prepare_lookup(SITE).bytes;
        assert_eq!(send(&request), None);
        node.advance(Duration::from_secs(1));
        request
    };
    let spent: Vec<_> = (0..10).map(spend).collect();
    assert_eq!(database.sql("SELECT count(*) FROM apgs.spent"), "4");
    assert!(spent.iter().all(|request| send(request) == Some(Code::StaleChallenge)));
}

#[test]
fn the_administrator_can_neither_read_nor_forge_a_record() {
    let cluster = Cluster::start();
    let ([user, _], [other, _], database) =
        (cluster.register(), cluster.register(), &cluster.database);
    user.create(SITE).unwrap();
    let dump = database.sql("SELECT key, value FROM apgs.records");
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let (card, verifier) = (user.identity.card_id(), user.identity.verifier());
    for secret in [&user.phone.as_bytes()[3..], &card.as_bytes()[..8], verifier.expose()] {
        assert!(!dump.contains(&hex(secret)));
    }
    assert!(!database.log().contains(PASSWORD));

    let row = |user: &User| {
        let table = &cluster.nodes[0].inner().service.table;
        format!("key = '\\x{}'", hex(&table.key::<Account>(user.identity.card_id().as_bytes()).0))
    };
    let set = |value: &str| {
        database.sql(&format!("UPDATE apgs.records SET value = {value} WHERE {}", row(&user)));
    };
    let flipped = "set_bit(value, 300, 1 - get_bit(value, 300))";
    set(flipped);
    assert_eq!(code(user.password(SITE)), Some(Code::Damaged));
    set(flipped);
    assert!(user.password(SITE).unwrap().is_some());

    // A lost entry is noticed, since its account lists it. A lost account is not.
    database.sql("DELETE FROM apgs.records WHERE chr(get_byte(key, 0)) = 'E'");
    assert_eq!(code(user.password(SITE)), Some(Code::Damaged));
    set(&format!("(SELECT value FROM apgs.records WHERE {})", row(&other)));
    assert_eq!(code(user.account()), Some(Code::Damaged));
    database.sql(&format!("DELETE FROM apgs.records WHERE {}", row(&user)));
    assert_eq!(code(user.account()), Some(Code::NoAccount));
    other.account().unwrap();
}
