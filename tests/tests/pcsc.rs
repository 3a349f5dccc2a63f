//! The real `apgs`, through a real pcscd, with a virtual USIM in each state that a card can be in.

use std::ffi::CString;
use std::process::Command;

use apgs::Kit;
use apgs_protocol::card_record::{self, BLANK};
use apgs_tests::daemon::Daemon;
use apgs_tests::pcscd::{Inserted, Pcscd, READERS, isolate};
use apgs_tests::phone::{NUMBER, Phone, Run, registration, with_code};
use apgs_tests::usim::{Guard, PIN, Quirks, RECORD_LEN, VirtualUsim, WriteFault, text_message};
use pcsc::{Context, Protocols, Scope, ShareMode};

const CARD_TROUBLE: i32 = 7;
const RESTORE: &str = "restore SERVER --card pcsc --backup kit/card-backup.txt";
const GET: &str = "get example.com";

#[test]
fn a_password_outlives_its_card() {
    isolate("a_password_outlives_its_card", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let quirks = Quirks { t0: true, other_applications_first: true, ..Quirks::default() };
        let old = pcscd.insert(0, VirtualUsim::new(quirks));
        old.usim().records = vec![text_message(), BLANK, text_message(), BLANK];
        let password = user.enrol();
        let before = [text_message(), user.record("kit"), text_message(), BLANK];
        assert_eq!(old.usim().records, before);
        assert!(!old.usim().is_unlocked(), "the PIN must not outlast the command");
        let lost = old.pull();

        let quirks = Quirks { guard: Guard::Universal, needs_le: true, ..Quirks::default() };
        let new = pcscd.insert(1, VirtualUsim::new(quirks));
        user.fails(GET, "does not hold this account's secret");
        user.run(RESTORE).ok();
        user.run("rekey --kit new-kit").ok();
        assert_eq!(user.run(GET).ok(), password);
        let former =
            card_record::encode_former(&card_record::remains(&user.record("kit")).unwrap(), 1);
        assert_eq!(new.pull().records[..3], [*former, user.record("new-kit"), BLANK]);

        let _found = pcscd.insert(0, lost);
        user.fails(GET, "does not hold this account's secret");
        user.run(RESTORE).failed(3, "no account for this card");
    });
}

#[test]
fn a_missing_service_reader_or_card_is_named() {
    isolate("a_missing_service_reader_or_card_is_named", |isolated| {
        let user = User::new();
        user.register().failed(CARD_TROUBLE, "pcscd is not running");
        let bare = Pcscd::start_without_readers(isolated);
        user.register().failed(CARD_TROUBLE, "no card reader was found");
        drop(bare);
        let _pcscd = Pcscd::start(isolated);
        user.register().failed(CARD_TROUBLE, "no card in the reader");
        user.register_on("pcsc:Omnikey").failed(CARD_TROUBLE, READERS[1]);
    });
}

#[test]
fn the_usim_is_found_among_several_readers() {
    isolate("the_usim_is_found_among_several_readers", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let [first, second] = [0, 1].map(|reader| pcscd.insert(reader, plain()));
        user.register().failed(CARD_TROUBLE, "several readers hold a USIM");
        first.usim().quirks.no_usim = true;
        let password = user.enrol();
        assert_eq!(second.usim().records[0], user.record("kit"));

        first.usim().quirks.no_usim = false;
        user.run(&RESTORE.replace("pcsc", "pcsc:01")).ok();
        assert_eq!(user.run(GET).ok(), password);
        assert_eq!(first.usim().pins_seen, 0);

        let context = Context::establish(Scope::User).unwrap();
        let reader = CString::new(READERS[1]).unwrap();
        let _other = context.connect(&reader, ShareMode::Shared, Protocols::ANY).unwrap();
        user.fails(GET, "another program is using the card");
    });
}

#[test]
fn an_unsuitable_card_costs_no_pin_try_and_no_text() {
    isolate("an_unsuitable_card_costs_no_pin_try_and_no_text", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let card = pcscd.insert(0, plain());
        for (quirks, message) in [
            (Quirks { only_status: Some(0x6e00), ..Quirks::default() }, "a 2G-only SIM"),
            (Quirks { only_status: Some(0x9300), ..Quirks::default() }, "the card is busy"),
            (Quirks { only_status: Some(0x6110), ..Quirks::default() }, "a malformed reply"),
            (Quirks { only_status: Some(0x6a82), ..Quirks::default() }, "is not a USIM"),
            (Quirks { no_usim: true, ..Quirks::default() }, "is not a USIM"),
            (Quirks { no_sms_file: true, ..Quirks::default() }, "no storage for text messages"),
        ] {
            card.usim().quirks = quirks;
            user.register().failed(CARD_TROUBLE, message);
        }
        assert_eq!((card.usim().pins_seen, user.daemon.texts().len()), (0, 0));
    });
}

#[test]
fn a_script_cannot_block_the_pin() {
    isolate("a_script_cannot_block_the_pin", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let card = pcscd.insert(0, plain());
        let password = user.enrol();
        card.usim().pins_seen = 0;

        user.phone.fails(GET, CARD_TROUBLE, "APGS_PIN_FILE");
        for (pin, message, pins_seen) in [
            ("47l1", "4 to 8 digits", 0),
            ("471", "4 to 8 digits", 0),
            ("0000", "blocks: 2", 1),
            ("0000", "blocks: 1", 2),
            ("0000", "none was sent", 2),
            (PIN, "none was sent", 2),
        ] {
            user.phone.write("pin", pin);
            user.fails(GET, message);
            assert_eq!(card.usim().pins_seen, pins_seen, "{message}");
        }
        card.usim().tries_left = 0;
        user.fails(GET, "the PIN is blocked");
        card.usim().tries_left = 3;
        card.usim().quirks.hides_tries = true;
        user.fails(GET, "none was sent");

        card.usim().quirks.guard = Guard::Off;
        assert_eq!(user.phone.run(GET).ok_saying("PIN is off"), password);
        assert_eq!(card.usim().pins_seen, 2);
    });
}

#[test]
fn registration_resumes_after_each_failure_to_write() {
    isolate("registration_resumes_after_each_failure_to_write", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let mut card = pcscd.insert(0, plain());
        card.usim().records = vec![text_message(); 3];
        user.register().failed(CARD_TROUBLE, "text messages is full");
        card.usim().records[1] = BLANK;
        for (fault, message) in [
            (WriteFault::Status(0x6581), "memory failure"),
            (WriteFault::Status(0x6982), "refused to write a record (status 6982)"),
            (WriteFault::FlippedBit, "did not keep what was written"),
            (WriteFault::PulledBefore, "the card was removed"),
            (WriteFault::PulledAfter, "the card was removed"),
        ] {
            card.usim().quirks.write_fault = Some((0, fault));
            user.register().failed(CARD_TROUBLE, message);
            card = reinsert(&pcscd, card);
        }
        user.enrol();
        assert_eq!(card.usim().records, [text_message(), user.record("kit"), text_message()]);
        assert_eq!(user.daemon.texts().len(), 1);
    });
}

#[test]
fn a_card_pulled_out_during_a_rekey_loses_nothing() {
    isolate("a_card_pulled_out_during_a_rekey_loses_nothing", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let mut card = pcscd.insert(0, plain());
        let password = user.enrol();
        // The first write adds the new secret, and the second makes the old a former one.
        for good_writes in [0, 1] {
            for fault in [WriteFault::PulledBefore, WriteFault::PulledAfter] {
                let kit = format!("kit-{good_writes}-{fault:?}");
                let rekey = format!("rekey --kit {kit}");
                card.usim().quirks.write_fault = Some((good_writes, fault));
                user.fails(&rekey, "the card was removed");
                card = reinsert(&pcscd, card);
                assert_eq!(user.run(GET).ok(), password);

                user.run(&rekey).ok();
                let mut used = card.usim().records.clone();
                used.retain(|record| {
                    *record != BLANK && card_record::decode_former(record).is_none()
                });
                assert_eq!(used, [user.record(&kit)]);
            }
        }
        assert_eq!(user.run(GET).ok(), password);
    });
}

#[test]
fn a_damaged_record_is_reported_and_restored_around() {
    isolate("a_damaged_record_is_reported_and_restored_around", |isolated| {
        let (pcscd, user) = (Pcscd::start(isolated), User::new());
        let card = pcscd.insert(0, plain());
        let password = user.enrol();
        card.usim().records[0][40] ^= 0x10;
        let damaged = card.usim().records[0];
        user.fails(GET, "record 1 of the card cannot be read: it is damaged");
        user.run(RESTORE).ok();
        assert_eq!(user.run(GET).ok(), password);
        assert_eq!(card.usim().records[..2], [damaged, user.record("kit")]);
    });
}

struct User {
    daemon: Daemon,
    phone: Phone,
}

impl User {
    fn new() -> Self {
        let daemon = Daemon::start();
        let phone = Phone::new(&daemon);
        phone.write("pin", format!("{PIN}\n"));
        Self { daemon, phone }
    }

    /// Registers, and makes a password.
    fn enrol(&self) -> String {
        self.register().ok();
        self.run(&format!("{GET} --create")).ok()
    }

    fn register(&self) -> Run {
        self.register_on("pcsc")
    }

    fn register_on(&self, card: &str) -> Run {
        let arguments = registration(NUMBER).replace("file:card", card);
        with_code(self.command(&arguments), || self.daemon.code_for(NUMBER))
    }

    fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    #[track_caller]
    fn fails(&self, arguments: &str, message: &str) {
        self.run(arguments).failed(CARD_TROUBLE, message);
    }

    /// The record that goes with the card backup in `kit`.
    fn record(&self, kit: &str) -> [u8; RECORD_LEN] {
        let backup = self.phone.path(kit).join("card-backup.txt");
        *card_record::encode(&Kit::read_backup(&backup).unwrap())
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.phone.command(arguments);
        command.env("APGS_PIN_FILE", "pin");
        command
    }
}

fn plain() -> VirtualUsim {
    VirtualUsim::new(Quirks::default())
}

fn reinsert(pcscd: &Pcscd, card: Inserted) -> Inserted {
    pcscd.insert(0, card.pull())
}
