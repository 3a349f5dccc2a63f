//! A frame is a kind, a big-endian 32-bit length and a body, which is JSON unless it is data.
//! The caller sends one request, and reads frames up to a result or a failure.

use std::io::{self, Read, Write};
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::mpsc;
use tokio::time::timeout;
use zeroize::Zeroizing;

use super::message::{Failure, Fault, Request};

const REQUEST: u8 = b'1';
const PROGRESS: u8 = b'P';
const ITEM: u8 = b'I';
const DATA: u8 = b'D';
const RESULT: u8 = b'R';
const FAILURE: u8 = b'F';

const LONGEST_REQUEST: u32 = 1 << 20;
const REQUEST_TIME: Duration = Duration::from_secs(10);

/// Long enough for a pager. A stalled backup must let go of its snapshot in the end.
const LONGEST_STALL: Duration = Duration::from_mins(10);

/// What the caller reads.
pub enum Frame {
    /// Records done so far.
    Progress(u64),
    Item(Vec<u8>),
    Data(Vec<u8>),
    Result(Vec<u8>),
    Failure(Failure),
}

impl Frame {
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut head = [0; 5];
        from.read_exact(&mut head)?;
        let [kind, length @ ..] = head;
        let (length, mut body) = (u64::from(u32::from_be_bytes(length)), Vec::new());
        if from.take(length).read_to_end(&mut body)? as u64 != length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(match kind {
            PROGRESS => Self::Progress(serde_json::from_slice(&body)?),
            ITEM => Self::Item(body),
            DATA => Self::Data(body),
            RESULT => Self::Result(body),
            FAILURE => Self::Failure(serde_json::from_slice(&body)?),
            _ => return Err(io::ErrorKind::InvalidData.into()),
        })
    }
}

pub fn send_request(to: &mut impl Write, request: &Request) -> io::Result<()> {
    let mut body = Zeroizing::new(Vec::with_capacity(1 << 16));
    serde_json::to_writer(&mut *body, request)?;
    to.write_all(&head(REQUEST, &body))?;
    to.write_all(&body)
}

/// What a request sends ahead of its result.
pub(super) struct Replies(mpsc::Sender<(u8, Vec<u8>)>);

impl Replies {
    /// Dropped if the caller is behind.
    pub fn progress(&self, done: u64) {
        let _ = self.0.try_send((PROGRESS, done.to_string().into_bytes()));
    }

    pub async fn item(&self, item: &impl Serialize) -> Result<(), Failure> {
        Ok(self.0.send((ITEM, serde_json::to_vec(item)?)).await?)
    }

    pub async fn data(&self, bytes: Vec<u8>) -> Result<(), Failure> {
        Ok(self.0.send((DATA, bytes)).await?)
    }
}

/// Reads a request and has it answered. A caller that hangs up ends a stream, but never a change.
pub(super) async fn converse<F: Future<Output = Result<Value, Failure>>>(
    mut stream: UnixStream,
    answer: impl FnOnce(Request, Replies) -> F,
) {
    let request = timeout(REQUEST_TIME, read_request(&mut stream)).await;
    let Ok(Ok(request)) = request else { return };
    let (sender, mut frames) = mpsc::channel(8);
    let answering = async move {
        let outcome = match request {
            Some(request) => answer(request, Replies(sender.clone())).await,
            None => Err(Failure::new(
                Fault::Other,
                "the daemon does not know this request; restart it if it has been upgraded",
            )),
        };
        let (kind, body) = match outcome {
            Ok(result) => (RESULT, serde_json::to_vec(&result)),
            Err(failure) => (FAILURE, serde_json::to_vec(&failure)),
        };
        let _ = sender.send((kind, body.unwrap_or_default())).await;
    };
    let writing = async move {
        while let Some((kind, body)) = frames.recv().await {
            let frame = [&head(kind, &body)[..], &body].concat();
            if !matches!(timeout(LONGEST_STALL, stream.write_all(&frame)).await, Ok(Ok(()))) {
                break;
            }
        }
    };
    tokio::join!(answering, writing);
}

/// Refuses without waiting for anything, so that a stranger can hold no place.
pub(super) fn turn_away(stream: UnixStream, failure: &Failure) {
    if let (Ok(mut stream), Ok(body)) = (stream.into_std(), serde_json::to_vec(failure)) {
        let _ = stream.write_all(&[&head(FAILURE, &body)[..], &body].concat());
    }
}

async fn read_request(stream: &mut UnixStream) -> io::Result<Option<Request>> {
    let (kind, length) = (stream.read_u8().await?, stream.read_u32().await?);
    if kind != REQUEST || length > LONGEST_REQUEST {
        return Ok(None);
    }
    let mut body = Zeroizing::new(vec![0; length as usize]);
    stream.read_exact(&mut body).await?;
    Ok(serde_json::from_slice(&body).ok())
}

fn head(kind: u8, body: &[u8]) -> [u8; 5] {
    let [a, b, c, d] = (body.len() as u32).to_be_bytes();
    [kind, a, b, c, d]
}
