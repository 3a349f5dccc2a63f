//! Random commands from two clients, with crashes and lost messages. Afterwards every password that
//! was shown within the window can still be had. `APGS_MODEL_SEED` tries another sequence.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use apgs::card::CardLocation;
use apgs::take_back::TakeBack;
use apgs::{Error, Kit, Query, Server, Session};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::entry::{Entry, Slot};
use apgs_tests::client_faults::{Crash, Fault, Faults, FaultyCard};
use apgs_tests::phone::PASSPHRASE;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::*;

const SITES: [&str; 3] = ["a.example", "b.example", "c.example"];
const STEPS: usize = 150;
const WINDOW_DAYS: u64 = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Command {
    Get,
    Begin,
    Commit,
    Abort,
    Undo,
    Overwrite,
    Remove,
    Rename,
    Alias,
    Restore,
    NewPassphrase,
    Rekey,
    TakeBack,
}

#[test]
fn every_password_shown_within_the_window_can_still_be_had() {
    use Command::*;
    use Fault::*;

    let seed = std::env::var("APGS_MODEL_SEED").map_or(2026, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    let daemon = Daemon::embedded(LIMITS);
    let mut world = World::new(&daemon);
    let on_entries =
        [Get, Get, Begin, Begin, Commit, Abort, Undo, Overwrite, Remove, Rename, Alias, Restore];
    let mut crashes = 0;
    for step in 0..STEPS {
        let command = match step % 12 {
            11 => [NewPassphrase, Rekey, TakeBack][step / 12 % 3],
            _ => *on_entries.choose(&mut random).unwrap(),
        };
        let fault = *[CrashBefore, CrashAfter, LostRequest, LostReply, LateRequest]
            .choose(&mut random)
            .unwrap();
        let (client, at) = (random.random_range(0..2), random.random_range(0..6));
        let sites = [(); 2].map(|()| *SITES.choose(&mut random).unwrap());
        println!("{step}: client {client}: {command:?} of {sites:?}, with {fault:?} at step {at}");
        crashes += usize::from(world.perform(client, command, sites, step, (at, fault)));
        if step % 3 == 0 {
            world.day += 1;
            daemon.advance(Duration::from_hours(24));
        }
        if step % 30 == 29 {
            world.check(random.random_range(0..2));
        }
    }
    assert!(crashes > 10 && world.shown.len() > 20, "{crashes} {}", world.shown.len());
    daemon.admin(&["store", "check"]).ok();
}

struct World {
    clients: [Client; 2],
    secret: CardSecret,
    passphrase: String,
    day: u64,
    /// Each password, with the last day on which it was shown as one of its entry's.
    shown: BTreeMap<String, u64>,
}

struct Client {
    phone: Phone,
    faults: Arc<Faults>,
    session: Option<Session>,
}

impl World {
    fn new(daemon: &Daemon) -> Self {
        let first = Phone::registered(daemon);
        let (second, secret) =
            (first.restored("kit/card-backup.txt"), first.identity().secret().clone());
        let clients = [first, second].map(|phone| Client {
            faults: Faults::of(&phone),
            phone,
            session: None,
        });
        Self { clients, secret, passphrase: PASSPHRASE.into(), day: 0, shown: BTreeMap::new() }
    }

    /// Says whether the client crashed. A change of keys is rerun, as its messages ask; any other
    /// command is left as the fault left it.
    fn perform(
        &mut self,
        client: usize,
        command: Command,
        sites: [&str; 2],
        step: usize,
        fault: (usize, Fault),
    ) -> bool {
        self.session(client);
        *self.clients[client].faults.next.lock().unwrap() = Some(fault);
        let attempt =
            panic::catch_unwind(AssertUnwindSafe(|| self.attempt(client, command, sites, step)));
        *self.clients[client].faults.next.lock().unwrap() = None;
        let crashed = match attempt {
            Ok(Ok(()) | Err(Error::Entry(_))) => return false,
            Ok(Err(Error::Unreachable(_) | Error::Unconfirmed(_))) => false,
            Ok(Err(error)) => panic!("{error}"),
            Err(crash) if crash.is::<Crash>() => true,
            Err(failure) => panic::resume_unwind(failure),
        };
        self.clients[client].session = None;
        if matches!(command, Command::NewPassphrase | Command::Rekey | Command::TakeBack) {
            self.attempt(client, command, sites, step).unwrap();
        }
        crashed
    }

    fn attempt(
        &mut self,
        client: usize,
        command: Command,
        [site, other]: [&str; 2],
        step: usize,
    ) -> Result<(), Error> {
        if matches!(command, Command::NewPassphrase | Command::Rekey | Command::TakeBack) {
            return self.change_keys(client, command, step);
        }
        let (query, format) = (Query::new(site.parse().unwrap(), None), Default::default());
        let session = self.session(client);
        if command == Command::Restore {
            let history = session.history(&query, None, None)?;
            let version = history.versions.get(step % 4);
            return version.map_or(Ok(()), |version| session.restore_version(&history, version));
        }
        let found = session.find_or_create(&query, &format)?.0;
        let seen = &found.entry;
        let entry = match command {
            Command::Begin => session.begin_change(seen, &format)?,
            Command::Commit => session.commit_change(seen)?,
            Command::Abort => session.abort_change(seen)?,
            Command::Undo => session.undo_change(seen)?,
            Command::Overwrite => {
                let imported = format!("imported {step}").into();
                let slot = Slot::kept(session.identity(), &seen.site, &imported, format, None);
                let entry = Entry { current: slot, ..seen.clone() };
                session.update(|_, batch| {
                    batch.put(entry.clone());
                    Ok(entry.clone())
                })?
            }
            Command::Remove => session.remove(&found).map(|()| seen.clone())?,
            Command::Rename => {
                session.rename(&found, &other.parse().unwrap()).map(|()| seen.clone())?
            }
            Command::Alias => {
                session.add_alias(seen, &other.parse().unwrap()).map(|()| seen.clone())?
            }
            _ => seen.clone(),
        };
        let slots = [&entry, seen].into_iter().flat_map(|it| {
            [&it.current].into_iter().chain(&it.pending).map(move |slot| (it, slot))
        });
        let shown = slots.map(|(it, slot)| session.password(it, slot).unwrap().expose().to_owned());
        let shown: Vec<_> = shown.collect();
        self.shown.extend(shown.into_iter().map(|password| (password, self.day)));
        Ok(())
    }

    fn change_keys(&mut self, client: usize, command: Command, step: usize) -> Result<(), Error> {
        let key = Kit::read_key(&self.clients[0].phone.path("kit/recovery-key.pem"))?;
        let Client { phone, faults, .. } = &self.clients[client];
        let (home, location) = (phone.home(), CardLocation::File(phone.path("card")));
        let server = Server::with_transport(home.address()?, faults.clone());
        let (kit, new) =
            (Kit::new(phone.path(&format!("kit{step}"))), format!("{PASSPHRASE} {step}"));
        let mut card = FaultyCard(phone.card(), faults.clone());
        match command {
            Command::Rekey => self.session(client).rekey(&mut card, &kit, |_, _| ())?,
            Command::NewPassphrase => {
                self.session(client).change_passphrase(Passphrase::new(&new), |_, _| ())?
            }
            _ => {
                let (old, new) = (Passphrase::new(&self.passphrase), Passphrase::new(&new));
                let take_back =
                    TakeBack::new(home, server, location, kit.clone(), self.secret.clone(), key)?;
                if !take_back.resume(&mut card, &new)? {
                    let frozen = take_back.freeze(old)?;
                    let time = frozen.now() - (step as u64 % 7) * 86_400_000;
                    frozen.finish(&mut card, &new, time, false, |_, _| ())?;
                }
            }
        }
        if command != Command::Rekey {
            self.passphrase = new;
        }
        self.clients.iter_mut().for_each(|client| client.session = None);
        if command != Command::NewPassphrase {
            self.secret = Kit::read_backup(&kit.backup_path())?;
            let other = &self.clients[1 - client].phone;
            let (home, location) = (other.home(), CardLocation::File(other.path("card")));
            let server = Server::new(home.address()?);
            apgs::restore(&home, &server, location, &mut *other.card(), &self.secret, None)?;
        }
        Ok(())
    }

    fn check(&mut self, client: usize) {
        let session = self.session(client);
        let history =
            |site: &str| session.history(&Query::new(site.parse().unwrap(), None), None, None);
        let versions = SITES.map(history).into_iter().flat_map(|history| history.unwrap().versions);
        let had: Vec<_> = versions.map(|version| version.password.expose().to_owned()).collect();
        for (password, day) in self.shown.iter().filter(|(_, day)| self.day - **day < WINDOW_DAYS) {
            assert!(
                had.contains(password),
                "one that was shown on day {day} is lost by {}",
                self.day
            );
        }
    }

    fn session(&mut self, client: usize) -> &mut Session {
        let Client { phone, faults, session } = &mut self.clients[client];
        session.get_or_insert_with(|| phone.session_over(faults.clone(), &self.passphrase).unwrap())
    }
}
