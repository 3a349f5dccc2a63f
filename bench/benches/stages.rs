//! Each stage of a retrieval by itself, and the client's derivation.

use std::hint::black_box;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use apgs_bench::accounts::{self, Owner};
use apgs_protocol::auth::{Credentials, Operation};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::format::Format;
use apgs_protocol::message::{Entries, Lookup};
use apgs_protocol::reply::{self, Reply};
use apgs_protocol::site::SiteName;
use apgs_tests::Daemon;
use apgsd::audit::Event;
use apgsd::challenge::Challenges;
use apgsd::clock::SystemClock;
use apgsd::limiter::Limiter;
use apgsd::master_key::MacKey;
use apgsd::service::{Actor, Service};
use apgsd::startup::{close_service, open_service};
use criterion::Criterion;
use tokio::runtime::Runtime;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ACCOUNTS: u32 = 100_000;

fn main() {
    // That option is the load benchmark's, whose JSON must stay the last line.
    if std::env::args().any(|argument| argument == "--json") {
        return;
    }
    let criterion = Criterion::default().warm_up_time(Duration::from_millis(300));
    let mut criterion = criterion.measurement_time(Duration::from_secs(1)).configure_from_args();
    in_memory(&mut criterion);
    with_store(&mut criterion);
    client(&mut criterion);
    criterion.final_summary();
}

fn in_memory(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("server");
    let (owner, clock) = (Owner::new(0), SystemClock::shared());
    let challenges = Challenges::new(MacKey::new(&[1; 32]), 3_600_000, clock.clone());
    let body = serde_json::to_vec(&Lookup { sites: vec![owner.tags[0]] }).unwrap();
    let credentials =
        Credentials::new(&owner.identity(), challenges.issue(), Operation::Lookup, &body);
    let (header, binding) = (credentials.to_header(), credentials.binding());
    let limiter = Limiter::new(u32::MAX, u32::MAX, clock);
    let entries = Entries { entries: vec![owner.entry(&owner.identity(), 0)] };
    let reply = Reply { revision: 1, failures: 0, restored: None, result: entries };

    group.bench_function("limiter", |b| b.iter(|| limiter.check(rand::random::<u32>()).unwrap()));
    group.bench_function("issue challenge", |b| b.iter(|| challenges.issue()));
    group.bench_function("check challenge", |b| {
        b.iter(|| challenges.check(binding.challenge()).unwrap())
    });
    group.bench_function("parse request", |b| {
        b.iter(|| {
            let credentials =
                Credentials::from_header(black_box(header.as_bytes()), Operation::Lookup);
            (
                credentials.unwrap(),
                apgsd::service::json::parse::<Lookup>(black_box(&body), 8).unwrap(),
            )
        })
    });
    group.bench_function("check proof", |b| {
        b.iter(|| {
            assert!(credentials.proves(&owner.identifier, &owner.verifier) && binding.covers(&body))
        })
    });
    group.bench_function("seal reply", |b| {
        b.iter(|| reply::seal(&owner.verifier, binding, None, &reply))
    });
}

fn with_store(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("server");
    let (daemon, runtime) = (Daemon::prepare("store.cache = '1GiB'"), Runtime::new().unwrap());
    let service = runtime.block_on(open_service(daemon.config(), SystemClock::shared())).unwrap();
    let owners: Vec<_> = (0..ACCOUNTS).map(Owner::new).collect();
    runtime.block_on(accounts::store(&service, &owners));
    let hold = async |owner: &Owner| {
        service.hold(service.account_key(&owner.card_id)).await.unwrap().unwrap()
    };

    // In turn, so that finding the owner costs no cache miss. Their records are in no order.
    let time = |count, work: &dyn Fn(&Owner)| {
        let started = Instant::now();
        owners.iter().cycle().take(count as usize).for_each(work);
        started.elapsed()
    };
    group.bench_function("open account", |b| {
        b.iter_custom(|count: u64| time(count, &|owner| drop(ready(hold(owner)))))
    });
    group.bench_function("open account and entry", |b| {
        let both = async |owner: &Owner| {
            service.entries_at(&hold(owner).await.account, [owner.tags[2]]).await
        };
        b.iter_custom(|count| {
            time(count, &|owner| assert_eq!(ready(both(owner)).unwrap().len(), 1))
        })
    });
    let mut spent = 0;
    group.bench_function("spend challenge", |b| {
        b.iter(|| {
            // 50,000 a second, and so a full window.
            spent += 1;
            ready(service.table.store().spend(rand::random(), spent / 50)).unwrap()
        })
    });
    group.bench_function("audit record", |b| {
        b.iter_custom(|count| runtime.block_on(audit(&service, count)))
    });
    runtime.block_on(close_service(&service));
}

/// From the queue to the disk, a few thousand records to a sync as under load.
async fn audit(service: &Service, count: u64) -> Duration {
    let account = apgsd::table::AccountId([7; 16]);
    let record = || {
        Actor::Client(Ipv4Addr::LOCALHOST.into()).record(Event::Lookup).account(account).count(1)
    };
    let started = Instant::now();
    for done in 1..=count {
        match done % 2_500 == 0 || done == count {
            true => service.audit.record_durably(record()).await.unwrap(),
            false => service.audit.record(record()).unwrap(),
        }
    }
    started.elapsed()
}

fn client(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("client");
    let (owner, passphrase) = (Owner::new(0), Passphrase::new("correct horse battery staple"));
    let identity = owner.identity();
    let sealed = owner.entry(&identity, 0);
    let site = |typed: &str| typed.parse::<SiteName>().unwrap();
    group.bench_function("site name", |b| {
        b.iter(|| site(black_box("https://www.example.com/login")))
    });
    group.bench_function("open entry", |b| b.iter(|| sealed.open(&identity).unwrap()));
    let name = site("example.com");
    group.bench_function("password", |b| {
        b.iter(|| Format::default().password(&identity.seed(&name, &sealed.current)))
    });
    group.sample_size(10).measurement_time(Duration::from_secs(5));
    group.bench_function("argon2id", |b| b.iter(|| CardSecret::random().stretch(&passphrase)));
}

/// The result of a stage that must not wait, as none does when its records are cached.
fn ready<T>(stage: impl Future<Output = T>) -> T {
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    match std::pin::pin!(tokio::task::unconstrained(stage)).poll(&mut context) {
        std::task::Poll::Ready(result) => result,
        std::task::Poll::Pending => panic!("a stage of the hot path waited"),
    }
}
