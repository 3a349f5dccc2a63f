//! A transport and a card that crash the client, or lose a message, at a chosen step.

use std::panic;
use std::sync::{Arc, Mutex};

use apgs::Error;
use apgs::card::{Card, CardError};
use apgs::transport::{Https, Request, Response, Transport};
use apgs_protocol::derivation::{CardId, CardSecret};

use crate::impostor::Held;
use crate::phone::Phone;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    CrashBefore,
    CrashAfter,
    LostRequest,
    LostReply,
    /// The client crashes, and its request arrives while the rerun's is on its way.
    LateRequest,
}

/// Unwinds through the client, so that none of its error handling runs.
pub struct Crash;

pub struct Faults {
    server: Arc<Https>,
    /// The steps to let pass, and the fault that follows them.
    pub next: Mutex<Option<(usize, Fault)>>,
    late: Mutex<Option<Held>>,
    /// How the server answered each request that came late.
    pub late_statuses: Mutex<Vec<u16>>,
}

impl Faults {
    /// For the server of this phone's account, with no fault set.
    pub fn of(phone: &Phone) -> Arc<Self> {
        let server = Arc::new(Https::new(phone.home().address().unwrap()));
        Arc::new(Self {
            server,
            next: Mutex::default(),
            late: Mutex::default(),
            late_statuses: Mutex::default(),
        })
    }

    /// Counts a step, and gives its fault.
    fn step(&self) -> Option<Fault> {
        let mut next = self.next.lock().unwrap();
        let (steps, fault) = next.take()?;
        *next = steps.checked_sub(1).map(|steps| (steps, fault));
        next.is_none().then_some(fault)
    }
}

fn crash_around<T>(fault: Option<Fault>, step: impl FnOnce() -> T) -> T {
    match fault {
        None => return step(),
        Some(Fault::CrashAfter) => drop(step()),
        Some(_) => {}
    }
    panic::resume_unwind(Box::new(Crash))
}

impl Transport for Faults {
    fn send(&self, request: &Request<'_>) -> Result<Response, Error> {
        if request.body.is_none() {
            return self.server.send(request);
        }
        if let Some(late) = self.late.lock().unwrap().take_if(|late| late.path == request.path) {
            self.late_statuses.lock().unwrap().push(late.deliver().status);
        }
        let lost = Err(Error::Unreachable("lost".to_owned()));
        match self.step() {
            Some(Fault::LostRequest) => lost,
            Some(Fault::LostReply) => self.server.send(request).and(lost),
            fault => {
                if fault == Some(Fault::LateRequest) {
                    *self.late.lock().unwrap() = Some(Held::new(request, self.server.clone()));
                }
                crash_around(fault, || self.server.send(request))
            }
        }
    }
}

pub struct FaultyCard(pub Box<dyn Card>, pub Arc<Faults>);

impl Card for FaultyCard {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        self.0.secrets()
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), CardError> {
        crash_around(self.1.step(), || self.0.add(secret))
    }

    fn remove(&mut self, id: &CardId) -> Result<(), CardError> {
        crash_around(self.1.step(), || self.0.remove(id))
    }

    fn retire(&mut self, id: &CardId) -> Result<(), CardError> {
        crash_around(self.1.step(), || self.0.retire(id))
    }
}
