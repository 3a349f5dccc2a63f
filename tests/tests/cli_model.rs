//! Random sequences of operations from two clients, with a fault at a chosen step of each,
//! against a model of what the user has been shown. `APGS_MODEL_SEED` tries another sequence.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use apgs::card::{Card, CardLocation};
use apgs::error::EntryProblem;
use apgs::{Error, Kit, Query, Session};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::problem::Code;
use apgs_tests::client_faults::{Crash, Fault, Faults, FaultyCard};
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{NUMBER, PASSPHRASE, Phone};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Create,
    Begin,
    Commit,
    Abort,
    Undo,
    NewPassphrase,
    Rekey,
}

#[test]
fn no_fault_loses_or_changes_a_password() {
    use Fault::*;
    use Operation::*;

    let seed = std::env::var("APGS_MODEL_SEED").map_or(2020, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    let daemon = Daemon::with_config("[limits]\naccount_burst = 100000\naddress_burst = 100000");
    let mut world = World::new(&daemon);

    // A step is a request under a challenge, or a write to the card.
    let steps = [(Create, 2), (Begin, 3), (Commit, 3), (Abort, 3), (Undo, 3)];
    let mut cases = Vec::new();
    for (operation, steps) in steps.into_iter().chain([(NewPassphrase, 3), (Rekey, 6)]) {
        let write = if operation == Rekey { steps - 2 } else { steps - 1 };
        cases.extend((0..steps).map(|step| (operation, step, CrashBefore)));
        cases.extend((write..steps).map(|step| (operation, step, CrashAfter)));
        cases.extend([LostRequest, LostReply, LateRequest].map(|fault| (operation, write, fault)));
    }
    cases.shuffle(&mut random);
    for (operation, step, fault) in cases {
        let (client, site) = (random.random_range(0..2), world.site_for(operation, &mut random));
        println!("client {client}: {operation:?} of {site}, with {fault:?} at step {step}");
        world.perform(client, operation, &site, (step, fault));
        world.check(random.random_range(0..2));
    }

    let late = world.clients.iter().flat_map(|it| it.faults.late_statuses.lock().unwrap().clone());
    assert_eq!(late.collect::<BTreeSet<_>>(), [200].into());

    let phone = &world.clients[0].phone;
    let recover =
        format!("recover --phone {NUMBER} --question 3 --recovery-key kit/recovery-key.pem");
    assert_eq!(phone.ok(&recover), world.passphrase);
}

/// The current, pending and previous password.
type Passwords = (String, Option<String>, Option<String>);

struct World {
    clients: [Client; 2],
    model: BTreeMap<String, Passwords>,
    shown: BTreeSet<String>,
    passphrase: String,
    /// Counts names, so that each is new.
    serial: usize,
}

struct Client {
    phone: Phone,
    faults: Arc<Faults>,
    session: Option<Session>,
}

impl World {
    fn new(daemon: &Daemon) -> Self {
        let first = Phone::registered(daemon);
        let second = first.restored("kit/card-backup.txt");
        let clients = [first, second].map(|phone| Client {
            faults: Faults::of(&phone),
            phone,
            session: None,
        });
        let (model, shown) = Default::default();
        Self { clients, model, shown, passphrase: PASSPHRASE.to_owned(), serial: 0 }
    }

    /// A site on which `operation` has something to do, made ready if there is none.
    fn site_for(&mut self, operation: Operation, random: &mut StdRng) -> String {
        use Operation::*;

        self.serial += 1;
        let (suits, preparation): (fn(&Passwords) -> bool, &[_]) = match operation {
            Create | NewPassphrase | Rekey => (|_| false, &[]),
            Begin => (|passwords| passwords.1.is_none(), &[Create]),
            Commit | Abort => (|passwords| passwords.1.is_some(), &[Create, Begin]),
            Undo => (|passwords| passwords.2.is_some(), &[Create, Begin, Commit]),
        };
        let suited: Vec<_> = self.model.iter().filter(|(_, passwords)| suits(passwords)).collect();
        if let Some((site, _)) = suited.choose(random) {
            return site.to_string();
        }
        let site = format!("site{}.example", self.serial);
        for &operation in preparation {
            self.attempt(random.random_range(0..2), operation, &site).unwrap();
        }
        site
    }

    fn perform(&mut self, client: usize, operation: Operation, site: &str, fault: (usize, Fault)) {
        let before = self.model.get(site).cloned();
        self.session(client);
        *self.clients[client].faults.next.lock().unwrap() = Some(fault);
        let attempt =
            panic::catch_unwind(AssertUnwindSafe(|| self.attempt(client, operation, site)));
        assert_eq!(*self.clients[client].faults.next.lock().unwrap(), None, "no fault came");
        match attempt {
            Ok(result) => return result.unwrap(),
            Err(crash) if crash.is::<Crash>() => self.clients[client].session = None,
            Err(failure) => panic::resume_unwind(failure),
        }

        // The user looks before undoing again; every other command is simply rerun.
        if operation == Operation::Undo {
            let (current, pending, previous) = before.unwrap();
            if self.read(client)[site].0 != current {
                self.model.insert(site.to_owned(), (previous.unwrap(), pending, Some(current)));
                return;
            }
        }
        match self.attempt(client, operation, site) {
            Err(Error::Entry(EntryProblem::NothingPending)) => self.conclude(operation, site),
            result => result.unwrap(),
        }
    }

    /// Runs an operation, and on success enters what it showed into the model.
    fn attempt(&mut self, client: usize, operation: Operation, site: &str) -> Result<(), Error> {
        let query = Query::new(site.parse().unwrap(), None);
        let (format, serial) = (Default::default(), self.serial);
        let Client { phone, faults, .. } = &self.clients[client];
        let kit = Kit::new(phone.path(&format!("kit{serial}")));
        let mut card = FaultyCard(phone.card(), faults.clone());
        let session = self.session(client);
        match operation {
            Operation::Create => {
                let entry = session.find_or_create(&query, &format)?.0.entry;
                let (current, ..) = passwords(session, &entry);
                assert!(self.shown.insert(current.clone()));
                self.model.insert(site.to_owned(), (current, None, None));
            }
            Operation::Begin => {
                let seen = session.find(&query)?.entry;
                let entry = session.begin_change(&seen, &format)?;
                let pending = passwords(session, &entry).1.unwrap();
                assert!(self.shown.insert(pending.clone()));
                self.model.get_mut(site).unwrap().1 = Some(pending);
            }
            Operation::Commit | Operation::Abort | Operation::Undo => {
                let seen = session.find(&query)?.entry;
                match operation {
                    Operation::Commit => session.commit_change(&seen),
                    Operation::Abort => session.abort_change(&seen),
                    _ => session.undo_change(&seen),
                }?;
                self.conclude(operation, site);
            }
            Operation::NewPassphrase => {
                let new = format!("{PASSPHRASE} {serial}");
                session.change_passphrase(Passphrase::new(&new), |_, _| ())?;
                self.passphrase = new;
                self.shut_out(1 - client, Code::WrongPassphrase);
            }
            Operation::Rekey => {
                session.rekey(&mut card, &kit, |_, _| ())?;
                let secret = Kit::read_backup(&kit.backup_path())?;
                assert!(card.secrets()?.ends_with(std::slice::from_ref(&secret)));
                self.shut_out(1 - client, Code::NoAccount);
                let other = &self.clients[1 - client].phone;
                let (home, location) = (other.home(), CardLocation::File(other.path("card")));
                let server = apgs::Server::new(home.address()?);
                apgs::restore(&home, &server, location, &mut *other.card(), &secret, None)?;
            }
        }
        Ok(())
    }

    fn conclude(&mut self, operation: Operation, site: &str) {
        let (current, pending, previous) = self.model.get_mut(site).unwrap();
        match operation {
            Operation::Commit => {
                *previous = Some(std::mem::replace(current, pending.take().unwrap()))
            }
            Operation::Abort => *pending = None,
            _ => std::mem::swap(current, previous.as_mut().unwrap()),
        }
    }

    fn shut_out(&mut self, client: usize, code: Code) {
        if let Some(mut session) = self.clients[client].session.take() {
            assert_eq!(session.list().unwrap_err().code(), Some(code));
        }
    }

    fn check(&mut self, client: usize) {
        assert_eq!(self.read(client), self.model);
    }

    fn read(&mut self, client: usize) -> BTreeMap<String, Passwords> {
        let session = self.session(client);
        let entries = session.export().unwrap();
        entries.iter().map(|entry| (entry.site.to_string(), passwords(session, entry))).collect()
    }

    fn session(&mut self, client: usize) -> &mut Session {
        let Client { phone, faults, session } = &mut self.clients[client];
        session.get_or_insert_with(|| phone.session_over(faults.clone(), &self.passphrase).unwrap())
    }
}

fn passwords(session: &Session, entry: &Entry) -> Passwords {
    let text = |slot: &Slot| session.password(entry, slot).unwrap().expose().to_owned();
    (text(&entry.current), entry.pending.as_ref().map(text), entry.previous.as_ref().map(text))
}
