//! Reading the undo window.

use std::sync::Arc;

use apgs_protocol::derivation::SiteTag;
use apgs_protocol::problem::Code;
use apgs_protocol::undo::{Change, Epoch, HistoryPage, MAX_HISTORY_SITES, ReadHistory};

use super::window::size_of_record;
use super::{CardRequest, Refusal, Sealed, Service};
use crate::clock::millis;
use crate::store::StoreError;
use crate::table::{Account, Replaced};

/// A page ends with the record that takes it past this size.
const PAGE_SIZE: u64 = 4 << 20;

impl Service {
    /// The former versions at some sites. This reads the account's whole history, so it has a
    /// lower rate than other requests.
    pub async fn history(
        self: &Arc<Self>,
        request: &CardRequest,
        body: &[u8],
        ReadHistory { mut sites, from }: ReadHistory,
    ) -> Result<Sealed, Refusal> {
        if sites.len() > MAX_HISTORY_SITES {
            let detail = format!("Ask for at most {MAX_HISTORY_SITES} sites.");
            return Err(Refusal::new(Code::Invalid, detail));
        }
        sites.sort();
        sites.dedup();
        let (session, held) = self.admit_read(request, body).await?;
        let read = async {
            self.history_limiter.check(session.id).map_err(|wait| {
                Refusal::rate_limited("This account is reading its history too quickly.", wait)
            })?;
            Ok(self.history_page(&held.account, from, Some(&sites)).await?)
        };
        let page = read.await.map_err(|refusal| self.refuse_session(&session, refusal))?;
        drop(held);
        self.audit.record(session.record().count(versions_in(&page)))?;
        Ok(session.seal(None, page))
    }

    /// One page of the history of `sites`, which are sorted, or else of the whole account.
    pub(super) async fn history_page(
        &self,
        account: &Account,
        from: u64,
        sites: Option<&[SiteTag]>,
    ) -> Result<HistoryPage, StoreError> {
        let former = self.live_former_secrets(account.id).await?.keys.into_iter();
        let former = former.map(|keys| Epoch {
            number: keys.epoch,
            write_key: keys.write_key,
            link: keys.link,
        });
        let current =
            Epoch { number: account.window.epoch, write_key: account.write_key, link: None };
        let (now, epochs) = (millis(self.clock.wall()), former.chain([current]).collect());
        let mut page = HistoryPage { now, epochs, ..HistoryPage::default() };

        let is_wanted = |site: &SiteTag| sites.is_none_or(|all| all.binary_search(site).is_ok());
        let (mut number, mut size) = (from.max(account.window.first), 0);
        while number < account.window.next {
            for record in self.replaced_from(account, number).await? {
                if size >= PAGE_SIZE {
                    return Ok(HistoryPage { next: Some(number), ..page });
                }
                number += 1;
                let Some(mut record) = record else {
                    page.damaged += 1;
                    continue;
                };
                record.logins.retain(|(site, _)| is_wanted(site));
                record.created.retain(|id| is_wanted(&id.site));
                let is_relevant =
                    sites.is_none() || !record.logins.is_empty() || !record.created.is_empty();
                if is_relevant && self.is_in_window(record.replaced_at) {
                    size += size_of_record(&record);
                    page.changes.push(change(record));
                }
            }
        }
        // The entries may be many, and then get a page of their own.
        if size > 0 && size + account.size > PAGE_SIZE && sites.is_none() {
            return Ok(HistoryPage { next: Some(number), ..page });
        }
        let tags: Vec<_> = account.sites.iter().map(|site| site.0).filter(is_wanted).collect();
        let (entries, damaged) = self.undamaged_entries_at(account, tags).await?;
        Ok(HistoryPage { entries, damaged: page.damaged + damaged.len() as u32, ..page })
    }
}

pub(super) fn versions_in(page: &HistoryPage) -> usize {
    page.entries.len() + page.changes.iter().map(|change| change.replaced.len()).sum::<usize>()
}

fn change(Replaced { revision, time, epoch, rekey, logins, created, .. }: Replaced) -> Change {
    let replaced = logins.into_iter().map(|(site, login)| login.into_entry(site)).collect();
    Change { revision, time, epoch, rekey, replaced, created }
}
