//! Seeded properties of the derivation, the paper's format, entries and credentials.

use std::collections::BTreeSet;

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation};
use apgs_protocol::bytes;
use apgs_protocol::derivation::{Identity, Passphrase, Seed, SiteRandom};
use apgs_protocol::entry::{Entry, EntryError, Slot};
use apgs_protocol::format::{Format, PaperFormat, Password, SPECIALS};
use apgs_protocol::recovery::{RecoveryError, RecoveryKey, RecoveryPublicKey};
use apgs_protocol::reply::{self, Done, Reply, ReplyError};
use apgs_protocol::site::{Login, SiteName};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn identity(secret: [u8; 32], stretched: [u8; 32]) -> Identity {
    Identity::from_parts(secret.into(), stretched.into())
}

fn site(name: &str) -> SiteName {
    name.parse().unwrap()
}

#[test]
fn the_format_always_ends_and_keeps_its_promises() {
    let mut rng = StdRng::seed_from_u64(1);
    for round in 0..20_000 {
        let mut seed: [u8; 32] = rng.random();
        // Random class bits almost never leave a class out, and that is where the trouble is.
        if round % 2 == 0 {
            seed[24..30].fill([0x00, 0x55, 0xaa, 0xff][rng.random_range(0..4)]);
            seed[rng.random_range(24..30)] ^= rng.random::<u8>() & rng.random::<u8>() & 0x0f;
        }
        let seed = Seed::from(seed);
        let exclude: String = SPECIALS.chars().skip(1).filter(|_| rng.random_bool(0.3)).collect();
        let length = rng.random_range(9..=24);

        let password = PaperFormat::new(Some(length), &exclude).unwrap().password(&seed);
        let text = password.expose();
        assert_eq!(text.len(), length);
        assert!(text[..9].contains(|c: char| c.is_ascii_digit()), "{text}");
        assert!(text[..9].contains(|c| SPECIALS.contains(c)), "{text}");
        assert!(text.chars().all(|c| c.is_ascii_alphanumeric() || SPECIALS.contains(c)));
        assert!(!text.contains(|c| exclude.contains(c)), "{text}");
        let longest = PaperFormat::new(None, &exclude).unwrap().password(&seed);
        assert!(longest.expose().starts_with(text));
    }
}

/// The format is frozen with two biases, which leave about 149 of W's 256 bits. Taking a byte
/// modulo an alphabet's size favours its first characters, and the rotation brings a digit and a
/// special to the front.
#[test]
fn the_default_format_has_only_its_known_biases() {
    const COUNT: usize = 20_000;
    let alphabets =
        ["ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz", "0123456789", SPECIALS];
    let mut rng = StdRng::seed_from_u64(3);
    let mut passwords = BTreeSet::new();
    let (mut characters, mut places) = ([0usize; 128], [[0usize; 4]; 24]);
    for _ in 0..COUNT {
        let password = Format::default().password(&Seed::from(rng.random::<[u8; 32]>()));
        for (place, character) in password.expose().chars().enumerate() {
            let class = alphabets.iter().position(|alphabet| alphabet.contains(character));
            places[place][class.unwrap()] += 1;
            characters[character as usize] += 1;
        }
        passwords.insert(password.expose().to_owned());
    }
    assert_eq!(passwords.len(), COUNT);

    // Within its class, a character has the share of the 256 bytes that lead to it: 10 or 9 for a
    // letter or a special, and 26 or 25 for a digit. The margin is five standard deviations.
    for (class, alphabet) in alphabets.iter().enumerate() {
        let total: usize = places.iter().map(|counts| counts[class]).sum();
        assert!((24..26).contains(&(100 * total / (24 * COUNT))), "{alphabet}: {total}");
        for (index, character) in alphabet.chars().enumerate() {
            let bytes = (0..256usize).filter(|byte| byte % alphabet.len() == index).count();
            let expected = (total * bytes) as f64 / 256.0;
            let seen = characters[character as usize] as f64;
            assert!((seen - expected).abs() < 5.0 * expected.sqrt(), "{character}: {seen}");
        }
    }

    // After the first two places, the letters' share of each place rises slowly, and then jumps.
    for (place, counts) in places.iter().enumerate() {
        let (letters, others) = match place {
            0 => (0..1, 48..52),
            1 => (2..4, 45..49),
            23 => (32..36, 14..18),
            _ => (22..31, 19..28),
        };
        let percent = counts.map(|count| 100 * count / COUNT);
        assert!(percent[..2].iter().all(|share| letters.contains(share)), "{place}: {counts:?}");
        assert!(percent[2..].iter().all(|share| others.contains(share)), "{place}: {counts:?}");
    }
}

#[test]
fn each_of_s_x_p_and_r_changes_the_password() {
    let mut rng = StdRng::seed_from_u64(2);
    let password = |[s, p, r]: [[u8; 32]; 3], name: &str| {
        Format::default().password(&identity(s, p).seed(&site(name), &r.into()))
    };
    for _ in 0..1_000 {
        let inputs: [[u8; 32]; 3] = rng.random();
        let name = format!("site{}.example", rng.random::<u32>());
        let original = password(inputs, &name);
        assert_eq!(password(inputs, &name), original);
        assert_ne!(password(inputs, &format!("a{name}")), original);
        for part in 0..3 {
            let mut flipped = inputs;
            flipped[part][rng.random_range(0..32)] ^= 1 << rng.random_range(0..8);
            assert_ne!(password(flipped, &name), original);
        }
    }
}

#[test]
fn rekeying_and_renaming_keep_all_three_passwords() {
    let (old, new) = (identity([1; 32], [2; 32]), identity([3; 32], [4; 32]));
    let name = site("example.com");
    let imported = Password::from(" 비밀\0 pass ".to_owned());
    let mut entry = Entry::new(name.clone(), Login::new("me"), Slot::derived(Format::default()));
    entry.pending = Some(Slot::derived(Format::Paper(PaperFormat::new(Some(9), "$").unwrap())));
    entry.previous = Some(Slot::kept(&old, &name, &imported, Format::default(), None));
    let passwords = |entry: &Entry, identity: &Identity| {
        let entry = entry.seal(identity).open(identity).unwrap();
        [&entry.current, entry.pending.as_ref().unwrap(), entry.previous.as_ref().unwrap()]
            .map(|slot| entry.password(identity, slot).unwrap())
    };

    let before = passwords(&entry, &old);
    assert_eq!(before[2], imported);
    let moved = entry.renamed(site("example.org")).renamed(site("example.net"));
    assert_eq!(passwords(&moved, &old), before);
    assert_eq!(passwords(&moved.rekeyed(&old, &new).unwrap(), &new), before);
}

#[test]
fn an_entry_opens_only_with_its_own_tags_and_rs() {
    let owner = identity([1; 32], [2; 32]);
    let seal = |name| {
        let mut entry = Entry::new(site(name), Login::default(), Slot::derived(Format::default()));
        entry.pending = Some(Slot::derived(Format::default()));
        entry.seal(&owner)
    };
    let (bank, forum) = (seal("bank.example"), seal("forum.example"));
    assert_eq!(bank.clone().into_name().open(&owner).unwrap().site, site("bank.example"));

    let mut altered = vec![bank.clone(); 5];
    (altered[0].site, altered[0].login) = (forum.site, forum.login);
    altered[1].current = SiteRandom::random();
    altered[2].pending = None;
    altered[3].previous = altered[3].pending.take();
    altered[4].blob = forum.blob;
    for entry in altered {
        assert_eq!(entry.open(&owner), Err(EntryError::Forged));
    }
    assert_eq!(bank.open(&identity([1; 32], [9; 32])), Err(EntryError::Forged));
}

#[test]
fn every_byte_of_the_credentials_counts() {
    let owner = identity([1; 32], [2; 32]);
    let passes = |header: &str, operation| {
        let credentials = Credentials::from_header(header.as_bytes(), operation).unwrap();
        credentials.proves(&owner.identifier(), &owner.verifier())
            && credentials.is_signed_by(&owner.write_key())
    };
    let header =
        Credentials::new(&owner, Challenge::new([7; 32], 5), Operation::Update, b"{}").to_header();
    assert!(passes(&header, Operation::Update));
    assert!(!passes(&header, Operation::Rekey));

    let token = bytes::decode(&header.as_bytes()[5..]).unwrap();
    for index in 0..token.len() {
        let mut flipped = token.clone();
        flipped[index] ^= 1;
        assert!(!passes(&format!("APGS {}", bytes::encode(&flipped)), Operation::Update));
    }
}

#[test]
fn a_reply_opens_only_for_its_request() {
    let owner = identity([1; 32], [2; 32]);
    let bind = |opaque, body: &[u8]| {
        Binding::new(Challenge::new([opaque; 32], 5), owner.card_id(), Operation::Lookup, body)
    };
    let reply = Reply { revision: 3, failures: 0, restored: None, result: Done {} };
    let sealed = reply::seal(&owner.verifier(), &bind(1, b"a"), None, &reply);
    let open = |binding| reply::open::<Done>(&owner.verifier(), &binding, &sealed);
    assert_eq!(open(bind(1, b"a")).unwrap().revision, 3);
    assert_eq!(open(bind(2, b"a")).unwrap_err(), ReplyError::Forged);
    assert_eq!(open(bind(1, b"b")).unwrap_err(), ReplyError::Forged);
}

#[test]
fn a_reply_hides_r_and_opens_only_unchanged_and_under_v() {
    let owner = identity([1; 32], [2; 32]);
    let binding = Binding::new(Challenge::new([1; 32], 5), owner.card_id(), Operation::Lookup, b"");
    let random = SiteRandom::from([7; 32]);
    let reply = Reply { revision: 3, failures: 0, restored: None, result: Done {} };
    let sealed = reply::seal(&owner.verifier(), &binding, Some(&random), &reply);
    assert!(!sealed.0.windows(8).any(|window| window == [7; 8] || window == b"revision"));
    assert!(reply::open::<Done>(&owner.verifier(), &binding, &sealed).is_ok());

    // I and N travel with the request, so neither may open the reply.
    for seen in [*owner.card_id().as_bytes(), *owner.identifier().expose()] {
        let opened = reply::open::<Done>(&seen.into(), &binding, &sealed);
        assert_eq!(opened.unwrap_err(), ReplyError::Forged);
    }
    for index in 0..sealed.0.len() {
        let mut flipped = sealed.clone();
        flipped.0[index] ^= 1;
        let opened = reply::open::<Done>(&owner.verifier(), &binding, &flipped);
        assert_eq!(opened.unwrap_err(), ReplyError::Forged);
    }
}

#[test]
fn only_the_endorsed_recovery_key_opens_and_signs() {
    let owner = identity([1; 32], [2; 32]);
    let (key, other) = (RecoveryKey::generate(2048).unwrap(), RecoveryKey::generate(2048).unwrap());
    let key = RecoveryKey::from_pem(&format!("Mine\r\n{}", key.to_pem().replace('\n', " \r\n")));
    let (key, passphrase) = (key.unwrap(), Passphrase::new("푸른 하늘 은하수"));
    let mut recovery = key.public().enrol(&owner, &passphrase, 1);
    assert_eq!(key.open(&recovery.envelope), Ok(passphrase.clone()));
    assert_eq!(other.open(&recovery.envelope), Err(RecoveryError::WrongKey));

    let binding = Binding::without_card(Challenge::new([1; 32], 5), Operation::Purge, b"{}");
    let public = recovery.key.verify(&owner).unwrap();
    assert!(public.verifies(&binding, &key.sign(&binding)));
    assert!(!public.verifies(&binding, &other.sign(&binding)));
    assert!(!RecoveryPublicKey::stand_in(256).unwrap().verifies(&binding, &key.sign(&binding)));

    recovery.key.public_key = other.public().enrol(&owner, &passphrase, 1).key.public_key;
    assert_eq!(recovery.key.verify(&owner), Err(RecoveryError::NotEndorsed));
}
