//! The client against a server that lies, although it holds V and so can seal anything.

use std::sync::{Arc, Mutex, OnceLock};

use apgs::transport::Response;
use apgs_protocol::auth::{Credentials, Operation};
use apgs_protocol::derivation::{Identity, Verifier};
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::{self, Reply, SealedReply};
use apgs_tests::daemon::Daemon;
use apgs_tests::impostor::Impostor;
use apgs_tests::phone::{NUMBER, Phone};
use serde_json::{Value, json};

struct Scene {
    impostor: Impostor,
    phone: Phone,
    identity: Identity,
    _daemon: Daemon,
}

impl Scene {
    fn new() -> Self {
        let daemon = Daemon::start();
        let impostor = Impostor::before(&daemon);
        let phone = impostor.phone();
        phone.register(&daemon, NUMBER).ok();
        Self { impostor, identity: phone.identity(), phone, _daemon: daemon }
    }

    /// Has `alter` change each sealed reply to `operation`.
    fn alter(
        &self,
        operation: Operation,
        alter: impl Fn(&mut Reply<Value>) + Send + Sync + 'static,
    ) {
        let verifier: Verifier = self.identity.verifier();
        self.impostor.on(operation.path(), move |request| {
            let (_, header) = request.headers.iter().find(|(name, _)| name == "authorization")?;
            let credentials = Credentials::from_header(header.as_bytes(), operation)?;
            let SealedReply { sealed } = serde_json::from_slice(&request.deliver().body).unwrap();
            let mut opened = reply::open(&verifier, credentials.binding(), &sealed).unwrap();
            alter(&mut opened);
            let sealed = reply::seal(&verifier, credentials.binding(), None, &opened);
            respond(200, &SealedReply { sealed })
        });
    }

    /// The result that the server gives for `operation` while `arguments` run.
    fn overhear(&self, operation: Operation, arguments: &str) -> Value {
        let heard = Arc::new(OnceLock::new());
        let ear = heard.clone();
        self.alter(operation, move |reply| drop(ear.set(reply.result.clone())));
        self.phone.ok(arguments);
        self.impostor.be_honest();
        heard.get().unwrap().clone()
    }
}

fn respond(status: u16, body: &impl serde::Serialize) -> Option<Response> {
    Some(Response { status, body: serde_json::to_vec(body).unwrap() })
}

#[test]
fn swapped_entries_are_refused() {
    let scene = Scene::new();
    scene.phone.ok("get bank.com --create");
    scene.phone.ok("get forum.com --create");
    let bank = scene.overhear(Operation::Lookup, "get bank.com")["entries"][0].clone();
    let swaps: [&[&str]; 4] =
        [&["site", "login", "current", "blob"], &["current", "blob"], &["current"], &["blob"]];
    for fields in swaps {
        let bank = bank.clone();
        scene.alter(Operation::Lookup, move |reply| {
            fields.iter().for_each(|field| reply.result["entries"][0][field] = bank[field].clone());
        });
        scene.phone.fails("get forum.com", 1, "not to be trusted");
    }
}

#[test]
fn replayed_and_unsealed_replies_are_refused() {
    let scene = Scene::new();
    let first = OnceLock::new();
    scene.phone.ok("get example.com --create");
    scene
        .impostor
        .on("/v1/lookup", move |request| Some(first.get_or_init(|| request.deliver()).clone()));
    scene.phone.ok("get example.com");
    scene.phone.fails("get example.com", 1, "not sealed for this request");

    scene.impostor.on("/v1/lookup", |_| respond(200, &json!({ "revision": 9, "entries": [] })));
    scene.phone.fails("get example.com --create", 1, "not to be trusted");
    scene.impostor.on("/v1/lookup", |_| respond(423, &Problem::new(Code::Frozen, "")));
    scene.phone.fails("get example.com", 1, "without a seal");
}

#[test]
fn a_substituted_or_replaced_recovery_key_never_gets_the_passphrase() {
    let scene = Scene::new();
    let own = RecoveryKey::generate(2048).unwrap().public();
    let passphrase = apgs_protocol::derivation::Passphrase::new("");
    let own = json!(own.enrol(&scene.identity, &passphrase, 1).key.public_key);
    scene.alter(Operation::Account, move |reply| {
        reply.result["recovery_key"]["public_key"] = own.clone();
    });
    scene.phone.fails("passphrase", 1, "never chose");
    scene.phone.fails("rekey --kit new", 1, "never chose");

    let replaced = scene.overhear(Operation::Account, "account")["recovery_key"].clone();
    scene.phone.ok("account recovery-key --kit new --recovery-key kit/recovery-key.pem");
    scene.alter(Operation::Account, move |reply| reply.result["recovery_key"] = replaced.clone());
    scene.phone.fails("passphrase", 1, "that you have replaced");
}

#[test]
fn a_rekey_does_not_go_on_with_entries_missing() {
    let scene = Scene::new();
    let password = scene.phone.ok("get example.com --create");
    scene.alter(Operation::Export, |reply| reply.result["entries"] = json!([]));
    scene.phone.fails("rekey --kit new", 1, "left entries out");
    assert_eq!(scene.phone.ok("get example.com"), password);
}

#[test]
fn a_rollback_is_warned_of_until_it_is_accepted() {
    let scene = Scene::new();
    let password = scene.phone.ok("get example.com --create");
    scene.alter(Operation::Lookup, |reply| reply.revision += 10);
    scene.phone.ok("get example.com");
    scene.impostor.be_honest();
    for _ in 0..2 {
        assert_eq!(scene.phone.run("get example.com").ok_saying("HAS GONE BACK"), password);
    }
    scene.phone.ok("account accept-rollback");
    assert_eq!(scene.phone.run("get example.com").stderr, "");
}

#[test]
fn the_servers_words_are_bounded_and_cannot_steer_the_terminal() {
    let scene = Scene::new();
    let nasty = "\x1b]0;x\x07\u{9b}2J\r\n\u{202e}";
    let is_clean = |text: &str| text.chars().all(|c| c == '\n' || (' '..='~').contains(&c));
    let problem = Problem::new(Code::Invalid, nasty.repeat(1000));
    scene.impostor.on("/v1/lookup", move |_| respond(422, &problem));
    let stderr = scene.phone.run("get example.com").stderr;
    assert!(is_clean(&stderr) && stderr.lines().count() == 1 && stderr.len() < 4000, "{stderr:?}");
    scene.alter(Operation::Account, move |reply| reply.result["phone"] = nasty.into());
    assert!(is_clean(&scene.phone.ok("account")));

    for (path, length) in [("/v1/challenge", 1 << 17), ("/v1/lookup", 65 << 20)] {
        scene.impostor.on(path, move |_| Some(Response { status: 200, body: vec![b' '; length] }));
        scene.phone.fails("get example.com", 1, "longer than");
    }
    for status in [302, 502] {
        scene.impostor.on("/v1/challenge", move |_| respond(status, &"<html>"));
        scene.phone.fails("get example.com", 6, &format!("HTTP {status}"));
    }
}

#[test]
fn stale_challenges_and_lost_replies_are_retried_but_not_for_ever() {
    let scene = Scene::new();
    let stale = || respond(401, &Problem::new(Code::StaleChallenge, "too old"));
    let refusals = Mutex::new(0..2);
    scene.impostor.on("/v1/lookup", move |request| match refusals.lock().unwrap().next() {
        Some(_) => stale(),
        None => Some(request.deliver()),
    });
    scene.phone.ok("get example.com --create");
    scene.impostor.on("/v1/lookup", move |_| stale());
    scene.phone.fails("get example.com", 1, "too old");

    scene.impostor.on("/v1/update", |request| Some(request.deliver()).filter(|_| false));
    let change = scene.phone.json("change example.com");
    scene.phone.ok("change example.com --commit");
    scene.phone.ok("change example.com --undo");
    scene.phone.ok("alias example.com alias.com");
    scene.phone.ok("rename example.com moved.com");
    scene.impostor.on("/v1/update", |_| None);
    scene.phone.fails("remove moved.com", 6, "may or may not have taken effect");
    assert_eq!(scene.phone.ok("get alias.com"), change["old"]);
}

#[test]
fn a_certificate_from_another_ca_is_refused() {
    let daemon = Daemon::start();
    let phone = Impostor::before(&daemon).phone();
    std::fs::copy(daemon.ca(), phone.path("ca.pem")).unwrap();
    phone.register(&daemon, NUMBER).failed(6, "certificate is not trusted");
    let report = phone.run("doctor SERVER --card file:card");
    assert_eq!(report.status.code(), Some(6));
    assert!(report.stdout.contains("failed  certificate"), "{report:?}");
}

#[test]
fn the_client_refuses_a_server_with_only_tls_1_2() {
    use std::process::{Command, Stdio};

    let daemon = Daemon::prepare("");
    let phone = Phone::new(&daemon);
    let handshakes = |version| {
        let mut command = Command::new("openssl");
        command.args(["s_server", version, "-www", "-cert", "certificate.pem", "-key", "key.pem"]);
        command.args(["-accept", &daemon.address().to_string()]).current_dir(daemon.dir());
        let mut server = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        apgs_tests::eventually("openssl", || std::net::TcpStream::connect(daemon.address()).ok());
        let report = phone.run("doctor SERVER --card file:card");
        server.kill().and_then(|()| server.wait()).unwrap();
        // Its page is no APGS reply, which only a client that has shaken hands can tell.
        report.stdout.contains("not an APGS message")
    };
    assert_eq!(["-tls1_2", "-tls1_3"].map(handshakes), [false, true]);
}
