//! Reading with a card. `lookup` is the hot path: it waits for no disk write, and runs no
//! Argon2 and no public-key operation.

use std::sync::Arc;

use apgs_protocol::bytes::Blob;
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::message::{AccountState, Entries, Lookup, MAX_LOOKUP_SITES, Names};
use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::authenticate::Session;
use super::{CardRequest, Refusal, Service};
use crate::table::News;

impl Service {
    pub async fn lookup(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
        Lookup { sites }: Lookup,
    ) -> Result<Blob, Refusal> {
        let is_repeated = |at: usize| sites[..at].contains(&sites[at]);
        if sites.len() > MAX_LOOKUP_SITES || (1..sites.len()).any(is_repeated) {
            let detail = format!("Ask for at most {MAX_LOOKUP_SITES} sites, each once.");
            return Err(Refusal::new(Code::Invalid, detail));
        }
        let (session, held) = self.admit_read(request, body).await?;
        let entries = self.entries_at(&held.account, sites).await;
        drop(held);
        let entries = entries.map_err(|error| self.refuse_session(&session, error.into()))?;
        self.audit.record(session.record().count(entries.len()))?;
        Ok(seal_entries(&session, entries))
    }

    pub async fn names(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<Blob, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let entries = self.all_entries(&held.account).await;
        drop(held);
        let entries = entries.map_err(|error| self.refuse_session(&session, error.into()))?;
        self.audit.record(session.record().count(entries.len()))?;
        let names = entries.into_iter().map(SealedEntry::into_name).collect();
        Ok(session.seal(None, Names { names }))
    }

    /// The bulk read. The owner's text is on disk before any R leaves.
    pub async fn export(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<Blob, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let read = async {
            let entries = self.all_entries(&held.account).await?;
            let mut changes = self.table.transaction();
            self.tell(&mut changes, &self.profile(session.id).await?.phone, News::Exported);
            self.commit(changes.urgent(), session.record().count(entries.len())).await?;
            Ok(entries)
        };
        let entries = read.await.map_err(|refusal| self.refuse_session(&session, refusal))?;
        drop(held);
        Ok(seal_entries(&session, entries))
    }

    pub async fn account_state(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<Blob, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let profile = self.profile(session.id).await;
        let profile = profile.map_err(|error| self.refuse_session(&session, error.into()))?;
        self.audit.record(session.record())?;
        let state = AccountState {
            phone: profile.phone.expose().to_owned(),
            entries: held.account.entries,
            frozen: held.account.frozen,
            erased_in: self.erased_in(&held.account),
            recovery_key: profile.recovery.key,
        };
        Ok(session.seal(None, state))
    }

    async fn admit_read(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<(Session, Held), Refusal> {
        let (session, held) = self.authenticate(request).await?;
        let allowed =
            session.ensure_covers(body).and_then(|()| session.ensure_not_frozen(&held.account));
        allowed.map_err(|refusal| self.refuse_session(&session, refusal))?;
        Ok((session, held))
    }
}

fn seal_entries(session: &Session, entries: Vec<SealedEntry>) -> Blob {
    let random = entries.first().map(|entry| entry.current.clone());
    session.seal(random.as_ref(), Entries { entries })
}
