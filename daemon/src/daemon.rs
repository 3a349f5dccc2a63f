//! A running daemon: its two runtimes, its listeners and its chores.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Mutex, watch};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, sleep};

use crate::acme::Renewal;
use crate::address_pool::AddressPool;
use crate::admin::socket::Socket;
use crate::admin::{Admin, Live};
use crate::audit::{Event, Record};
use crate::backup::Schedule;
use crate::clock::Clock;
use crate::config::{Config, Listen, TlsSource};
use crate::http::{self, HttpState, Listener};
use crate::journal::Journal;
use crate::service::{Queued, Refusal, Service, Upkeep};
use crate::startup::{StartError, close_service, open_service};
use crate::store::StoreError;
use crate::table::{MailNotice, Notice};
use crate::tls::{self, Certificates, Pem, TlsError};

const TICK: Duration = Duration::from_secs(1);
const LONGEST_DRAIN: Duration = Duration::from_secs(15);

/// File descriptors that connections may not take, so that the store and the log never lack one.
const SPARE_DESCRIPTORS: u64 = 128;

pub struct Daemon {
    pub address: Listen,
    pub metrics_address: Option<SocketAddr>,
    pub service: Arc<Service>,
    pub certificates: Arc<Certificates>,
    http_state: Arc<HttpState>,
    open: Arc<AddressPool>,
    renewal: Option<Arc<Renewal>>,
    upkeep: Arc<Mutex<Upkeep>>,
    backups: Arc<Mutex<Schedule>>,
    journal: Option<Arc<Journal>>,
    /// Rewritten by each probe of the store, with the error if it has failed for good.
    pulse: watch::Receiver<Option<StoreError>>,
    listener: tokio::task::JoinHandle<()>,
    chores: JoinSet<()>,
    /// Runs connections and retrievals.
    foreground: Runtime,
    background: Runtime,
}

impl Daemon {
    /// Returns once it is serving. Call it outside any runtime.
    pub fn start(config: Config, clock: Arc<dyn Clock>) -> Result<Self, StartError> {
        let foreground = runtime("apgsd-serve")?;
        let background = runtime("apgsd-back")?;
        let pem = Pem::read(&config)?;
        let certificate = pem.as_ref().map(Pem::parse).transpose()?;
        let service = background.block_on(open_service(config, clock))?;
        let config = &service.config;

        let (listener, address) = foreground
            .block_on(async { Listener::bind(config) })
            .map_err(|error| StartError::Listen(config.listen.clone(), error))?;
        let monitor = config.metrics.listen.map(|address| {
            let bound = background.block_on(async { http::bind(address.0) });
            bound.map_err(|error| StartError::Listen(Listen::Tcp(address.0), error))
        });
        let monitor = monitor.transpose()?;
        let socket = background.block_on(async { Socket::bind(&config.admin) })?;
        let metrics_address = monitor.as_ref().map(|monitor| monitor.local_addr()).transpose()?;

        let certificates = Arc::new(Certificates::new(service.metrics.certificate_expiry.clone()));
        if let Some(certificate) = certificate {
            certificate.log_faults(config, &*service.clock);
            certificates.install(certificate);
        }
        let renewal = match &config.tls.source {
            TlsSource::Acme(acme) => {
                Some(Arc::new(Renewal::new(service.clone(), acme.clone(), certificates.clone())))
            }
            TlsSource::Files { .. } | TlsSource::Proxy(_) => None,
        };
        let tls = certificates.clone().server_config().map_err(TlsError::Mismatch)?;
        let http_state = Arc::new(HttpState::new(service.clone(), certificates.clone()));
        let open = AddressPool::new(most_connections(config), config.limits.address_connections.0);
        // Before the first commit, or the journal could not continue from the last run.
        let journal = Journal::start(&service)?;
        let upkeep = Arc::new(Mutex::new(Upkeep::new(service.clone())));
        let started = background.block_on(async {
            // This also brings challenges' time up to the other nodes'.
            let _ = upkeep.lock().await.run().await;
            service.audit.record_durably(Record::new(Event::Start)).await
        });
        started.map_err(|error| StartError::System(error.to_string()))?;

        let (beat, pulse) = watch::channel(None);
        let mut chores = JoinSet::new();
        let handle = background.handle();
        chores.spawn_on(probe(service.clone(), beat), handle);
        chores.spawn_on(keep_up(upkeep.clone()), handle);
        chores.spawn_on(send_notices::<Notice>(service.clone()), handle);
        chores.spawn_on(send_notices::<MailNotice>(service.clone()), handle);
        chores.spawn_on(scrub(service.clone()), handle);
        if let Some(pem) = pem {
            chores.spawn_on(tls::watch_files(service.clone(), certificates.clone(), pem), handle);
        }
        if let Some(renewal) = &renewal {
            chores.spawn_on(renew_certificate(renewal.clone()), handle);
        }
        let backups = Arc::new(Mutex::new(Schedule::new(service.clone(), journal.clone())));
        chores.spawn_on(back_up(backups.clone()), handle);
        if let Some(journal) = &journal {
            chores.spawn_on(watch_journal(service.clone(), journal.clone()), handle);
        }
        let live = Live {
            address: address.clone(),
            started: service.clock.monotonic(),
            certificates: certificates.clone(),
            renewal: renewal.clone(),
            upkeep: upkeep.clone(),
            journal: journal.clone(),
        };
        let admin = Admin { service: service.clone(), live: Some(live) };
        chores.spawn_on(socket.serve(Arc::new(admin)), handle);
        if let Some(monitor) = monitor {
            chores.spawn_on(http::serve_monitor(monitor, http_state.clone()), handle);
        }
        let serving = listener.serve(Arc::new(tls).into(), http_state.clone(), open.clone());
        let listener = foreground.spawn(serving);
        Ok(Self {
            address,
            metrics_address,
            service,
            certificates,
            http_state,
            open,
            renewal,
            upkeep,
            backups,
            journal,
            pulse,
            listener,
            chores,
            foreground,
            background,
        })
    }

    /// Serves until `stop` resolves or the store fails for good. `alive` is called about once a
    /// second, for as long as both runtimes and the store keep moving.
    pub fn run_until(
        &self,
        stop: impl Future<Output = ()>,
        alive: impl Fn(),
    ) -> Result<(), StoreError> {
        let mut pulse = self.pulse.clone();
        let watching = async {
            while pulse.changed().await.is_ok() {
                pulse.borrow_and_update().clone().map_or(Ok(()), Err)?;
                let _ = self.foreground.spawn(async {}).await;
                alive();
            }
            Err(StoreError::Unavailable("its probe has ended".into()))
        };
        self.background.block_on(async {
            tokio::select! {
                () = stop => Ok(()),
                failure = watching => failure,
            }
        })
    }

    /// Runs `work` on the background runtime. Call it outside any runtime.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.background.block_on(work)
    }

    /// Does at once what the chores would do within the next second.
    pub fn do_chores(&self) -> Result<(), Refusal> {
        self.block_on(async {
            Upkeep::probe(&self.service).await?;
            self.upkeep.lock().await.run().await?;
            self.service.send_notices::<Notice>().await?;
            self.service.send_notices::<MailNotice>().await?;
            self.journal.iter().for_each(|journal| check_journal(&self.service, journal));
            self.backups.lock().await.run().await;
            if let Some(renewal) = &self.renewal {
                renewal.run().await;
            }
            Ok(self.service.table.store().scrub(true).await?)
        })
    }

    /// Stops accepting, lets requests finish, and syncs everything.
    pub fn stop(mut self) {
        self.http_state.draining.store(true, Relaxed);
        self.listener.abort();
        self.background.block_on(async {
            let _ = (&mut self.listener).await;
            let deadline = Instant::now() + LONGEST_DRAIN;
            while self.open.taken() > 0 && Instant::now() < deadline {
                sleep(Duration::from_millis(10)).await;
            }
            self.chores.shutdown().await;
            let _ = self.service.audit.record(Record::new(Event::Stop));
            close_service(&self.service).await;
        });
        self.journal.iter().for_each(|journal| journal.close());
        self.foreground.shutdown_timeout(TICK);
        self.background.shutdown_timeout(TICK);
    }
}

fn runtime(name: &str) -> std::io::Result<Runtime> {
    Builder::new_multi_thread().thread_name(name).max_blocking_threads(32).enable_all().build()
}

fn most_connections(config: &Config) -> u32 {
    let wanted = config.limits.connections.0;
    let descriptors = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    let possible = descriptors.map(|all| all.saturating_sub(SPARE_DESCRIPTORS).max(all / 4));
    match possible.and_then(|possible| u32::try_from(possible).ok()) {
        Some(possible) if possible < wanted => {
            tracing::warn!(possible, "the limit on open files lowers limits.connections");
            possible
        }
        _ => wanted,
    }
}

async fn probe(service: Arc<Service>, beat: watch::Sender<Option<StoreError>>) {
    loop {
        beat.send_replace(Upkeep::probe(&service).await.err());
        sleep(TICK).await;
    }
}

async fn keep_up(upkeep: Arc<Mutex<Upkeep>>) {
    loop {
        sleep(TICK).await;
        // The cause is logged where it becomes a refusal, and the next round tries again.
        let _ = upkeep.lock().await.run().await;
    }
}

async fn back_up(schedule: Arc<Mutex<Schedule>>) {
    loop {
        sleep(TICK).await;
        schedule.lock().await.run().await;
    }
}

async fn watch_journal(service: Arc<Service>, journal: Arc<Journal>) {
    loop {
        sleep(TICK).await;
        check_journal(&service, &journal);
    }
}

fn check_journal(service: &Service, journal: &Journal) {
    let key = service.table.sealer().current_key().clone();
    block_in_place(|| journal.check(key));
}

async fn send_notices<N: Queued>(service: Arc<Service>) {
    loop {
        let _ = service.send_notices::<N>().await.map_err(Refusal::from);
        let _ = tokio::time::timeout(TICK, service.notice_stored::<N>()).await;
    }
}

async fn scrub(service: Arc<Service>) {
    loop {
        sleep(TICK).await;
        if let Err(error) = service.table.store().scrub(false).await {
            tracing::error!(%error, "erased data or dead space is still in the store's files");
        }
    }
}

async fn renew_certificate(renewal: Arc<Renewal>) {
    loop {
        renewal.run().await;
        sleep(TICK).await;
    }
}
