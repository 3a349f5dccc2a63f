//! `apgs register`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{Entries, NoArguments};
use apgs_protocol::recovery::Envelope;
use apgs_tests::daemon::{Daemon, unused_address};
use apgs_tests::impostor::Impostor;
use apgs_tests::phone::{
    ANSWER, NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone, Run, registration, with_code,
};
use apgs_tests::pty::Terminal;
use apgs_tests::raw::User;
use apgs_tests::scan::{Secrets, walk};
use apgs_tests::wire::Target;

fn recovery(number: &str) -> String {
    format!("recover SERVER --phone {number} --question 3 --recovery-key kit/recovery-key.pem")
}

/// Every file in the phone's folder that the harness did not put there.
fn written_files(phone: &Phone) -> Vec<PathBuf> {
    let given = ["ca.pem", "passphrase", "new-passphrase", "answer"].map(|name| phone.path(name));
    let paths = walk(&phone.path("")).into_iter();
    paths.filter(|path| path.is_file() && !given.contains(path)).collect()
}

/// Each written file that holds a secret, with that secret's name.
fn leaks<'a>(phone: &Phone, secrets: &'a Secrets) -> Vec<(PathBuf, &'a str)> {
    let search = |path: PathBuf| {
        let name = secrets.found_in_wrapped(&fs::read(&path).unwrap())?;
        Some((path, name))
    };
    written_files(phone).into_iter().filter_map(search).collect()
}

/// On a terminal of a computer that has neither a reader nor a TPM.
fn on_terminal(phone: &Phone, arguments: &str) -> Terminal {
    Terminal::run_with(phone, arguments, |command| {
        command.env("PCSCLITE_CSOCK_NAME", "absent").env("TPM2TOOLS_TCTI", "device:absent");
        command.env("HOME", phone.path(""))
    })
}

#[test]
fn a_terminal_checks_each_answer_as_it_is_given() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    fs::create_dir(phone.path("apgs-kit")).unwrap();
    phone.write("apgs-kit/card-backup.txt", "another account's");
    let choose = "four or more words: ";
    let mut terminal = on_terminal(&phone, "register --ca ca.pem");
    terminal
        .answer("Server address or invitation: ", &daemon.url())
        .answer("Mobile number: ", "12");
    terminal.answer("Mobile number: ", "+82 10-1234-5678").answer("Code: ", "123");
    let code = daemon.code_for(NUMBER);
    let transcript = terminal
        .answer("Code: ", &code)
        .answer("kit-2]: ", "apgs-kit")
        .answer("kit-2]: ", "answer/kit")
        .answer("kit-2]: ", "")
        .answer("card]: ", "usim")
        .answer("card]: ", "pcsc")
        .answer("[pcsc]: ", "file:card")
        .answer(choose, "letmein")
        .answer(choose, NEW_PASSPHRASE)
        .answer("Once more: ", PASSPHRASE)
        .answer(choose, "푸른 하늘색\x7f 은하수 2020")
        .answer("Once more: ", NEW_PASSPHRASE)
        .answer("for emergencies: ", "99")
        .answer("for emergencies: ", "1")
        .answer("first pet? ", "Cafè\x7fé")
        .answer("Once more: ", "café")
        .exits(0);
    let transcript = transcript.replace(phone.path("").to_str().unwrap(), "~/");
    let transcript = transcript.replace(&*daemon.url(), "URL").replace(&code, "CODE");
    let transcript = transcript.replace(&phone.ok("questions"), "QUESTIONS");
    // The server words this one.
    let refusal = transcript.lines().find(|line| line.contains("not a phone number")).unwrap();
    let transcript = transcript.replace(refusal, "BAD NUMBER");
    assert_eq!(transcript, include_str!("transcripts/register.txt"));

    let mut recover = Terminal::run(&phone, "recover");
    recover.answer("number: ", NUMBER).answer("key file: ", "apgs-kit-2/recovery-key.pem");
    recover.answer("choose? ", "1").answer("first pet? ", "CAFÉ").expect(NEW_PASSPHRASE).exits(0);
    assert!(on_terminal(&phone, "register").exits(1).starts_with("error: an account is already"));
}

#[test]
fn a_terminal_learns_early_of_a_silent_server_a_bad_option_and_a_taken_number() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    on_terminal(&phone, &registration("12")).expect("not a phone number").exits(2);
    let unwritable = registration(NUMBER).replace("--kit kit", "--kit answer");
    on_terminal(&phone, &unwritable).expect("no kit can be written").exits(1);
    assert!(daemon.texts().is_empty());

    Phone::registered(&daemon);
    let mut terminal = on_terminal(&phone, "register --ca ca.pem");
    terminal
        .answer("invitation: ", &format!("https://{}", unused_address()))
        .expect("cannot reach");
    terminal.answer("invitation: ", &daemon.url()).answer("number: ", NUMBER).expect("Code: ");
    terminal.press(&format!("{}\r", daemon.code_for(NUMBER))).expect("already has an").exits(1);
}

#[test]
fn a_terminal_resumes_with_the_same_offers_and_no_second_text() {
    let daemon = Daemon::start();
    let impostor = Impostor::before(&daemon);
    impostor.on("/v1/register", |_| None);
    let phone = impostor.phone();
    let arguments = format!("register SERVER --phone {NUMBER} --question 3");
    let take_offers = |terminal: &mut Terminal, code| {
        terminal.answer("apgs-kit]: ", "").answer("home/card]: ", "");
        terminal.answer("words: ", PASSPHRASE).answer("Once more: ", PASSPHRASE);
        terminal.answer("? ", ANSWER).answer("Once more: ", ANSWER).exits(code)
    };
    take_offers(on_terminal(&phone, &arguments).answer("Code: ", &daemon.code_for(NUMBER)), 6);
    impostor.on("/v1/register", |request| Some(request.deliver()));
    assert!(take_offers(&mut on_terminal(&phone, &arguments), 0).contains("Resuming"));
    assert_eq!(daemon.texts().len(), 1);
    phone.ok("get example.com --create");
}

#[test]
fn a_registration_leaves_private_files_and_nothing_from_the_passphrase() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    assert_eq!(phone.register(&daemon, NUMBER).ok_saying("weaker than a USIM"), "");
    fs::remove_file(phone.path("ca.pem")).unwrap();
    phone.ok("get bank.example --login my-login --create");
    for path in written_files(&phone) {
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600, "{path:?}");
    }

    let mut secrets = Secrets::default();
    let secret = phone.card().secrets().unwrap().remove(0);
    let identity = secrets.add_passphrase(&secret, PASSPHRASE);
    // What the server keeps under those keys would test a passphrase just as well.
    let user = User { identity, phone: NUMBER.into(), ..User::unregistered(Target::of(&daemon)) };
    let export = user.call::<Entries>(Operation::Export, &NoArguments {}).unwrap();
    let sealed = &export.result.entries[0];
    secrets.add_entry(&user.identity, &sealed.open(&user.identity).unwrap());
    secrets.add("a sealed entry", &sealed.blob.0);
    let endorsement = user.account().unwrap().result.recovery_key.endorsement;
    secrets.add("the endorsement", endorsement.expose());
    let envelope: Envelope = user.recover(ANSWER).result().unwrap();
    secrets.add("the envelope", &envelope.passphrase.0);
    assert_eq!(leaks(&phone, &secrets), []);

    // The search finds S where it belongs, in hex inside the card's record, and a planted V.
    let mut only_s = Secrets::default();
    only_s.add("S", secret.expose());
    assert_eq!(leaks(&phone, &only_s), [(phone.path("card"), "S")]);
    let verifier = user.identity.verifier();
    secrets.assert_finds("V", verifier.expose());
    phone.write("home/planted", verifier.expose());
    assert_eq!(leaks(&phone, &secrets), [(phone.path("home/planted"), "V")]);
}

#[test]
fn an_unfinished_registration_leaves_nothing_from_the_passphrase() {
    let daemon = Daemon::start();
    let impostor = Impostor::before(&daemon);
    impostor.on("/v1/register", |_| None);
    let phone = impostor.phone();
    phone.register(&daemon, NUMBER).failed(6, "cannot reach");
    assert!(written_files(&phone).contains(&phone.path("home/registration.json")));

    let mut secrets = Secrets::default();
    secrets.add_passphrase(&phone.card().secrets().unwrap()[0], PASSPHRASE);
    assert_eq!(leaks(&phone, &secrets), []);
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    let register = registration(NUMBER);
    phone.fails("register SERVER", 2, "--card CARD is needed");
    phone.fails(&register.replace("question 3", "question 0"), 2, "there is no question 0");
    phone.fails(&register.replace("SERVER", "--server http://localhost"), 2, "https://");
    phone.fails(&registration("12"), 2, "number");
    Run::of(phone.command(&register).env_remove("APGS_ANSWER_FILE")).failed(2, "APGS_ANSWER_FILE");
    phone.write("passphrase", "password123");
    phone.fails(&register, 1, "too easy to guess");
    assert!(daemon.texts().is_empty());

    phone.write("passphrase", PASSPHRASE);
    let wrong =
        || format!("{:06}", (daemon.code_for(NUMBER).parse::<u32>().unwrap() + 1) % 1_000_000);
    with_code(phone.command(&register), wrong).failed(3, "code");
    assert!(!phone.path("kit").exists() && !phone.path("card").exists());
    phone.fails("get example.com", 1, "apgs register");
}

#[test]
fn no_kit_home_secret_or_account_is_replaced() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let files = || ["card", "kit/card-backup.txt", "kit/recovery-key.pem"].map(|n| phone.read(n));
    let before = files();

    let other = registration("+821087654321");
    phone.fails(&other, 1, "already set up here");
    Run::of(phone.command(&other).env("APGS_HOME", "second")).failed(1, "never overwritten");
    let sim_swapper = Phone::new(&daemon);
    sim_swapper.register(&daemon, NUMBER).failed(1, "already has an account");
    assert_eq!(files(), before);

    let mut beside = phone.command(&other.replace("--kit kit", "--kit second-kit"));
    beside.env("APGS_HOME", "second");
    with_code(beside, || daemon.code_for("+821087654321")).ok();
    assert_eq!(phone.card().secrets().unwrap().len(), 2);
    assert_eq!(phone.ok("get example.com"), password);
}

#[test]
fn a_lost_reply_is_made_good_at_once() {
    let daemon = Daemon::start();
    let impostor = Impostor::before(&daemon);
    impostor.on("/v1/register", |request| Some(request.deliver()).filter(|_| false));
    let phone = impostor.phone();
    phone.register(&daemon, NUMBER).ok();
    assert_eq!(phone.ok(&recovery(NUMBER)), PASSPHRASE);
}

#[test]
fn a_request_that_lands_during_the_rerun_keeps_its_secret_and_gets_the_newest_answer() {
    let daemon = Daemon::start();
    let impostor = Impostor::before(&daemon);
    let held = Arc::new(Mutex::new(None));
    let holder = held.clone();
    impostor.on("/v1/register", move |request| {
        *holder.lock().unwrap() = Some(request);
        None
    });
    let phone = impostor.phone();
    phone.register(&daemon, NUMBER).failed(6, "cannot reach");
    phone.fails(&registration(NUMBER).replace("--kit kit", "--kit other"), 1, "wrote its kit to");

    impostor.on("/v1/register", move |request| {
        assert_eq!(held.lock().unwrap().take().unwrap().deliver().status / 100, 2);
        Some(request.deliver())
    });
    phone.write("answer", "second thoughts");
    phone.run(&registration(NUMBER)).ok_saying("Resuming");
    assert_eq!(phone.card().secrets().unwrap().len(), 1);
    assert_eq!(phone.ok(&recovery(NUMBER)), PASSPHRASE);
}
