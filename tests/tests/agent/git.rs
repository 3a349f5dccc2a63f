//! `apgs git-credential`, run by a real git.

use std::fs::File;
use std::process::Command;

use apgs_tests::agent::Agent;
use apgs_tests::phone::{Phone, Run};

use crate::{GET, account};

fn git(phone: &Phone, action: &str, request: &str) -> Run {
    phone.write("request", format!("{request}\n\n"));
    let helper =
        format!("credential.helper={} git-credential", apgs_tests::binary("apgs").display());
    let mut git = Command::new("git");
    git.args(["-c", &helper, "credential", action]).current_dir(phone.path("")).env_clear();
    git.envs([("APGS_HOME", "home"), ("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_TERMINAL_PROMPT", "0")]);
    git.env("PATH", std::env::var_os("PATH").unwrap());
    Run::of(git.stdin(File::open(phone.path("request")).unwrap()))
}

#[test]
fn git_gets_a_password_for_https_alone_and_changes_nothing() {
    let (_daemon, phone, plain) = account();
    let agent = Agent::unlocked(&phone, "");
    let alice = agent.ok("get forge.example --login alice --create");
    let fill = |url: &str| git(&phone, "fill", &format!("url={url}"));
    let gives = |url: &str, login: &str, password: &str| {
        let filled = fill(url).ok();
        assert!(filled.ends_with(&format!("username={login}\npassword={password}")), "{filled}");
    };
    gives("https://git.forge.example/repo.git", "alice", &alice);
    gives("https://carol@example.com", "carol", &plain);
    for url in ["http://forge.example", "https://forge.example:8443", "https://bob@forge.example"] {
        fill(url).failed(128, "terminal prompts disabled");
    }
    for host in ["forge.example/.evil.example", "evil.example@forge.example", "forge.example#"] {
        git(&phone, "fill", &format!("protocol=https\nhost={host}")).failed(128, "fatal");
    }

    let bob = agent.ok("get forge.example --login bob --create");
    fill("https://forge.example").failed(128, "several logins");
    gives("https://bob@forge.example", "bob", &bob);
    for action in ["approve", "reject"] {
        let run = git(&phone, action, "url=https://example.com\nusername=carol\npassword=other");
        assert_eq!((run.status.code(), &*run.stderr), (Some(0), ""));
    }
    assert_eq!(agent.ok(GET), plain);
}
