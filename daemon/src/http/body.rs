//! Reading a body, within its limits of size and time.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use apgs_protocol::problem::Code;
use bytes::Bytes;
use http::{HeaderMap, header};
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming};
use tokio::time::timeout;

use super::body_budget::Reservation;
use crate::config::Limits;
use crate::service::Refusal;

/// Refuses what the head alone shows to be unacceptable.
pub(super) fn check_head(headers: &HeaderMap, body: &Incoming, most: usize) -> Result<(), Refusal> {
    if body.size_hint().lower() > most as u64 {
        return Err(too_large(most));
    }
    // Requiring it also keeps other sites' forms out.
    let media_type = headers.get(header::CONTENT_TYPE).map_or(&[][..], |value| value.as_bytes());
    let essence = media_type.split(|&byte| byte == b';').next().unwrap_or_default();
    match essence.trim_ascii().eq_ignore_ascii_case(b"application/json") {
        true => Ok(()),
        false => Err(Refusal::new(Code::MediaType, "Send Content-Type: application/json.")),
    }
}

/// The body of anything but a write.
pub(super) async fn read_small(mut body: Incoming, limits: &Limits) -> Result<Bytes, Refusal> {
    // hyper parses a body only once it is asked for. One that came with its head is there by the
    // second time of asking, which spares a retrieval the cost of a timer.
    let mut asked = false;
    let early = poll_fn(|context| match Pin::new(&mut body).poll_frame(context) {
        Poll::Ready(frame) => Poll::Ready(Some(frame)),
        Poll::Pending if std::mem::replace(&mut asked, true) => Poll::Ready(None),
        Poll::Pending => {
            context.waker().wake_by_ref();
            Poll::Pending
        }
    });
    let most = limits.body_size.get();
    let first = chunk_of(early.await.flatten(), 0, most)?.unwrap_or_default();
    if body.is_end_stream() {
        return Ok(first);
    }
    Box::pin(within(limits.body_timeout.0, async {
        let mut whole = Vec::from(first);
        while let Some(chunk) = next_chunk(&mut body, whole.len(), most).await? {
            whole.extend_from_slice(&chunk);
        }
        Ok(whole.into())
    }))
    .await
}

/// The body of an admitted write. Memory is taken as bytes arrive, so a slow sender holds little.
pub(super) async fn read_large(
    mut body: Incoming,
    limits: &Limits,
    reservation: &mut Reservation,
) -> Result<Vec<u8>, Refusal> {
    let most = limits.write_body_size.get();
    within(limits.write_body_timeout.0, async {
        let mut whole = Vec::new();
        while let Some(chunk) = next_chunk(&mut body, whole.len(), most).await? {
            whole.extend_from_slice(&chunk);
            // Small writes go through however busy the large ones are.
            if whole.len() > limits.body_size.get() {
                reservation.grow(chunk.len())?;
            }
        }
        Ok(whole)
    })
    .await
}

async fn next_chunk(
    body: &mut Incoming,
    so_far: usize,
    most: usize,
) -> Result<Option<Bytes>, Refusal> {
    chunk_of(body.frame().await, so_far, most)
}

fn chunk_of(
    frame: Option<hyper::Result<Frame<Bytes>>>,
    so_far: usize,
    most: usize,
) -> Result<Option<Bytes>, Refusal> {
    let Some(frame) = frame else { return Ok(None) };
    let frame = frame.map_err(|_| Refusal::new(Code::Malformed, "The body was cut short."))?;
    let chunk = frame.into_data().unwrap_or_default();
    match so_far + chunk.len() <= most {
        true => Ok(Some(chunk)),
        false => Err(too_large(most)),
    }
}

async fn within<T>(
    limit: Duration,
    reading: impl Future<Output = Result<T, Refusal>>,
) -> Result<T, Refusal> {
    timeout(limit, reading).await.unwrap_or_else(|_| {
        Err(Refusal::new(Code::Timeout, format!("Send the body within {} s.", limit.as_secs())))
    })
}

fn too_large(most: usize) -> Refusal {
    Refusal::new(Code::TooLarge, format!("This route takes at most {most} bytes."))
}
