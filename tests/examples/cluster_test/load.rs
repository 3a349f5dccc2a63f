//! Clients that write, replay and guess through the balancer, and remember what they were told.

use std::collections::HashSet;
use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{self, AccountState, ChallengeReply, NoArguments};
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::reply::{Done, Reply};
use apgs_tests::raw::{Outcome, Prepared, User, new_entry};
use apgs_tests::wire::{self, Response, Target};
use apgs_tests::{Daemon, eventually};
use serde::Serialize;
use serde::de::DeserializeOwned;

const WRITERS: usize = 3;
const GUESSERS: usize = 3;
const PHASES: usize = 4;
const VICTIMS_PER_PHASE: usize = 3;

/// Of acknowledged writes, and of accepted proofs.
const PER_PHASE: usize = 40;

/// Five free guesses, and the one that starts the first wait.
const BUDGET: usize = 6;
const FIRST_WAIT: Duration = Duration::from_secs(30);

pub struct Load {
    target: Target,
    writers: Vec<User>,
    reader: User,
    victims: Vec<Victim>,
    /// How many victims are being guessed at so far.
    open: AtomicUsize,
    stopped: AtomicBool,
    /// The writer, the site and its password.
    written: Mutex<Vec<(usize, String, String)>>,
    /// Each proof that was accepted, and how often.
    accepted: Mutex<Vec<(Prepared, usize)>>,
}

struct Victim {
    guesser: User,
    /// When each guess was sent and answered, and the answer, which tells its place in the count.
    answers: Mutex<Vec<(Instant, Instant, Box<Problem>)>>,
}

pub struct StopOnDrop<'a>(pub &'a Load);

pub struct Counts {
    writes: usize,
    lost: usize,
    proofs: usize,
    replayed: usize,
    guesses: usize,
    extra: usize,
}

impl Load {
    /// Registers its accounts through `target`, and reads their codes from `daemon`'s outbox.
    pub fn new(target: Target, daemon: &Daemon) -> Self {
        let register = || {
            let user = User::unregistered(target.clone());
            let registration = user.registration(user.verify_number(daemon).unwrap());
            user.post::<message::Registered>(message::REGISTER_PATH, &registration).unwrap();
            user
        };
        let victim = |_| Victim { guesser: register().guessing(), answers: Mutex::default() };
        Self {
            writers: (0..WRITERS).map(|_| register()).collect(),
            reader: register(),
            victims: (0..PHASES * VICTIMS_PER_PHASE).map(victim).collect(),
            target,
            open: AtomicUsize::new(0),
            stopped: AtomicBool::new(false),
            written: Mutex::default(),
            accepted: Mutex::default(),
        }
    }

    pub fn start<'a>(&'a self, scope: &'a Scope<'a, '_>) {
        for writer in 0..WRITERS {
            scope.spawn(move || self.repeat(|| self.write(writer)));
        }
        for _ in 0..GUESSERS {
            scope.spawn(|| self.repeat(|| self.guess_at_any()));
        }
        scope.spawn(|| self.repeat(|| self.replay()));
    }

    /// Returns once every kind of client has made progress. The newest victims are then only
    /// partly through their budgets, so the next fault comes while guesses are being counted.
    pub fn run_phase(&self, name: &str) {
        let progress = || (self.written.lock().unwrap().len(), self.accepted.lock().unwrap().len());
        let before = progress();
        eventually("writes and proofs to be accepted", || {
            let now = progress();
            ((now.0 - before.0).min(now.1 - before.1) >= PER_PHASE).then_some(())
        });
        let first = self.open.fetch_add(VICTIMS_PER_PHASE, SeqCst);
        let newest = &self.victims[first..first + VICTIMS_PER_PHASE];
        eventually("guesses to be answered", || {
            newest.iter().any(|victim| victim.answers.lock().unwrap().len() >= 2).then_some(())
        });
        let (writes, proofs) = progress();
        println!("{name}: {writes} writes and {proofs} proofs so far");
    }

    pub fn is_served_by(&self, daemon: &Daemon) -> bool {
        self.reader.via(Target::of(daemon)).account().is_ok()
    }

    /// Reads every write back, sends every proof again, and guesses until every victim is locked.
    pub fn check(&self) -> Counts {
        let written = self.written.lock().unwrap();
        let is_lost = |(writer, site, password): &&(usize, String, String)| {
            self.writers[*writer].password(site).unwrap().as_ref() != Some(password)
        };
        let accepted = self.accepted.lock().unwrap();
        let is_replayed = |(proof, times): &&(Prepared, usize)| {
            let again = self.target.send(&proof.bytes).unwrap().code();
            assert!(matches!(again, None | Some(Code::StaleChallenge)), "{again:?}");
            *times > 1 || again.is_none()
        };
        for victim in &self.victims {
            eventually("a lock", || self.guess(victim).filter(|&code| code == Code::Locked));
        }
        Counts {
            writes: written.len(),
            lost: written.iter().filter(is_lost).count(),
            proofs: accepted.len(),
            replayed: accepted.iter().filter(is_replayed).count(),
            guesses: self.victims.iter().map(|victim| victim.answers.lock().unwrap().len()).sum(),
            extra: self.victims.iter().map(Victim::extra_guesses).sum(),
        }
    }

    fn repeat(&self, step: impl Fn() -> Option<()>) {
        while !self.stopped.load(SeqCst) {
            if step().is_none() {
                thread::sleep(Duration::from_millis(20));
            }
        }
    }

    fn write(&self, writer: usize) -> Option<()> {
        let (user, site) = (&self.writers[writer], format!("{:x}.example", rand::random::<u64>()));
        let state: Reply<AccountState> =
            self.call(user, Operation::Account, &NoArguments {})?.ok()?;
        let entry = new_entry(&site);
        let update = user.update_of(state.revision, std::slice::from_ref(&entry));
        self.call::<Done>(user, Operation::Update, &update)?.ok()?;
        self.written.lock().unwrap().push((writer, site, user.password_of(&entry)));
        Some(())
    }

    /// Sends one proof twice at once, which the balancer deals to both daemons.
    fn replay(&self) -> Option<()> {
        let lookup = self.reader.lookup_of("example.com");
        let proof = self.prepare(&self.reader, Operation::Lookup, &lookup)?;
        let send = || usize::from(self.send(&proof.bytes).is_some_and(|reply| reply.status == 200));
        let times = thread::scope(|scope| {
            let twin = scope.spawn(send);
            send() + twin.join().unwrap()
        });
        (times > 0).then(|| self.accepted.lock().unwrap().push((proof, times)))
    }

    fn guess_at_any(&self) -> Option<()> {
        let open = self.victims[..self.open.load(SeqCst)].iter();
        let mut unlocked = open.filter(|victim| victim.answers.lock().unwrap().len() < BUDGET);
        self.guess(unlocked.next()?).filter(|&code| code == Code::WrongPassphrase).map(drop)
    }

    fn guess(&self, victim: &Victim) -> Option<Code> {
        let sent = Instant::now();
        let outcome = self.call::<Done>(&victim.guesser, Operation::Account, &NoArguments {})?;
        let Err(problem) = outcome else { panic!("a wrong passphrase was accepted") };
        let code = problem.code;
        if code == Code::WrongPassphrase {
            victim.answers.lock().unwrap().push((sent, Instant::now(), problem));
        }
        Some(code)
    }

    fn call<T: DeserializeOwned>(
        &self,
        user: &User,
        operation: Operation,
        body: &impl Serialize,
    ) -> Option<Outcome<Reply<T>>> {
        let prepared = self.prepare(user, operation, body)?;
        Some(prepared.open(&self.send(&prepared.bytes)?))
    }

    fn prepare(
        &self,
        user: &User,
        operation: Operation,
        body: &impl Serialize,
    ) -> Option<Prepared> {
        let reply: ChallengeReply =
            self.send(&wire::get(message::CHALLENGE_PATH))?.result().ok()?;
        Some(user.prepare(reply.challenge, operation, body))
    }

    /// `None` if no daemon answered.
    fn send(&self, request: &[u8]) -> Option<Response> {
        let is_nginx = |reply: &Response| reply.header("content-type") == Some("text/html");
        self.target.send(request).ok().filter(|reply| !is_nginx(reply))
    }
}

impl Victim {
    /// Answers beyond what the waits allow, or that repeat a place in the count.
    fn extra_guesses(&self) -> usize {
        let answers = self.answers.lock().unwrap();
        let places: HashSet<_> =
            answers.iter().map(|(.., problem)| (&problem.detail, problem.retry_after)).collect();
        let first = answers.iter().map(|answer| answer.0).min();
        let span = answers.iter().map(|answer| answer.1).max().zip(first).map(|(a, b)| a - b);
        let waits = (span.unwrap_or_default().as_secs() / FIRST_WAIT.as_secs() + 1).ilog2();
        answers.len() - places.len().min(BUDGET + waits as usize)
    }
}

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stopped.store(true, SeqCst);
    }
}

impl Counts {
    pub fn is_clean(&self) -> bool {
        self.lost + self.replayed + self.extra == 0
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { writes, lost, proofs, replayed, guesses, extra } = self;
        write!(
            f,
            "{}: {writes} writes acknowledged, {lost} lost; {proofs} proofs accepted, {replayed} \
             twice; {guesses} guesses answered, {extra} extra",
            if self.is_clean() { "passed" } else { "FAILED" }
        )
    }
}
