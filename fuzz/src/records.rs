//! The store's records, sealed and open, and the master key file.

use std::sync::LazyLock;

use apgs_protocol::derivation::{Identity, Passphrase};
use apgs_protocol::invitation::Purpose;
use apgs_tests::raw::{RECOVERY_KEY, new_entry};
use apgsd::email_address::EmailAddress;
use apgsd::master_key::MasterKeys;
use apgsd::phone::PhoneNumber;
use apgsd::store::Key;
use apgsd::table::*;

use crate::tagged;

/// Any other first byte is the kind of an open record.
const KEY_FILE: u8 = 0;
const SEALED: u8 = 1;

const NAME: Key = Key([7; 20]);
const PLAINTEXT: &[u8] = b"the only record that was ever sealed under this name";

pub static KEYS: LazyLock<MasterKeys> = LazyLock::new(|| {
    let [index, retired, key] = ["1", "2", "3"].map(|digit| digit.repeat(64));
    let text = format!("apgs-master-key 1\nindex {index}\nretired {retired}\nkey {key}\n");
    MasterKeys::parse(&text).unwrap()
});

pub static SEALER: LazyLock<Sealer> = LazyLock::new(|| Sealer::new(KEYS.clone(), KEYS.newest().id));

pub fn run(input: &[u8]) -> bool {
    match input {
        [] => false,
        [KEY_FILE, bytes @ ..] => key_file(bytes).is_some(),
        [SEALED, sealed @ ..] => {
            SEALER.open(&NAME, sealed).inspect(|opened| assert_eq!(&opened[..], PLAINTEXT)).is_ok()
        }
        [kind, plaintext @ ..] => is_well_formed(*kind, plaintext),
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = one_of_each_kind();
    seeds.push(tagged(KEY_FILE, KEYS.render()));
    seeds.push(tagged(SEALED, SEALER.seal(&NAME, PLAINTEXT)));
    seeds
}

/// Each is its kind, then its plaintext.
pub fn one_of_each_kind() -> Vec<Vec<u8>> {
    fn open<R: Record>(record: R) -> Vec<u8> {
        tagged(R::KIND, postcard::to_stdvec(&record).unwrap())
    }
    let (id, identity) = (AccountId([1; 16]), Identity::from_parts([1; 32].into(), [2; 32].into()));
    let entry = new_entry("example.com").seal(&identity);
    let phone = || PhoneNumber::parse("+821012345678", None).unwrap();
    let recovery = RECOVERY_KEY.public().enrol(&identity, &Passphrase::new("a passphrase"), 1);
    let answer = AnswerHash { memory_kib: 19_456, passes: 2, salt: [3; 16], hash: [4; 32] };
    let news = News::PurgeStarted { grace_seconds: 60 };
    let attempts = Attempts { count: 1, send_at: 9, unsure: 1 };
    let email = || EmailAddress::parse("me@example.com").unwrap();
    vec![
        open(Account { sites: vec![(entry.site, 2)], ..Account::new(id, (&identity).into(), 5) }),
        open(Site { revision: 2, logins: vec![entry.into()] }),
        open(Meta { index_check: KEYS.index().mac(&[b"check"]), service_time: 7, wall_time: 8 }),
        open(Number { id }),
        open(Notice { phone: phone(), news, attempts }),
        open(MailNotice {
            id,
            email: email(),
            number_end: "5678".into(),
            news,
            time: 15,
            attempts,
        }),
        open(Invitation {
            purpose: Purpose::Register,
            phone: phone(),
            email: Some(email()),
            account: Some(id),
            expires_at: 16,
            expires: 17,
        }),
        open(Profile {
            id,
            account: NAME,
            phone: phone(),
            answer,
            recovery,
            created: 10,
            email: Some(email()),
        }),
        open(PendingPurge { id, erase_at: 11 }),
        open(SmsCode { phone: phone(), code: 123_456, tries: 1, confirmed: true, expires_at: 12 }),
        open(Tally { counts: vec![DailyCount { name: [13; 8], count: 1, until: 14 }] }),
    ]
}

/// A file that is accepted has a key to seal with, and is written back with the same keys.
fn key_file(bytes: &[u8]) -> Option<()> {
    let keys = MasterKeys::parse(&apgs_protocol::text::decode(bytes).ok()?).ok()?;
    assert!(!keys.newest().retired);
    assert_eq!(MasterKeys::parse(&keys.render()).unwrap().render(), keys.render());
    Some(())
}
