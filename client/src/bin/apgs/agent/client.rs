//! Talking to the agent, and starting it.

use std::io::{self, ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use apgs::Home;
use apgs::card::CardLocation;
use apgs::error::FileError;
use apgs_protocol::derivation::Identity;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::message::{Envelope, MAX_REPLY_LEN, Reply, Request, Unlock, VERSION, Version, WithKeys};
use super::{Event, Policy, Status, socket};
use crate::failure::{Exit, Failure, Result};
use crate::frame::Framing;
use crate::operations::{Kind, Operation, Problem};
use crate::pinentry::Pinentry;
use crate::warning::Warning;
use crate::{background, output, platform};

const PATIENCE: Duration = Duration::from_secs(10);

/// Has the agent run `operation`; none if it is locked.
pub fn perform<O: Operation>(home: &Home, operation: &O) -> Result<Option<O::Output>, Problem> {
    let Some(agent) = Connection::to_this_version(home)? else { return Ok(None) };
    match agent.exchange(&envelope(operation.clone().into())) {
        Ok(Err(Problem { kind: Kind::AgentLocked, .. })) => Ok(None),
        Ok(result) => result.map(Some),
        Err(_) if operation.is_repeatable() => Ok(None),
        Err(_) => Err(Problem::new(
            Kind::Other,
            "the agent ended before it answered, so this may or may not have taken effect; no \
             password is lost, and `apgs get` and `apgs list` show how things stand",
        )),
    }
}

/// None if the agent is locked.
pub fn status(home: &Home) -> Result<Option<Status>> {
    let agent = Connection::to_this_version(home)?;
    Ok(agent.and_then(|agent| agent.exchange(&envelope(Request::Status)).ok()?.ok()))
}

pub fn lock(home: &Home) -> Result {
    Connection::open(home)?.map_or(Ok(()), Connection::lock)
}

/// Hands keys that the server has accepted to the agent, which is started if need be. One that is
/// already unlocked is locked first, so that `policy` holds.
pub fn unlock(home: &Home, identity: &Identity, policy: &Policy) -> Result<Status> {
    let request = Request::Unlock(Unlock {
        policy: policy.clone(),
        reader: reader_to_watch(home, policy)?,
        confirm_with: policy.confirm.then(Pinentry::for_confirming).transpose()?.map(|it| it.place),
    });
    let (secret, stretched) = (identity.secret().clone(), identity.stretched().clone());
    let message = WithKeys { version: VERSION, request, secret, stretched };
    let (deadline, mut started) = (Instant::now() + PATIENCE, None);
    while Instant::now() < deadline {
        match Connection::to_this_version(home)?.map(|agent| agent.exchange(&message)) {
            Some(Ok(Err(Problem { kind: Kind::AlreadyUnlocked, .. }))) => lock(home)?,
            Some(Ok(result)) => return Ok(result?),
            Some(Err(_)) | None => start(home, &mut started)?,
        }
        thread::sleep(Duration::from_millis(5));
    }
    Err(Failure::other("the agent did not start; run `apgs agent` to see why"))
}

fn reader_to_watch(home: &Home, policy: &Policy) -> Result<Option<String>> {
    match home.card()? {
        usim @ CardLocation::Pcsc(_) if policy.locks_on(Event::CardRemoval) => {
            let hint = "To stay unlocked without it, run `apgs unlock --stay-on card-removal`.";
            Ok(usim.inspect().map_err(|error| Failure::new(Exit::Card, error).hint(hint))?.reader)
        }
        _ => Ok(None),
    }
}

/// Starts an agent, unless the last one is still starting. One that finds another ends at once.
fn start(home: &Home, last: &mut Option<Child>) -> Result {
    if let Some(child) = last {
        match child.try_wait()? {
            None => return Ok(()),
            Some(status) if status.code().is_some_and(|code| code != 0) => {
                let mut said = String::new();
                child.stderr.take().map(|mut it| it.read_to_string(&mut said)).transpose()?;
                let cause = said.trim().trim_start_matches("error: ");
                return Err(Failure::other(format_args!("the agent did not start: {cause}")));
            }
            Some(_) => {}
        }
    }
    let mut agent = background::command(home, &["agent", "--on-demand"])?;
    *last = Some(agent.stderr(Stdio::piped()).spawn()?);
    Ok(())
}

struct Connection {
    stream: UnixStream,
    version: u32,
    pid: i32,
}

impl Connection {
    /// An agent of another version, as after an upgrade, is locked to make way.
    fn to_this_version(home: &Home) -> Result<Option<Self>> {
        match Self::open(home)? {
            Some(agent) if agent.version != VERSION => {
                agent.lock()?;
                output::note("An agent of another version of apgs was running; it is now locked.");
                Ok(None)
            }
            agent => Ok(agent),
        }
    }

    fn open(home: &Home) -> Result<Option<Self>> {
        let at_socket = |reason: String| Failure::from(FileError::new(&socket::path(home), reason));
        let connected = if platform::HAS_AGENT { socket::connect(home) } else { Ok(None) };
        let Some(stream) = connected.map_err(|error| at_socket(error.to_string()))? else {
            return Ok(None);
        };
        let peer = platform::peer(&stream)?;
        if !peer.is_same_user {
            return Err(at_socket("another user is listening here; use your own APGS_HOME".into()));
        }
        stream.set_read_timeout(Some(PATIENCE))?;
        match receive(&stream) {
            Ok(Version { version }) => Ok(Some(Self { stream, version, pid: peer.pid })),
            Err(error) if has_ended(&error) => Ok(None),
            Err(_) => Err(silent(peer.pid)),
        }
    }

    /// Waits without limit, since the agent may be waiting for the server or for the user.
    fn exchange<T: DeserializeOwned>(
        &self,
        message: &impl Serialize,
    ) -> io::Result<Result<T, Problem>> {
        self.stream.set_read_timeout(None)?;
        Framing::Agent.write(&self.stream, message)?;
        let Reply { warnings, result } = receive(&self.stream)?;
        warnings.into_iter().for_each(Warning::tell);
        Ok(result)
    }

    /// Returns once the agent's process has ended.
    fn lock(self) -> Result {
        let ended = Framing::Agent
            .write(&self.stream, &envelope(Request::Lock))
            .and_then(|()| io::copy(&mut &self.stream, &mut io::sink()));
        match ended {
            Err(error) if !has_ended(&error) => Err(silent(self.pid)),
            _ => Ok(()),
        }
    }
}

fn envelope(request: Request) -> Envelope<Request> {
    Envelope { version: VERSION, request }
}

fn receive<T: DeserializeOwned>(stream: &UnixStream) -> io::Result<T> {
    Ok(serde_json::from_slice(&Framing::Agent.read(stream, MAX_REPLY_LEN)?)?)
}

fn has_ended(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    matches!(error.kind(), UnexpectedEof | ConnectionReset | BrokenPipe)
}

fn silent(pid: i32) -> Failure {
    Failure::other(format_args!("the agent does not answer; end it with `kill -9 {pid}`"))
}
