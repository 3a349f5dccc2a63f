//! What an account's limits hold, and knowing it before a write.

use apgs::attachment::Writer;
use apgs::{Batch, Shortfall};
use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::Slot;
use apgs_protocol::problem::Code;
use apgs_tests::released_binary;

use crate::*;

/// Fills a batch as an import would.
fn logins(identity: &Identity, batch: &mut Batch, count: usize, note: &str) {
    let (mut writer, password) = (Writer::new([]), "x".repeat(32).into());
    for number in 0..count {
        let site = format!("accounts.site-number-{number}.example").parse().unwrap();
        let slot = Slot::kept(identity, &site, &password, Format::default(), Some([0; 8].into()));
        let mut entry = Entry::new(site, Login::new("someone.with.a.name@mail.example"), slot);
        let seed =
            format!("otpauth://totp/A%20Site:someone@mail.example?secret={KEY}&issuer=A%20Site");
        writer.attach(&mut entry, Seed, &seed).unwrap();
        writer.attach(&mut entry, Note, note).unwrap();
        batch.put(entry);
    }
    writer.finish(identity, batch);
}

/// What was foreseen, and what the server then said.
fn import(session: &mut Session, count: usize, note: &str) -> (Option<Shortfall>, Option<Code>) {
    let mut foreseen = None;
    let written = session.update(|session, batch| {
        let survey = session.survey_names()?;
        logins(session.identity(), batch, count, note);
        foreseen = session.shortfall(&survey, batch)?;
        Ok(())
    });
    (foreseen, written.err().map(|error| error.code().unwrap()))
}

#[test]
fn a_shortfall_is_foreseen_exactly_when_the_server_refuses() {
    let mut daemon = Daemon::with_config("[accounts]\nmax_entries = 9\nmax_size = '16KiB'");
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    for (count, length, is_short) in [(4, 1, true), (2, 6000, true), (1, 1, false), (2, 1, false)] {
        let (foreseen, refusal) = import(session, count, &"n".repeat(length));
        assert_eq!(refusal, is_short.then_some(Code::AccountFull), "{count}");
        assert_eq!(foreseen.map(|it| it.is_assumed), is_short.then_some(false), "{count}");
    }

    // The released server tells no limits, so its defaults are assumed.
    daemon = Daemon::prepare("");
    daemon.use_program(released_binary);
    daemon.launch();
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    create_with_both(session, "a.example");
    assert_both(session, "a.example", "a.example");
    let (survey, mut batch) = (session.survey_names().unwrap(), Batch::default());
    logins(session.identity(), &mut batch, 1, "note");
    assert!(session.shortfall(&survey, &batch).unwrap().is_none());
    let entry = create(session, "a.example");
    (0..10_000).for_each(|_| batch.put(entry.alias_at(&entry.site)));
    assert!(session.shortfall(&survey, &batch).unwrap().unwrap().is_assumed);
}

/// A hundredth of the logins, against a hundredth of each limit.
#[test]
fn the_limits_that_init_writes_hold_10000_logins_with_notes_and_seeds() {
    let example = include_str!("../../../config/apgsd.toml");
    let config = apgsd::config::Config::parse(example, "/etc/apgs/apgsd.toml".as_ref()).unwrap();
    let (entries, size) = (config.accounts.max_entries.0, config.accounts.max_size.0);
    let daemon = Daemon::with_config(&format!(
        "[accounts]\nmax_entries = {}\nmax_size = '{}B'\n[limits]\nwrite_body_size = '{}B'",
        entries / 100,
        size / 100,
        config.limits.write_body_size.0 / 100,
    ));
    let phone = Phone::registered(&daemon);
    assert!(matches!(import(&mut phone.session(), 100, &"n".repeat(800)), (None, None)));
    phone.ok("rekey --kit second");
    assert_eq!(phone.session().survey_entries().unwrap().attachments.len(), 200);
}
