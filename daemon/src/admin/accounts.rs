//! Listing accounts, and what an operator may do to one.

use apgs_protocol::problem::Code;

use super::Call;
use super::message::{AccountView, Action, Failure, Fault, Filter, State, Who};
use crate::audit::{Event, Timestamp};
use crate::phone::PhoneNumber;
use crate::service::{Held, Transition};
use crate::table::{Account, PendingPurge, Profile};

/// How far `last_seen` may trail the last use.
const DAY_SECONDS: u64 = 86_400;

impl Call<'_> {
    pub(super) async fn list(&self, filter: Filter) -> Result<(), Failure> {
        self.record(self.actor.record(Event::ListAccounts)).await?;
        if filter.state == Some(State::Purging) {
            return self.list_purges(filter).await;
        }
        let mut accounts = self.service.table.pages::<Account>();
        while let Some(page) = accounts.next().await? {
            for account in page.iter().filter(|account| self.passes(account, filter)) {
                self.replies.item(&self.list_view(account, filter).await?).await?;
            }
        }
        Ok(())
    }

    /// Returns the account as it is afterwards.
    pub(super) async fn act(&self, who: &Who, action: Action) -> Result<AccountView, Failure> {
        let (service, actor) = (self.service, self.actor);
        let record = actor.record(event(action));
        let Some((mut held, mut profile)) = self.find(who).await? else {
            self.record(record.outcome(Code::NoAccount.name())).await?;
            return Err(Failure::new(Fault::NoAccount, "there is no such account"));
        };
        let record = record.account(profile.id);
        let (is_frozen, is_purging) = (held.account.frozen, held.account.erase_at.is_some());
        let transition = match action {
            Action::Show => {
                self.record(record).await?;
                return self.full_view(&held.account, &profile).await;
            }
            Action::Unlock => {
                service.unlock(&mut held, actor).await?;
                return self.full_view(&held.account, &profile).await;
            }
            Action::ReinstateKey if held.account.key_suspended => {
                service.reinstate_key(&mut held, actor).await?;
                return self.full_view(&held.account, &profile).await;
            }
            Action::ApproveKey if service.clear_key_replacement(&held, actor).await? => {
                return self.full_view(&held.account, &profile).await;
            }
            Action::ReleaseNumber if profile.phone != PhoneNumber::RELEASED => {
                service.release_number(&mut held, &mut profile, actor).await?;
                return self.full_view(&held.account, &profile).await;
            }
            Action::Freeze if !is_frozen => Transition::Freeze,
            Action::Unfreeze if is_frozen => Transition::Unfreeze,
            Action::CancelPurge if is_purging => Transition::StopErasure,
            Action::Purge { at_once, only_if } if self.passes(&held.account, only_if) => {
                if at_once || service.config.accounts.purge_grace.0.is_zero() {
                    let view = self.full_view(&held.account, &profile).await?;
                    service.erase(held, &profile, actor).await?;
                    return Ok(AccountView { state: State::Erased, erased_in: None, ..view });
                }
                Transition::Purge
            }
            // Nothing to do, and so nothing to text the owner about.
            _ => {
                self.record(record.outcome("unchanged")).await?;
                return self.full_view(&held.account, &profile).await;
            }
        };
        service.transition(&mut held, &profile, transition, actor).await?;
        self.full_view(&held.account, &profile).await
    }

    async fn list_purges(&self, filter: Filter) -> Result<(), Failure> {
        let mut purges = self.service.table.pages::<PendingPurge>();
        while let Some(page) = purges.next().await? {
            for purge in page {
                let account = self.service.hold_by_id(purge.id).await?;
                let account = account.map(|(held, _)| held.account.record.clone());
                if let Some(account) = account.filter(|account| self.passes(account, filter)) {
                    self.replies.item(&self.list_view(&account, filter).await?).await?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn number(&self, typed: &str) -> Result<PhoneNumber, Failure> {
        let phone = PhoneNumber::parse(typed, self.service.config.sms.default_region);
        phone.map_err(|error| Failure::new(Fault::Usage, error))
    }

    pub(super) async fn find(&self, who: &Who) -> Result<Option<(Held, Profile)>, Failure> {
        let id = match who {
            Who::Id(id) => Some(*id),
            Who::Phone(typed) => self.service.id_of_number(&self.number(typed)?).await?,
        };
        let Some(id) = id else { return Ok(None) };
        Ok(self.service.hold_by_id(id).await?)
    }

    fn passes(&self, account: &Account, filter: Filter) -> bool {
        let now = self.service.clock.wall().as_secs();
        let unused_for = now.saturating_sub(account.last_seen.saturating_add(DAY_SECONDS));
        filter.state.is_none_or(|state| state == self.view(account).state)
            && filter.inactive.is_none_or(|seconds| unused_for > seconds)
            && (account.set_back || !filter.set_back)
    }

    async fn list_view(&self, account: &Account, filter: Filter) -> Result<AccountView, Failure> {
        match filter.set_back {
            true => self.full_view(account, &self.service.profile(account.id).await?).await,
            false => Ok(self.view(account)),
        }
    }

    fn view(&self, account: &Account) -> AccountView {
        let locked_until = account.guesses.locked_until.max(account.signed_guesses.locked_until);
        let locked_for = self.service.until(locked_until).as_millis().div_ceil(1000) as u64;
        AccountView {
            id: account.id,
            phone: None,
            email: None,
            created: None,
            state: match account {
                Account { erase_at: Some(_), .. } => State::Purging,
                Account { frozen: true, .. } => State::Frozen,
                _ if locked_for > 0 => State::Locked,
                _ => State::Open,
            },
            entries: account.entries,
            bytes: account.size,
            revision: account.revision,
            last_seen: Timestamp::from_seconds(account.last_seen),
            wrong_passphrases: account.guesses.failures,
            locked_for,
            erased_in: self.service.erased_in(account),
            recovery_key_suspended: account.key_suspended,
            must_rekey: account.must_rekey,
            history_bytes: account.window.size,
            key_replaced_in: account.key_replaced_at.map(|at| self.service.until(at).as_secs()),
            key_needs_approval: None,
        }
    }

    async fn full_view(
        &self,
        account: &Account,
        profile: &Profile,
    ) -> Result<AccountView, Failure> {
        let phone = Some(&profile.phone).filter(|&phone| *phone != PhoneNumber::RELEASED);
        let pending_key = self.service.pending_key(account).await?;
        Ok(AccountView {
            phone: phone.map(|phone| phone.expose().to_owned()),
            email: profile.email.as_ref().map(|email| email.expose().to_owned()),
            created: Some(Timestamp::from_seconds(profile.created)),
            key_needs_approval: pending_key.map(|pending| pending.needs_approval),
            ..self.view(account)
        })
    }
}

fn event(action: Action) -> Event {
    match action {
        Action::Show => Event::ShowAccount,
        Action::Unlock => Event::Unlock,
        Action::Freeze => Event::Freeze,
        Action::Unfreeze => Event::Unfreeze,
        Action::ReinstateKey => Event::ReinstateKey,
        Action::ApproveKey => Event::ApproveKey,
        Action::ReleaseNumber => Event::ReleaseNumber,
        Action::CancelPurge => Event::StopErasure,
        Action::Purge { at_once: true, .. } => Event::Erase,
        Action::Purge { .. } => Event::Purge,
    }
}
