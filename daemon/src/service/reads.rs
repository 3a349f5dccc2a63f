//! Reading with a card. `lookup` is the hot path: it waits for no disk write, and runs no
//! Argon2 and no public-key operation.

use std::sync::Arc;

use apgs_protocol::derivation::{SiteRandom, SiteTag};
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::extended::{AccountDetails, Limits, Notices, ReadAll, Safeguards, WithDamaged};
use apgs_protocol::message::{AccountState, Entries, Lookup, MAX_LOOKUP_SITES, Names};
use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::authenticate::Session;
use super::refusal::whole_seconds;
use super::{CardRequest, Refusal, Sealed, Service};
use crate::store::StoreError;
use crate::table::{Account, News};

impl Service {
    pub async fn lookup(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
        Lookup { sites }: Lookup,
    ) -> Result<Sealed, Refusal> {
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
        Ok(session.seal(first_random(&entries).as_ref(), Entries { entries }))
    }

    pub async fn names(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
        options: ReadAll,
    ) -> Result<Sealed, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let read = self.read_all(&held.account, options).await;
        drop(held);
        let (entries, damaged) = read.map_err(|e| self.refuse_session(&session, e.into()))?;
        self.audit.record(session.record().count(entries.len()))?;
        let names = entries.into_iter().map(SealedEntry::into_name).collect();
        Ok(session.seal(None, WithDamaged { damaged, result: Names { names } }))
    }

    /// The bulk read. The owner's text is on disk before any R leaves.
    pub async fn export(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
        options: ReadAll,
    ) -> Result<Sealed, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let read = async {
            let (entries, damaged) = self.read_all(&held.account, options).await?;
            let mut changes = self.table.transaction();
            self.tell(&mut changes, &self.profile(session.id).await?, News::Exported);
            self.audit_and_commit(changes.urgent(), session.record().count(entries.len())).await?;
            Ok((entries, damaged))
        };
        let (entries, damaged) =
            read.await.map_err(|refusal| self.refuse_session(&session, refusal))?;
        drop(held);
        let random = first_random(&entries);
        Ok(session.seal(random.as_ref(), WithDamaged { damaged, result: Entries { entries } }))
    }

    pub async fn account_state(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<Sealed, Refusal> {
        let (session, held) = self.admit_read(request, body).await?;
        let details = self.account_details(&held.account).await;
        let details = details.map_err(|error| self.refuse_session(&session, error.into()))?;
        self.audit.record(session.record())?;
        Ok(session.seal(None, details))
    }

    pub(super) async fn admit_read(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
    ) -> Result<(Session, Held), Refusal> {
        let (session, held) = self.authenticate(request).await?;
        let allowed = session
            .ensure_covers(body)
            .and_then(|()| self.ensure_not_frozen(&session, &held.account));
        allowed.map_err(|refusal| self.refuse_session(&session, refusal))?;
        Ok((session, held))
    }

    async fn read_all(
        &self,
        account: &Account,
        ReadAll { skip_damaged }: ReadAll,
    ) -> Result<(Vec<SealedEntry>, Vec<SiteTag>), StoreError> {
        match skip_damaged {
            true => self.all_undamaged_entries(account).await,
            false => Ok((self.all_entries(account).await?, Vec::new())),
        }
    }

    async fn account_details(&self, account: &Account) -> Result<AccountDetails, StoreError> {
        let profile = self.profile(account.id).await?;
        let provisional_until = self.key_provisional_until(account.id).await?;
        let state = AccountState {
            phone: profile.phone.expose().to_owned(),
            entries: account.entries,
            frozen: account.frozen,
            erased_in: self.erased_in(account),
            recovery_key: profile.recovery.key,
        };
        let safeguards = Safeguards {
            undo_window: self.config.accounts.undo_window.0.as_secs(),
            key_suspended: account.ignores_current_key(),
            must_rekey: account.must_rekey,
            key_provisional_for: provisional_until.map(|until| whole_seconds(self.until(until))),
            pending_key: self.pending_key(account).await?,
            notices: Some(Notices {
                email: profile.email.map(|email| email.expose().to_owned()),
                sends_texts: self.gateway.is_some(),
                sends_mail: self.mailer.is_some(),
            }),
        };
        let accounts = &self.config.accounts;
        let limits = Limits { max_entries: accounts.max_entries.0, max_size: accounts.max_size.0 };
        Ok(AccountDetails { state, safeguards: Some(safeguards), limits: Some(limits) })
    }
}

fn first_random(entries: &[SealedEntry]) -> Option<SiteRandom> {
    entries.first().map(|entry| entry.current.clone())
}
