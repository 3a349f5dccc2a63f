//! The released programs against today's, in both directions.

use apgs_tests::phone::{NUMBER, PASSPHRASE, Phone, Run, with_code};
use apgs_tests::postgres::Postgres;
use apgs_tests::{Daemon, binary, released_binary};
use serde_json::Value;

const KEY: &str = "--recovery-key kit/recovery-key.pem";

/// Runs each released command that asks the server, on a device with no account. Returns what
/// `example.com` ends with.
fn every_command(daemon: &Daemon, phone: &Phone) -> String {
    phone.register(daemon, NUMBER).ok();
    let first = phone.ok("get example.com --create --login alice --length 12");
    let changed = phone.json("change example.com")["new"].as_str().unwrap().to_owned();
    for step in ["--commit", "--undo", "--undo", "", "--abort"] {
        assert_eq!(phone.json(&format!("change example.com {step}")).as_object().unwrap().len(), 2);
    }
    phone.ok("alias example.com example.org");
    phone.ok("rename example.org example.net");
    phone.write("in.csv", "url,username,password\nimported.example,bob,kept\n");
    phone.ok("import in.csv");
    assert!(phone.ok("export --plain-csv").contains(&first.replace('"', "\"\"")));
    phone.ok("remove imported.example");
    phone.fails("get imported.example", 4, "no entry");

    phone.ok("rekey --kit second");
    phone.ok("freeze");
    phone.fails("get example.com", 5, "frozen");
    phone.ok(&format!("unfreeze --phone {NUMBER} {KEY}"));
    phone.ok(&format!("purge --phone {NUMBER} --question 3 --yes"));
    phone.ok("cancel-purge");
    assert_eq!(phone.ok(&format!("recover --phone {NUMBER} --question 3 {KEY}")), PASSPHRASE);
    phone.ok(&format!("passphrase {KEY}"));
    phone.fails("get example.com", 3, "wrong passphrase");
    phone.use_new_passphrase();
    phone.ok(&format!("account question --question 5 {KEY}"));
    let number = phone.command(&format!("account number --phone +821099998888 {KEY}"));
    with_code(number, || daemon.code_for("+821099998888")).ok();
    phone.ok(&format!("account recovery-key --kit third {KEY}"));
    phone.ok("restore SERVER --card file:card --backup second/card-backup.txt");
    phone.ok("doctor");
    assert_eq!(phone.ok("get example.net"), changed);
    changed
}

/// Whether `new` has everything that `old` has.
fn covers(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(name, old)| new.get(name).is_some_and(|new| covers(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| covers(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn the_released_client_works_against_todays_server() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    let password = every_command(&daemon, &phone.released());
    assert_eq!(phone.ok("get example.com"), password);
    for command in ["get example.net", "list", "account", "questions"] {
        assert!(covers(&phone.json(command), &phone.released().json(command)), "{command}");
    }
}

#[test]
fn todays_client_works_against_the_released_server_and_both_go_on_after_its_upgrade() {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let mut daemon = Daemon::prepare(&store);
        daemon.use_program(released_binary);
        daemon.launch();
        let phone = Phone::new(&daemon);
        let password = every_command(&daemon, &phone);
        phone.fails("history example.com", 1, "too old");

        daemon.use_program(binary);
        daemon.restart();
        assert_eq!(phone.released().ok("get example.com"), password);
        phone.released().ok("remove example.com");
        assert_eq!(phone.json("history example.com")[0]["password"], password);
        daemon.admin(&["store", "check"]).ok();
        daemon.admin(&["audit", "verify"]).ok();

        // The released daemon would drop the undo window, so it must not take the store back.
        daemon.stop();
        daemon.use_program(released_binary);
        assert!(daemon.try_launch().unwrap_err().contains("newer version"));
    }
}

#[test]
fn the_released_client_works_on_an_account_card_and_home_that_todays_has_used() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    let password = every_command(&daemon, &phone);
    let removed = phone.ok("get removed.example --create");
    phone.ok("remove removed.example");
    let version = phone.json("history removed.example")[0]["version"].clone();
    phone.ok(&format!("history removed.example --restore {}", version.as_str().unwrap()));
    phone.ok("take-back SERVER --card file:card --backup second/card-backup.txt --recovery-key \
         third/recovery-key.pem --kit back --yes");
    phone.use_new_passphrase();
    phone.ok("change example.com --length 20");
    let with_export = |phone: &Phone, arguments| {
        Run::of(phone.command(arguments).env("APGS_EXPORT_PASSPHRASE_FILE", "new-passphrase")).ok()
    };
    with_export(&phone, "export --output all.age");

    let released = phone.released();
    assert_eq!(released.run("get removed.example").stderr, "");
    released.ok("rekey --kit fourth");
    released.ok("remove example.com");
    with_export(&released, "import all.age");
    for phone in [&released, &phone, &phone.restored("fourth/card-backup.txt").released()] {
        assert_eq!(phone.ok("get example.net"), password);
        assert_eq!(phone.ok("get removed.example"), removed);
    }
}
