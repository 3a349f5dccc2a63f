//! A whole client on the core, which keeps its card, settings and kit in memory.
//!
//! It registers, makes a password, re-keys, and reads the password again in a new session.
//! Everything is gone when it ends, so use it only with a server for testing:
//!
//!     cargo run --example in_memory -- https://localhost:8443 ca.pem +821012345678

#![allow(clippy::disallowed_types, clippy::disallowed_methods, clippy::disallowed_macros)]

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};
use std::{env, fs, io, thread};

use apgs_core::{
    Card, Error, JournalStore, KeysLock, Kit, KitPart, PlatformError, Query, Registration, Request,
    Response, Runtime, Server, ServerUrl, Session, Settings, Setup, Store, Transport,
};
use apgs_protocol::derivation::{CardId, CardSecret, Passphrase};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::message::ChosenQuestion;
use apgs_protocol::questions::Answer;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use zeroize::Zeroizing;

type Result<T = (), E = PlatformError> = std::result::Result<T, E>;

const PASSPHRASE: &str = "correct horse battery staple";

/// What a run leaves.
pub struct Outcome {
    /// For `example.com`, as it was made.
    pub password: Password,
    /// The same entry's, after the re-key.
    pub password_after_rekey: Password,
    /// From the re-key's kit.
    pub card_backup: Zeroizing<Vec<u8>>,
}

fn main() -> Result {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [url, ca, phone] = &arguments[..] else {
        return Err("usage: in_memory URL CA_FILE PHONE".into());
    };
    let outcome = run(url, &fs::read(ca)?, phone, || {
        eprint!("The code that was texted to {phone}: ");
        Ok(io::stdin().lines().next().ok_or("no code was given")??)
    })?;
    println!("example.com:     {}", outcome.password.expose());
    println!("After a re-key:  {}\n", outcome.password_after_rekey.expose());
    println!("{}", str::from_utf8(&outcome.card_backup)?);
    Ok(())
}

/// `texted_code` gives the code that the server sends to `phone`.
pub fn run(
    url: &str,
    ca: &[u8],
    phone: &str,
    texted_code: impl Fn() -> Result<String>,
) -> Result<Outcome> {
    let url = ServerUrl::new(url)?;
    let server = Server::new(url.clone(), Arc::new(Http::new(url, ca)?), Arc::new(System));
    let store = Arc::new(MemoryStore::new(server.url()));
    let journal = Arc::new(MemoryJournal(Mutex::new(None)));
    let (mut card, kit) = (MemoryCard::default(), Arc::new(MemoryKit::default()));
    let passphrase = Passphrase::new(PASSPHRASE);

    let question = ChosenQuestion { number: 3.try_into()?, answer: Answer::new("Baduk the dog")? };
    let verify = || -> Result<_> {
        let sent = server.send_code(phone)?;
        server.verify_code(&sent, texted_code()?.trim())?;
        Ok(sent.verification)
    };
    if let Some(begun) = Registration::begin(store.clone(), journal, server.clone(), kit, phone)? {
        begun.finish(&mut card, &passphrase, &question, verify)?;
    }

    let open = |card: &mut MemoryCard| {
        let warn = |notice| eprintln!("{notice:?}");
        Session::open(store.clone(), server.clone(), card, passphrase.clone(), warn)
    };
    let query = Query::new("example.com".parse()?, None);
    let mut session = open(&mut card)?;
    let entry = session.find_or_create(&query, &Format::default())?.0.entry;
    let password = session.password(&entry, &entry.current)?;

    let new_kit = MemoryKit::default();
    session.rekey(&mut card, &new_kit, |_done, _total| {})?;

    let mut session = open(&mut card)?;
    let entry = session.find(&query)?.entry;
    let password_after_rekey = session.password(&entry, &entry.current)?;
    Ok(Outcome { password, password_after_rekey, card_backup: new_kit.read(KitPart::CardBackup)? })
}

#[derive(Default)]
struct MemoryCard(Vec<CardSecret>);

impl Card for MemoryCard {
    fn secrets(&mut self) -> Result<Vec<CardSecret>> {
        Ok(self.0.clone())
    }

    fn add(&mut self, secret: &CardSecret) -> Result {
        if !self.0.contains(secret) {
            self.0.push(secret.clone());
        }
        Ok(())
    }

    fn remove(&mut self, id: &CardId) -> Result {
        self.0.retain(|secret| secret.card_id() != *id);
        Ok(())
    }
}

/// The settings of an account at one fixed server.
struct MemoryStore {
    server_url: String,
    settings: Mutex<Option<Settings>>,
    /// Whoever has a clone has the lock.
    keys_lock: Mutex<Arc<()>>,
}

impl MemoryStore {
    fn new(server_url: &str) -> Self {
        let (settings, keys_lock) = Default::default();
        Self { server_url: server_url.to_owned(), settings, keys_lock }
    }
}

impl Store for MemoryStore {
    fn settings(&self) -> Result<Settings> {
        Ok(self.settings.lock().unwrap().clone().ok_or("no account is set up")?)
    }

    fn update(&self, change: Box<dyn FnOnce(&mut Settings) + '_>) -> Result {
        change(self.settings.lock().unwrap().as_mut().ok_or("no account is set up")?);
        Ok(())
    }

    fn lock_keys(&self) -> Result<KeysLock> {
        let lock = self.keys_lock.lock().unwrap();
        match Arc::strong_count(&lock) {
            1 => Ok(Box::new(Arc::clone(&lock))),
            _ => Err("the keys are being changed already".into()),
        }
    }
}

impl Setup for MemoryStore {
    fn has_account(&self) -> Result<bool> {
        Ok(self.settings.lock().unwrap().is_some())
    }

    fn server_url(&self) -> Result<String> {
        Ok(self.server_url.clone())
    }

    fn set_up(&self, settings: &Settings) -> Result {
        *self.settings.lock().unwrap() = Some(settings.clone());
        Ok(())
    }
}

struct MemoryJournal<J>(Mutex<Option<J>>);

impl<J: Clone + Send> JournalStore<J> for MemoryJournal<J> {
    fn load(&self) -> Result<Option<J>> {
        Ok(self.0.lock().unwrap().clone())
    }

    fn save(&self, journal: &J) -> Result {
        *self.0.lock().unwrap() = Some(journal.clone());
        Ok(())
    }

    fn remove(&self) -> Result {
        *self.0.lock().unwrap() = None;
        Ok(())
    }
}

#[derive(Default)]
struct MemoryKit(Mutex<HashMap<KitPart, Zeroizing<Vec<u8>>>>);

impl Kit for MemoryKit {
    fn has(&self, part: KitPart) -> Result<bool> {
        Ok(self.0.lock().unwrap().contains_key(&part))
    }

    fn read(&self, part: KitPart) -> Result<Zeroizing<Vec<u8>>> {
        Ok(self.0.lock().unwrap().get(&part).cloned().ok_or("the kit lacks that part")?)
    }

    fn create(&self, part: KitPart, bytes: &[u8]) -> Result {
        let mut parts = self.0.lock().unwrap();
        if parts.contains_key(&part) {
            return Err(self.in_the_way(part));
        }
        parts.insert(part, bytes.to_vec().into());
        Ok(())
    }

    fn location(&self) -> Result<String> {
        Ok("memory".to_owned())
    }
}

/// HTTPS that trusts one CA.
struct Http {
    url: ServerUrl,
    agent: ureq::Agent,
}

impl Http {
    fn new(url: ServerUrl, ca: &[u8]) -> Result<Self> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .root_certs(RootCerts::new_with_certs(&[Certificate::from_pem(ca)?]));
        let config = ureq::Agent::config_builder().tls_config(tls.build()).proxy(None);
        let config = config.http_status_as_error(false).max_redirects(0);
        let agent = config.timeout_global(Some(Duration::from_secs(60))).build().new_agent();
        Ok(Self { url, agent })
    }
}

impl Transport for Http {
    fn send(&self, request: &Request<'_>) -> Result<Response, Error> {
        let unreachable = |error: ureq::Error| Error::Unreachable(error.to_string());
        let url = format!("{}{}", self.url.as_str(), request.path);
        let sent = match request.body {
            None => self.agent.get(url).call(),
            Some(body) => {
                let mut post = self.agent.post(url).content_type("application/json");
                for (name, value) in request.headers {
                    post = post.header(*name, *value);
                }
                post.send(body)
            }
        };
        let mut response = sent.map_err(unreachable)?;
        let body = response.body_mut().with_config().limit(request.limit).read_to_vec();
        Ok(Response { status: response.status().as_u16(), body: body.map_err(unreachable)? })
    }
}

struct System;

impl Runtime for System {
    fn seconds_since_1970(&self) -> u64 {
        UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
    }

    fn wait(&self, span: Duration) {
        thread::sleep(span);
    }
}
