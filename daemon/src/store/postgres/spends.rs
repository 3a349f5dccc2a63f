//! Spent challenges. Those that arrive during one commit share the next.

use std::collections::HashSet;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::connection::unavailable;
use super::session::Session;
use super::statements::Prepared;
use crate::store::{Spend, StoreError};

const LARGEST_GROUP: usize = 1024;

pub(super) struct Spends(mpsc::UnboundedSender<Request>);

struct Request {
    time: i64,
    challenge: [u8; 16],
    reply: oneshot::Sender<Result<Spend, StoreError>>,
}

pub(super) async fn spend(
    session: &Session,
    challenge: [u8; 16],
    time: u64,
) -> Result<Spend, StoreError> {
    session.ensure_not_stalled()?;
    let (reply, outcome) = oneshot::channel();
    let request = Request { time: signed(time), challenge, reply };
    session.spends.0.send(request).map_err(|_| unavailable("it is closing"))?;
    let spend = session.await_write(session.timeout, async { outcome.await.ok() }).await?;
    // A passphrase is judged next, against an account that must still be held.
    session.ensure_alive().map(|()| spend)
}

impl Spends {
    pub fn start(spender: Arc<Prepared>) -> Self {
        let (sender, mut receiver) = mpsc::unbounded_channel::<Request>();
        tokio::spawn(async move {
            let mut group = Vec::new();
            while receiver.recv_many(&mut group, LARGEST_GROUP).await > 0 {
                // In one order everywhere, so that two nodes' groups cannot deadlock.
                group.sort_unstable_by_key(|request| (request.time, request.challenge));
                let outcomes = match insert(&spender, &group).await {
                    Ok(spends) => spends.into_iter().map(Ok).collect(),
                    Err(error) => vec![Err(error); group.len()],
                };
                for (request, outcome) in group.drain(..).zip(outcomes) {
                    let _ = request.reply.send(outcome);
                }
            }
        });
        Self(sender)
    }
}

async fn insert(spender: &Prepared, group: &[Request]) -> Result<Vec<Spend>, StoreError> {
    let (times, challenges): (Vec<_>, Vec<_>) =
        group.iter().map(|request| (request.time, &request.challenge[..])).unzip();
    let row = spender.connection.query_one(&spender.sql.spend, &[&times, &challenges]).await?;
    let mut added: HashSet<_> = row.try_get::<_, Vec<&[u8]>>(0)?.into_iter().collect();
    let floor: i64 = row.try_get(1)?;
    let judge = |request: &Request| match request.time < floor {
        true => Spend::Expired,
        // Taken out, so that a twin in the same group is a replay.
        false if added.remove(&request.challenge[..]) => Spend::Fresh,
        false => Spend::Replayed,
    };
    Ok(group.iter().map(judge).collect())
}

pub(super) fn signed(time: u64) -> i64 {
    i64::try_from(time).unwrap_or(i64::MAX)
}
