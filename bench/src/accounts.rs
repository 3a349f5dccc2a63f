//! A population of accounts, each of which follows from its number alone.

use apgs_protocol::derivation::{
    CardId, Identifier, Identity, Passphrase, SiteRandom, SiteTag, Verifier,
};
use apgs_protocol::entry::{Entry, SealedEntry, Slot};
use apgs_protocol::format::Format;
use apgs_protocol::site::{Login, SiteName};
use apgs_tests::raw::RECOVERY_KEY;
use apgsd::phone::PhoneNumber;
use apgsd::service::Service;
use apgsd::table::{Account, AccountId, AnswerHash, Number, Profile, Site};
use sha2::{Digest, Sha256};

pub const SITES: [&str; 5] =
    ["mail.example.com", "bank.example", "shop.example.co.kr", "forum.example.org", "example.net"];

/// What a client would have worked out before it asks; the load has no time to.
pub struct Owner {
    pub number: u32,
    pub card_id: CardId,
    pub identifier: Identifier,
    pub verifier: Verifier,
    pub tags: [SiteTag; SITES.len()],
}

impl Owner {
    pub fn new(number: u32) -> Self {
        let identity = identity(number);
        Self {
            number,
            card_id: identity.card_id(),
            identifier: identity.identifier(),
            verifier: identity.verifier(),
            tags: std::array::from_fn(|site| identity.site_tag(&name(site))),
        }
    }

    pub fn identity(&self) -> Identity {
        identity(self.number)
    }

    /// The R that every reply for this site must hold.
    pub fn random(&self, site: usize) -> SiteRandom {
        drawn(self.number, 10 + site as u8).into()
    }

    /// The site's entry, with a change begun if `pending`. The current R never changes.
    pub fn entry(&self, identity: &Identity, site: usize, pending: bool) -> SealedEntry {
        let current = Slot { random: self.random(site), ..Slot::derived(Format::default()) };
        let mut entry = Entry::new(name(site), Login::new("me@example.com"), current);
        entry.pending = pending.then(|| Slot::derived(Format::default()));
        entry.seal(identity)
    }
}

/// Stores whole accounts, as registration and five writes would have left them.
pub async fn store(service: &Service, owners: &[Owner]) {
    let recovery = RECOVERY_KEY.public().enrol(&identity(0), &Passphrase::new("a passphrase"), 1);
    let answer = AnswerHash { memory_kib: 19_456, passes: 2, salt: [0; 16], hash: [0; 32] };
    let now = service.clock.wall().as_secs();
    for batch in owners.chunks(500) {
        let mut changes = service.table.transaction();
        for owner in batch {
            let (identity, id) = (owner.identity(), AccountId(rand::random()));
            let mut account = Account::new(id, (&identity).into(), now);
            for (site, tag) in owner.tags.iter().enumerate() {
                let entry = owner.entry(&identity, site, false);
                (account.entries, account.size) =
                    (account.entries + 1, account.size + entry.blob.0.len() as u64);
                account.sites.push((*tag, account.revision));
                let record = Site { revision: account.revision, logins: vec![entry.into()] };
                changes.put(service.site_key(id, tag), &record);
            }
            account.sites.sort();

            // Parsing a million numbers would take longer than all the rest.
            let phone: PhoneNumber =
                serde_json::from_value(format!("+8210{:08}", owner.number).into()).unwrap();
            let key = service.account_key(&owner.card_id);
            changes.put(key, &account).put(service.number_key(&phone), &Number { id });
            let (answer, recovery) = (answer.clone(), recovery.clone());
            changes.put(
                service.profile_key(id),
                &Profile { id, account: key, phone, answer, recovery, created: now },
            );
        }
        changes.commit().await.unwrap();
    }
}

fn identity(number: u32) -> Identity {
    Identity::from_parts(drawn(number, 0).into(), drawn(number, 1).into())
}

fn name(site: usize) -> SiteName {
    SiteName::from_stored(SITES[site].to_owned())
}

fn drawn(number: u32, purpose: u8) -> [u8; 32] {
    Sha256::new().chain_update(number.to_be_bytes()).chain_update([purpose]).finalize().into()
}
