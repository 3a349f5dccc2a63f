//! `apgs pair`, and the format that it shares with the app.

use apgs_core::pairing::{CodeError, Offer, OfferError, PairingCode};
use apgs_protocol::derivation::CardSecret;
use apgs_tests::Daemon;
use apgs_tests::phone::{PASSPHRASE, Phone, Run};
use apgs_tests::pty::Terminal;

const CODE: &str = include_str!("../../fixtures/pairing-1/code.txt").trim_ascii();
const OFFER: &str = include_str!("../../fixtures/pairing-1/offer.txt").trim_ascii();

const ENTER_SCREEN: &str = "\x1b[?1049h";
const CLEAR_AND_LEAVE_SCREEN: &str = "\x1b[2J\x1b[?1049l";

fn code() -> PairingCode {
    CODE.parse().unwrap()
}

fn scan(printed: &str) -> Offer {
    let (text, rows) = apgs_tests::qr_code::scan(printed);
    assert!(rows < 24, "with its caption, it must fit the usual 24 rows");
    code().open(&text).unwrap()
}

#[test]
fn an_offer_of_format_1_opens() {
    let offer = code().open(OFFER).unwrap();
    assert_eq!(offer.secret, CardSecret::from(std::array::from_fn(|at| at as u8)));
    assert_eq!(offer.server.as_str(), "https://apgs.example.com");
    assert_eq!(*code().text(), CODE);
}

#[test]
fn an_offer_opens_only_whole_and_under_its_own_code() {
    let error = |code: PairingCode, text: &str| code.open(text).err();
    assert_eq!(error(PairingCode::random(), OFFER), Some(OfferError::OtherCode));
    assert_eq!(error(code(), "https://example.com"), Some(OfferError::NotAnOffer));
    assert_eq!(error(code(), &OFFER.replace("-1-", "-2-")), Some(OfferError::Newer));
    for at in 0..OFFER.len() {
        let other = if &OFFER[at..=at] == "A" { "B" } else { "A" };
        assert!(code().open(&[&OFFER[..at], other, &OFFER[at + 1..]].concat()).is_err(), "{at}");
        assert!(code().open(&OFFER[..at]).is_err(), "{at}");
    }
}

#[test]
fn a_code_forgives_case_spacing_and_look_alikes_and_catches_each_wrong_character() {
    let sloppy = CODE.replace('-', " ").replace('0', "O").replace('1', "l").replace('V', "U");
    assert_eq!(*sloppy.to_lowercase().parse::<PairingCode>().unwrap().text(), CODE);
    assert_eq!(CODE[1..].parse::<PairingCode>().err(), Some(CodeError::Length(19)));
    for (at, right) in CODE.char_indices().filter(|&(_, right)| right != '-') {
        for wrong in "0123456789ABCDEFGHJKMNPQRSTVWXYZ".chars().filter(|&wrong| wrong != right) {
            let typed = format!("{}{wrong}{}", &CODE[..at], &CODE[at + 1..]);
            assert_eq!(typed.parse::<PairingCode>().err(), Some(CodeError::Typo), "{typed}");
        }
    }
}

#[test]
fn pair_shows_a_qr_code_only_for_the_right_passphrase_and_clears_it() {
    let daemon = Daemon::start();
    let computer = Phone::registered(&daemon);
    let secret = computer.identity().secret().clone();
    let pair = |code: &str| {
        computer.write("code", code);
        Run::of(computer.command("pair").env("APGS_PAIRING_CODE_FILE", "code"))
    };
    let offer = scan(&pair(CODE).ok_saying("private CA"));
    assert_eq!((&offer.secret, offer.server.as_str()), (&secret, &*daemon.url()));
    pair("ABCD-EFGH").failed(2, "has 20 letters and digits");
    computer.fails("pair", 2, "APGS_PAIRING_CODE_FILE");

    let mut terminal = Terminal::run(&computer, "pair");
    terminal.answer("Passphrase: ", PASSPHRASE).answer("phone: ", &CODE.replacen('0', "7", 1));
    terminal.expect("has a typo").answer("phone: ", &CODE.to_lowercase());
    let transcript = terminal.answer("then press Enter.", "").exits(0);
    let (before, shown) = transcript.split_once(ENTER_SCREEN).unwrap();
    let (shown, after) = shown.split_once(CLEAR_AND_LEAVE_SCREEN).unwrap();
    assert_eq!(scan(shown).secret, secret);
    assert!(![before, after].concat().contains('█') && after.contains(&daemon.url()));

    computer.write("passphrase", "not the passphrase");
    let refused = pair(CODE);
    assert_eq!(refused.stdout, "");
    assert!(!refused.status.success() && refused.stderr.contains("wrong passphrase"));
}
