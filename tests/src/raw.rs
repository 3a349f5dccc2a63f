//! A client at the level of the protocol, which can also do what the real one never would.

use std::io;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation, RECOVERY_HEADER};
use apgs_protocol::bytes;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::{Entry, SealedEntry, Slot};
use apgs_protocol::format::Format;
use apgs_protocol::message::{self, *};
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::questions::Answer;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::{self, Done, Reply, SealedReply};
use apgs_protocol::site::Login;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::Daemon;
use crate::wire::{self, Response, Target};

pub const PASSPHRASE: &str = "푸른 하늘 은하수 <b>2020</b>";
pub const QUESTION: u16 = 3;
pub const ANSWER: &str = "Great Uncle Bulgaria";

/// Shared by most accounts, since making one takes a while.
pub static RECOVERY_KEY: LazyLock<RecoveryKey> =
    LazyLock::new(|| RecoveryKey::generate(2048).unwrap());

pub type Outcome<T> = Result<T, Box<Problem>>;

/// A registered account. Its P is random, not stretched, so the real client cannot use it.
#[derive(Clone)]
pub struct User {
    pub target: Target,
    pub secret: CardSecret,
    pub identity: Identity,
    /// In E.164.
    pub phone: String,
    /// Signs every request if set.
    pub signing_with: Option<RecoveryKey>,
}

/// A request that is ready to be sent, any number of times.
#[derive(Clone)]
pub struct Prepared {
    pub bytes: Vec<u8>,
    pub binding: Binding,
    identity: Identity,
}

impl User {
    pub fn register(daemon: &Daemon) -> Self {
        let user = Self::unregistered(Target::of(daemon));
        let verification = user.verify_number(daemon).unwrap();
        user.post::<Registered>(message::REGISTER_PATH, &user.registration(verification)).unwrap();
        user
    }

    /// Fresh secrets, and a number that no other user of this process has.
    pub fn unregistered(target: Target) -> Self {
        static USERS: AtomicU32 = AtomicU32::new(0);
        let phone = format!("+8210{}", 23_450_000 + USERS.fetch_add(1, SeqCst));
        let secret = CardSecret::random();
        Self { target, identity: random_passphrase(&secret), secret, phone, signing_with: None }
    }

    /// The same card with another passphrase.
    pub fn guessing(&self) -> Self {
        Self { identity: random_passphrase(&self.secret), ..self.clone() }
    }

    /// The same number with another card.
    pub fn with_new_card(&self) -> Self {
        Self { phone: self.phone.clone(), ..Self::unregistered(self.target.clone()) }
    }

    pub fn with_recovery_key(&self) -> Self {
        Self { signing_with: Some(RECOVERY_KEY.clone()), ..self.clone() }
    }

    pub fn via(&self, target: Target) -> Self {
        Self { target, ..self.clone() }
    }

    pub fn send_code(&self) -> Outcome<CodeSent> {
        self.post(message::SEND_CODE_PATH, &SendCode { phone: self.phone.clone() })
    }

    pub fn verify_code(&self, verification: &Verification, code: &str) -> Outcome<CodeVerified> {
        let request = VerifyCode { verification: verification.clone(), code: code.to_owned() };
        self.post(message::VERIFY_CODE_PATH, &request)
    }

    pub fn verify_number(&self, daemon: &Daemon) -> Outcome<Verification> {
        let verification = self.send_code()?.verification;
        self.verify_code(&verification, &daemon.code_for(&self.phone))?;
        Ok(verification)
    }

    pub fn registration(&self, verification: Verification) -> Register {
        let recovery = RECOVERY_KEY.public().enrol(&self.identity, &Passphrase::new(PASSPHRASE), 1);
        let keys = (&self.identity).into();
        Register { verification, keys, question: question(QUESTION, ANSWER), recovery }
    }

    /// A request that needs no credentials.
    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Outcome<T> {
        let request = wire::post(path, &[], &serde_json::to_vec(body).unwrap());
        self.target.send(&request).unwrap().result()
    }

    pub fn challenge(&self) -> Challenge {
        self.try_challenge().unwrap().unwrap()
    }

    pub fn try_challenge(&self) -> io::Result<Outcome<Challenge>> {
        let response = self.target.send(&wire::get(message::CHALLENGE_PATH))?;
        Ok(response.result().map(|reply: ChallengeReply| reply.challenge))
    }

    pub fn prepare(
        &self,
        challenge: Challenge,
        operation: Operation,
        body: &impl Serialize,
    ) -> Prepared {
        let body = serde_json::to_vec(body).unwrap();
        let credentials = Credentials::new(&self.identity, challenge, operation, &body);
        let mut headers = self.signature(credentials.binding());
        headers.push(("authorization", credentials.to_header()));
        Prepared {
            bytes: wire::post(operation.path(), &headers, &body),
            binding: credentials.binding().clone(),
            identity: self.identity.clone(),
        }
    }

    /// A look-up of one site, under a fresh challenge.
    pub fn prepare_lookup(&self, site: &str) -> Prepared {
        self.prepare(self.challenge(), Operation::Lookup, &self.lookup_of(site))
    }

    pub fn lookup_of(&self, site: &str) -> Lookup {
        Lookup { sites: vec![self.identity.site_tag(&site.parse().unwrap())] }
    }

    pub fn call<T: DeserializeOwned>(
        &self,
        operation: Operation,
        body: &impl Serialize,
    ) -> Outcome<Reply<T>> {
        self.try_call(operation, body).unwrap()
    }

    /// For a daemon that may die at any moment.
    pub fn try_call<T: DeserializeOwned>(
        &self,
        operation: Operation,
        body: &impl Serialize,
    ) -> io::Result<Outcome<Reply<T>>> {
        let prepared = match self.try_challenge()? {
            Ok(challenge) => self.prepare(challenge, operation, body),
            Err(problem) => return Ok(Err(problem)),
        };
        Ok(prepared.open(&self.target.send(&prepared.bytes)?))
    }

    pub fn account(&self) -> Outcome<Reply<AccountState>> {
        self.call(Operation::Account, &NoArguments {})
    }

    /// The current password at a site, if it has an entry.
    pub fn password(&self, site: &str) -> Outcome<Option<String>> {
        let reply = self.call::<Entries>(Operation::Lookup, &self.lookup_of(site))?;
        let entry = reply.result.entries.first().map(|entry| entry.open(&self.identity).unwrap());
        Ok(entry.map(|entry| self.password_of(&entry)))
    }

    pub fn password_of(&self, entry: &Entry) -> String {
        entry.password(&self.identity, &entry.current).unwrap().expose().to_owned()
    }

    /// Stores a new entry for a site, and returns its password.
    pub fn create(&self, site: &str) -> Outcome<String> {
        let entry = new_entry(site);
        self.put(self.account()?.revision, std::slice::from_ref(&entry))?;
        Ok(self.password_of(&entry))
    }

    pub fn put(&self, revision: u64, entries: &[Entry]) -> Outcome<Reply<Done>> {
        self.call(Operation::Update, &self.update_of(revision, entries))
    }

    pub fn update_of(&self, revision: u64, entries: &[Entry]) -> Update {
        let put = entries.iter().map(|entry| entry.seal(&self.identity)).collect();
        Update { revision, put, remove: Vec::new() }
    }

    /// The request that moves every entry to `new`'s secrets.
    pub fn rekeying_to(&self, new: &Self) -> Outcome<Rekey> {
        let export = self.call::<Entries>(Operation::Export, &NoArguments {})?;
        let entries = export.result.entries.iter().map(|sealed| {
            let entry = sealed.open(&self.identity).unwrap();
            entry.rekeyed(&self.identity, &new.identity).unwrap().seal(&new.identity)
        });
        Ok(Rekey {
            revision: export.revision,
            keys: (&new.identity).into(),
            recovery: RECOVERY_KEY.public().enrol(&new.identity, &Passphrase::new(PASSPHRASE), 1),
            entries: entries.collect(),
        })
    }

    pub fn rekey_to(&self, new: &Self) -> Outcome<Reply<Done>> {
        self.call(Operation::Rekey, &self.rekeying_to(new)?)
    }

    pub fn freeze(&self, stop_erasure: bool) -> Outcome<Reply<Done>> {
        self.call(Operation::Freeze, &Freeze { stop_erasure })
    }

    /// An emergency request with the number, a fresh challenge and `fields`.
    pub fn emergency(&self, operation: Operation, fields: Value) -> Response {
        self.target.send(&self.prepare_emergency(operation, fields)).unwrap()
    }

    pub fn prepare_emergency(&self, operation: Operation, mut fields: Value) -> Vec<u8> {
        let challenge = self.challenge();
        (fields["challenge"], fields["phone"]) = (json!(challenge), json!(self.phone));
        let body = serde_json::to_vec(&fields).unwrap();
        let headers = self.signature(&Binding::without_card(challenge, operation, &body));
        wire::post(operation.path(), &headers, &body)
    }

    pub fn recover(&self, answer: &str) -> Response {
        self.emergency(Operation::Recover, json!({"question": question(QUESTION, answer)}))
    }

    pub fn purge(&self, at_once: bool) -> Outcome<Purged> {
        let fields = json!({"question": question(QUESTION, ANSWER), "at_once": at_once});
        self.emergency(Operation::Purge, fields).result()
    }

    pub fn unfreeze(&self) -> Outcome<Unfrozen> {
        self.emergency(Operation::Unfreeze, json!({})).result()
    }

    fn signature(&self, binding: &Binding) -> Vec<(&'static str, String)> {
        let sign = |key: &RecoveryKey| (RECOVERY_HEADER, bytes::encode(&key.sign(binding)));
        self.signing_with.iter().map(sign).collect()
    }
}

impl Prepared {
    /// Opens the reply, and checks that a problem which must be sealed is.
    #[track_caller]
    pub fn open<T: DeserializeOwned>(&self, response: &Response) -> Outcome<Reply<T>> {
        let verifier = self.identity.verifier();
        let sealed = response.result::<SealedReply>().inspect_err(|problem| {
            if problem.code.is_sealed() {
                let sealed = problem.sealed.as_ref().expect("a sealed problem");
                let inner = reply::open::<Problem>(&verifier, &self.binding, sealed).unwrap();
                assert_eq!(inner.result.code, problem.code);
            }
        })?;
        Ok(reply::open(&verifier, &self.binding, &sealed.sealed).unwrap())
    }
}

/// The code of an outcome's problem; `None` for a success.
pub fn code<T>(outcome: Outcome<T>) -> Option<Code> {
    outcome.err().map(|problem| problem.code)
}

pub fn new_entry(site: &str) -> Entry {
    Entry::new(site.parse().unwrap(), Login::default(), Slot::derived(Format::default()))
}

/// An entry that only the server could take for one: its blob is `length` bytes of filler.
pub fn opaque_entry(site: [u8; 16], length: usize) -> SealedEntry {
    let (site, login, blob) = (site.into(), [0; 16].into(), bytes::Blob(vec![7; length]));
    let current = rand::random::<[u8; 32]>().into();
    SealedEntry { site, login, current, pending: None, previous: None, blob }
}

pub fn question(number: u16, answer: &str) -> ChosenQuestion {
    ChosenQuestion { number: number.try_into().unwrap(), answer: Answer::new(answer).unwrap() }
}

fn random_passphrase(secret: &CardSecret) -> Identity {
    Identity::from_parts(secret.clone(), rand::random::<[u8; 32]>().into())
}
