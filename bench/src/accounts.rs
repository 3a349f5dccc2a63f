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

    /// The site's entry, freshly sealed. Its R and its size never change.
    pub fn entry(&self, identity: &Identity, site: usize) -> SealedEntry {
        let current = Slot { random: self.random(site), ..Slot::derived(Format::default()) };
        Entry::new(name(site), Login::new("me@example.com"), current).seal(identity)
    }

    fn id(&self) -> AccountId {
        AccountId(*drawn(self.number, 2).first_chunk().unwrap())
    }

    /// As stored, since parsing a million numbers would take longer than all the rest.
    fn phone(&self) -> PhoneNumber {
        serde_json::from_value(format!("+8210{:08}", self.number).into()).unwrap()
    }
}

/// Stores whole accounts, as registration and five writes would have left them.
///
/// Records go in in the order of their keys, as in a restore, which is several times quicker.
pub async fn store(service: &Service, owners: &[Owner]) {
    let mut records = Vec::new();
    for owner in owners {
        records.extend([
            (service.account_key(&owner.card_id), owner, Part::Account),
            (service.number_key(&owner.phone()), owner, Part::Number),
            (service.profile_key(owner.id()), owner, Part::Profile),
        ]);
        let site = |(site, tag)| (service.site_key(owner.id(), tag), owner, Part::Site(site));
        records.extend(owner.tags.iter().enumerate().map(site));
    }
    records.sort_unstable_by_key(|record| record.0);

    let recovery = RECOVERY_KEY.public().enrol(&identity(0), &Passphrase::new("a passphrase"), 1);
    let answer = AnswerHash { memory_kib: 19_456, passes: 2, salt: [0; 16], hash: [0; 32] };
    let blob_length = |site| owners[0].entry(&identity(0), site).blob.0.len() as u64;
    let (size, now) = ((0..SITES.len()).map(blob_length).sum(), service.clock.wall().as_secs());
    for batch in records.chunks(4_000) {
        let mut changes = service.table.transaction();
        for &(key, owner, ref part) in batch {
            let id = owner.id();
            match *part {
                Part::Account => {
                    let mut sites = owner.tags.map(|tag| (tag, 1)).to_vec();
                    sites.sort();
                    let new = Account::new(id, (&owner.identity()).into(), now);
                    changes.put(key, &Account { entries: SITES.len() as u32, size, sites, ..new })
                }
                Part::Site(site) => {
                    let logins = vec![owner.entry(&owner.identity(), site).into()];
                    changes.put(key, &Site { revision: 1, logins })
                }
                Part::Number => changes.put(key, &Number { id }),
                Part::Profile => {
                    let (account, phone) = (service.account_key(&owner.card_id), owner.phone());
                    let (answer, recovery) = (answer.clone(), recovery.clone());
                    changes.put(
                        key,
                        &Profile {
                            id,
                            account,
                            phone,
                            answer,
                            recovery,
                            created: now,
                            email: None,
                        },
                    )
                }
            };
        }
        changes.commit().await.unwrap();
    }
}

enum Part {
    Account,
    Site(usize),
    Number,
    Profile,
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
