//! The client's USIM code against the virtual card in one process, where thousands of cases fit.

use std::io;

use apgs::card::{Card, CardError, PinPrompt, PinState, Transmit, Usim};
use apgs_protocol::card_record::{self, BLANK};
use apgs_protocol::derivation::CardSecret;
use apgs_tests::usim::{Guard, PIN, Quirks, VirtualUsim, WriteFault, text_message};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use zeroize::Zeroizing;

#[test]
fn every_mix_of_harmless_quirks_keeps_a_secret() {
    for mix in 0..8 {
        for guard in [Guard::Pin1, Guard::Universal, Guard::Off] {
            for (t0, needs_le) in [(false, false), (true, false), (false, true)] {
                let [proactive, hides_tries, other_applications_first] =
                    [1, 2, 4].map(|bit| mix & bit != 0);
                let mut usim = VirtualUsim::new(Quirks {
                    guard,
                    t0,
                    needs_le,
                    proactive,
                    hides_tries,
                    other_applications_first,
                    ..Quirks::default()
                });
                open(&mut usim).add(&secret(1)).unwrap();
                assert_eq!(open(&mut usim).secrets().unwrap(), [secret(1)], "{:?}", usim.quirks);
                assert_eq!(usim.pins_seen, if guard == Guard::Off { 0 } else { 2 });
            }
        }
    }
}

#[test]
fn only_free_records_are_written_and_a_deleted_secret_goes_last() {
    let (mut damaged, mut deleted) = (record(1), record(2));
    damaged[30] ^= 1;
    deleted[0] = 0;
    let mut usim = VirtualUsim::new(Quirks::default());
    usim.records = vec![text_message(), damaged, deleted, BLANK];

    let mut card = open(&mut usim);
    assert!(matches!(card.secrets(), Err(CardError::Record { number: 2, .. })));
    for byte in [3, 3, 4] {
        card.add(&secret(byte)).unwrap();
    }
    assert!(matches!(card.add(&secret(5)), Err(CardError::Full)));
    assert_eq!(card.secrets().unwrap(), [secret(4), secret(3)]);
    drop(card);
    assert_eq!(usim.records, [text_message(), damaged, record(4), record(3)]);
}

#[test]
fn removing_a_secret_wipes_every_copy_and_nothing_else() {
    let mut deleted = record(1);
    deleted[0] = 0;
    let mut usim = VirtualUsim::new(Quirks::default());
    usim.records = vec![record(1), text_message(), deleted, record(2)];
    open(&mut usim).remove(&secret(1).card_id()).unwrap();
    assert_eq!(usim.records, [BLANK, text_message(), BLANK, record(2)]);
}

#[test]
fn a_small_card_keeps_the_latest_former_secrets_that_fit_beside_a_free_record() {
    for size in 2..=5 {
        let mut usim = VirtualUsim::new(Quirks::default());
        usim.records = vec![BLANK; size];
        usim.records[0] = record(1);
        for new in 2..=7 {
            rekey(&mut usim, new - 1, new);
            let kept: Vec<_> = (1..new).rev().take(size - 2).map(secret).collect();
            assert_eq!(open(&mut usim).former_secrets().unwrap(), kept, "{size} records");
            assert_eq!(open(&mut usim).secrets().unwrap(), [secret(new)]);
            assert!(usim.records.contains(&BLANK), "{size} records");
        }
    }
}

#[test]
fn a_card_filled_by_texts_gives_up_its_oldest_former_secret_for_a_rekey() {
    let former = |byte: u8| *card_record::encode_former(&secret(byte), byte.into());
    let mut usim = VirtualUsim::new(Quirks::default());
    usim.records = vec![text_message(), former(2), former(1), record(3), text_message()];
    open(&mut usim).add(&secret(4)).unwrap();
    assert_eq!(usim.records, [text_message(), former(2), record(4), record(3), text_message()]);
    open(&mut usim).retire(&secret(3).card_id()).unwrap();
    assert_eq!(usim.records, [text_message(), BLANK, record(4), former(3), text_message()]);
}

#[test]
fn a_write_that_reads_back_wrong_fails_and_frees_its_record() {
    let write_fault = Some((0, WriteFault::FlippedBit));
    let mut usim = VirtualUsim::new(Quirks { write_fault, ..Quirks::default() });
    assert!(matches!(open(&mut usim).add(&secret(1)), Err(CardError::NotKept)));
    assert!(usim.records.iter().all(|record| *record == BLANK));
}

#[test]
fn inspection_sends_no_pin() {
    for (guard, tries_left, pin, free_records) in [
        (Guard::Pin1, 2, PinState::On { tries_left: 2 }, None),
        (Guard::Pin1, 0, PinState::Blocked, None),
        (Guard::Off, 3, PinState::Off, Some(9)),
    ] {
        let mut usim = VirtualUsim::new(Quirks { guard, ..Quirks::default() });
        (usim.tries_left, usim.records[0]) = (tries_left, text_message());
        let seen = Usim::inspect(Wire { usim: &mut usim, noise: None }).unwrap();
        assert_eq!(
            (seen.pin, seen.records, seen.free_records),
            (Some(pin), Some(10), free_records)
        );
        assert_eq!(usim.pins_seen, 0);
    }
}

#[test]
fn garbled_replies_cause_no_panic_second_pin_or_wrong_secret() {
    let (mut opened, mut failed) = (0, 0);
    for seed in 0..10_000 {
        let quirks =
            Quirks { t0: seed % 2 == 0, other_applications_first: true, ..Quirks::default() };
        let mut usim = VirtualUsim::new(quirks);
        usim.records = vec![text_message(), record(1), BLANK];
        let wire = Wire { usim: &mut usim, noise: Some(StdRng::seed_from_u64(seed)) };
        match Usim::open(wire, &mut Owner).and_then(|mut card| card.secrets()) {
            Ok(secrets) => {
                assert!(secrets.iter().all(|found| *found == secret(1)), "seed {seed}");
                opened += 1;
            }
            Err(_) => failed += 1,
        }
        assert!(usim.pins_seen <= 1, "seed {seed}");
    }
    assert!(opened > 1000 && failed > 1000, "{opened} opened and {failed} failed");
}

#[test]
fn a_card_that_always_has_more_to_say_is_given_up_on() {
    for status in [0x6110, 0x6c10] {
        let mut usim = VirtualUsim::new(Quirks { only_status: Some(status), ..Quirks::default() });
        assert!(Usim::inspect(Wire { usim: &mut usim, noise: None }).is_err());
    }
}

struct Wire<'a> {
    usim: &'a mut VirtualUsim,
    noise: Option<StdRng>,
}

impl Transmit for Wire<'_> {
    fn transmit(&mut self, command: &[u8]) -> Result<Zeroizing<Vec<u8>>, CardError> {
        let mut reply = self.usim.respond(command).ok_or(CardError::Removed)?;
        if let Some(noise) = &mut self.noise {
            let at = noise.random_range(0..reply.len());
            match noise.random_range(0..30) {
                0..=2 => reply[at] = noise.random(),
                3 => reply.insert(at, noise.random()),
                4 => reply.truncate(at),
                5 => reply = vec![[0x61, 0x63, 0x6c][at % 3], noise.random()],
                _ => {}
            }
        }
        Ok(reply.into())
    }
}

struct Owner;

impl PinPrompt for Owner {
    fn pin(&mut self, _: u8) -> io::Result<Zeroizing<String>> {
        Ok(PIN.to_owned().into())
    }

    fn confirm_last_try(&mut self) -> bool {
        true
    }

    fn warn(&mut self, _: &str) {}
}

fn open(usim: &mut VirtualUsim) -> Usim<Wire<'_>> {
    usim.reset();
    Usim::open(Wire { usim, noise: None }, &mut Owner).unwrap()
}

fn rekey(usim: &mut VirtualUsim, old: u8, new: u8) {
    let mut card = open(usim);
    card.add(&secret(new)).unwrap();
    card.retire(&secret(old).card_id()).unwrap();
}

fn secret(byte: u8) -> CardSecret {
    CardSecret::from([byte; 32])
}

fn record(byte: u8) -> [u8; card_record::LEN] {
    *card_record::encode(&secret(byte))
}
