//! The agent's process: it answers requests until it locks, and then ends.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{process, thread};

use apgs::Home;
use apgs::error::FileError;
use apgs_protocol::text::printable;
use serde::Serialize;
use serde::de::IgnoredAny;

use super::message::{Envelope, MAX_REQUEST_LEN, Reply, Request, Unlock, VERSION, Version};
use super::socket::{self, Socket};
use super::unlocked::{Loan, Unlocked};
use super::{Status, frame, keys};
use crate::failure::Result;
use crate::operations::{Kind, Operation, Problem};
use crate::{pinentry, platform};

const TICK: Duration = Duration::from_secs(1);
/// How long a caller may take to send or take a message, and a starter to send the keys.
const PATIENCE: Duration = Duration::from_secs(10);
const MOST_WAITING: usize = 64;

struct Agent {
    home: Home,
    socket: Socket,
    unlocked: Mutex<Option<Unlocked>>,
    /// Operations take turns, so that keys which the server refuses are sent only once.
    turn: Mutex<()>,
    waiting: AtomicUsize,
}

/// One connection.
struct Caller {
    stream: UnixStream,
    pid: i32,
}

/// Serves until the agent locks. One that a command has started ends if it is not unlocked soon.
pub fn run(home: Home, is_on_demand: bool) -> Result {
    home.address()?;
    if is_on_demand {
        // Out of reach of the terminal's Ctrl-C and hang-up.
        rustix::process::setsid().map_err(io::Error::from)?;
    }
    let bound = Socket::bind(&home, !is_on_demand);
    let Some(socket) = bound.map_err(|error| FileError::new(&socket::path(&home), error))? else {
        return Ok(());
    };
    let (unlocked, turn, waiting) = Default::default();
    let agent = Arc::new(Agent { home, socket, unlocked, turn, waiting });

    let (watched, started) = (agent.clone(), Instant::now());
    thread::spawn(move || {
        loop {
            thread::sleep(TICK);
            let is_unused = watched.status().is_none() && started.elapsed() > PATIENCE;
            if (is_unused && is_on_demand) || !watched.socket.is_reachable() {
                watched.lock(|| ());
            }
        }
    });
    for stream in agent.socket.listener.incoming() {
        let agent = agent.clone();
        let serve = |stream| move || keys::wiping_stack(|| agent.serve(stream));
        // Out of descriptors or threads, it must still lock on time.
        if stream.and_then(|stream| thread::Builder::new().spawn(serve(stream))).is_err() {
            thread::sleep(TICK);
        }
    }
    Ok(())
}

impl Agent {
    fn serve(self: &Arc<Self>, stream: UnixStream) -> io::Result<()> {
        let peer = platform::peer(&stream)?;
        if !peer.is_same_user {
            return Ok(());
        }
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        frame::write(&stream, &Version { version: VERSION })?;
        let caller = Caller { stream, pid: peer.pid };
        let json = frame::read(&caller.stream, MAX_REQUEST_LEN).inspect_err(|error| {
            if error.kind() == ErrorKind::InvalidData {
                caller.reply::<()>(Err(Problem::new(Kind::Usage, error)));
            }
        })?;
        match &parse(&json) {
            Err(problem) => caller.reply::<()>(Err(problem.clone())),
            Ok(Request::Lock) => self.lock(|| caller.reply(Ok(()))),
            Ok(Request::Status) => caller.reply(self.status().ok_or_else(locked)),
            Ok(Request::Unlock(unlock)) => caller.reply(self.unlock(unlock, &json)),
            Ok(Request::Get(operation)) => self.operate(&caller, operation),
            Ok(Request::List(operation)) => self.operate(&caller, operation),
            Ok(Request::Change(operation)) => self.operate(&caller, operation),
            Ok(Request::Conclude(operation)) => self.operate(&caller, operation),
            Ok(Request::Alias(operation)) => self.operate(&caller, operation),
            Ok(Request::Rename(operation)) => self.operate(&caller, operation),
            Ok(Request::Otp(operation)) => self.operate(&caller, operation),
            Ok(Request::Note(operation)) => self.operate(&caller, operation),
            Ok(Request::Attach(operation)) => self.operate(&caller, operation),
            Ok(Request::Detach(operation)) => self.operate(&caller, operation),
        }
        Ok(())
    }

    fn unlock(self: &Arc<Self>, unlock: &Unlock, json: &[u8]) -> Result<Status, Problem> {
        let mut state = self.state();
        if state.is_some() {
            return Err(Problem::new(Kind::AlreadyUnlocked, "the agent is already unlocked"));
        }
        let agent = self.clone();
        let unlocked = Unlocked::new(&self.home, unlock, json, move || agent.lock(|| ()))?;
        state.insert(unlocked).status().ok_or_else(|| {
            Problem::new(Kind::Usage, "the agent's time is already over; allow it a second or more")
        })
    }

    fn operate<O: Operation>(&self, caller: &Caller, operation: &O) {
        let has_room = self.waiting.fetch_add(1, SeqCst) < MOST_WAITING;
        let turn = has_room.then(|| self.turn.lock().unwrap_or_else(PoisonError::into_inner));
        self.waiting.fetch_sub(1, SeqCst);
        let loan = match turn {
            Some(_) => self.borrow_keys(caller, operation),
            None => Err(Problem::new(Kind::Wait, "the agent has too many requests; try again")),
        };
        let reply = match loan {
            Ok(loan) => loan.run(&self.home, operation),
            Err(problem) => return caller.reply::<()>(Err(problem)),
        };
        if reply.result.as_ref().is_err_and(|problem| problem.kind.locks_agent()) {
            self.lock(|| caller.send(&reply));
        }
        drop(turn);
        caller.send(&reply);
    }

    fn borrow_keys<O: Operation>(&self, caller: &Caller, operation: &O) -> Result<Loan, Problem> {
        let pinentry = self.state().as_ref().ok_or_else(locked)?.confirm_with.clone();
        if let Some(pinentry) = pinentry {
            let program = platform::parent_name(caller.pid).unwrap_or("A program".into());
            let question = format!("{} wants to {}.", printable(&program), operation.purpose());
            // The caller chooses the names, and must not push a part of them out of sight.
            let question = question.split_whitespace().collect::<Vec<_>>().join(" ");
            if question.len() > pinentry::MAX_TEXT_LEN {
                let reason = "these names are too long to confirm; run `apgs lock`, and ask again";
                return Err(Problem::new(Kind::Declined, reason));
            }
            let is_allowed = pinentry.confirm(&question, &caller.stream).map_err(|error| {
                let remedy = "run `apgs unlock --confirm` again where you can answer";
                Problem::new(Kind::Declined, format_args!("the agent can't ask: {error}; {remedy}"))
            })?;
            if !is_allowed {
                return Err(Problem::new(Kind::Declined, "this use of the agent was not allowed"));
            }
        }
        Ok(self.state().as_mut().ok_or_else(locked)?.lend(O::SHOWS_PASSWORD))
    }

    fn status(&self) -> Option<Status> {
        self.state().as_ref()?.status()
    }

    /// The keys, if there are any. No request can get at them once their time is up.
    fn state(&self) -> MutexGuard<'_, Option<Unlocked>> {
        let state = self.unlocked.lock().unwrap_or_else(PoisonError::into_inner);
        if state.as_ref().is_some_and(|unlocked| unlocked.status().is_none()) {
            drop(state);
            self.lock(|| ());
        }
        state
    }

    /// Wipes the keys, sends a last reply, and ends the process with all that it has seen.
    fn lock(&self, reply: impl FnOnce()) -> ! {
        let mut state = self.unlocked.lock().unwrap_or_else(PoisonError::into_inner);
        *state = None;
        self.socket.unlink();
        reply();
        process::exit(0)
    }
}

impl Caller {
    fn reply<T: Serialize>(&self, result: Result<T, Problem>) {
        self.send(&Reply::from(result));
    }

    fn send<T: Serialize>(&self, reply: &Reply<T>) {
        // A caller that has left needs no reply.
        let _ = frame::write(&self.stream, reply);
    }
}

/// The parser's own words stay out of the error, since they could quote a key.
fn parse(json: &[u8]) -> Result<Request, Problem> {
    let unreadable = |_| Problem::new(Kind::Usage, "the agent cannot read this request");
    let Envelope::<IgnoredAny> { version, .. } =
        serde_json::from_slice(json).map_err(unreadable)?;
    match serde_json::from_slice(json).map(|it: Envelope<Request>| it.request) {
        Ok(Request::Lock) => Ok(Request::Lock),
        request if version == VERSION => request.map_err(unreadable),
        _ => Err(Problem::new(
            Kind::OtherVersion,
            format_args!("the agent speaks version {VERSION}, not {version}; run `apgs lock`"),
        )),
    }
}

fn locked() -> Problem {
    Problem::new(Kind::AgentLocked, "the agent is locked; run `apgs unlock`")
}
