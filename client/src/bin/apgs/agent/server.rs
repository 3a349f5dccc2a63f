//! The agent's process: it answers requests until it locks, and then ends.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{process, thread};

use apgs::Home;
use apgs::error::FileError;
use apgs::requests::agent::{BadRequest, Envelope, parse};
use apgs::transport::ProxySetting;
use apgs_protocol::text::printable;
use serde::Serialize;
use serde::de::IgnoredAny;

use super::message::{MAX_REQUEST_LEN, Reply, Request, Unlock, VERSION, Version};
use super::socket::{self, Socket};
use super::unlocked::{BorrowedKeys, Unlocked};
use super::{Status, keys};
use crate::failure::Result;
use crate::frame::Framing;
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
    proxy: Option<ProxySetting>,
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
        Framing::Agent.write(&stream, &Version { version: VERSION })?;
        let mut caller = Caller { stream, pid: peer.pid, proxy: None };
        let json = Framing::Agent.read(&caller.stream, MAX_REQUEST_LEN).inspect_err(|error| {
            if error.kind() == ErrorKind::InvalidData {
                caller.refuse(Kind::Usage, error);
            }
        })?;
        caller.proxy = proxy_in(&json);
        match &parse(&json) {
            Err(error @ BadRequest::Unreadable) => caller.refuse(Kind::Usage, error),
            Err(error @ BadRequest::OtherVersion(_)) => caller.refuse(Kind::OtherVersion, error),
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
            Ok(Request::Matches(operation)) => self.operate(&caller, operation),
            Ok(Request::LogIn(operation)) => self.operate(&caller, operation),
            Ok(Request::Create(operation)) => self.operate(&caller, operation),
            Ok(Request::CreateAgain(operation)) => self.operate(&caller, operation),
            Ok(Request::Keep(operation)) => self.operate(&caller, operation),
            Ok(Request::ChangeInForm(operation)) => self.operate(&caller, operation),
        }
        Ok(())
    }

    fn unlock(self: &Arc<Self>, unlock: &Unlock, json: &[u8]) -> Result<Status, Problem> {
        let mut state = self.state();
        if state.is_some() {
            return Err(Problem::new(Kind::AlreadyUnlocked, "the agent is already unlocked"));
        }
        let agent = self.clone();
        let unlocked =
            Unlocked::new(&self.home, unlock, json, proxy_in(json), move || agent.lock(|| ()))?;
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

    fn borrow_keys<O: Operation>(
        &self,
        caller: &Caller,
        operation: &O,
    ) -> Result<BorrowedKeys, Problem> {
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
        Ok(self.state().as_mut().ok_or_else(locked)?.lend(O::SHOWS_PASSWORD, caller.proxy.as_ref()))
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
    fn refuse(&self, kind: Kind, reason: impl ToString) {
        self.reply::<()>(Err(Problem::new(kind, reason)));
    }

    fn reply<T: Serialize>(&self, result: Result<T, Problem>) {
        self.send(&Reply::from(result));
    }

    fn send<T: Serialize>(&self, reply: &Reply<T>) {
        // A caller that has left needs no reply.
        let _ = Framing::Agent.write(&self.stream, reply);
    }
}

fn proxy_in(json: &[u8]) -> Option<ProxySetting> {
    serde_json::from_slice::<Envelope<IgnoredAny>>(json).ok()?.proxy
}

fn locked() -> Problem {
    Problem::new(Kind::AgentLocked, "the agent is locked; run `apgs unlock`")
}
