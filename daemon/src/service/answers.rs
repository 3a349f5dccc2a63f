//! Argon2id for emergency answers, on a few low-priority threads of its own, so that no number
//! of strangers can slow a retrieval.

use std::net::IpAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use apgs_protocol::message::ChosenQuestion;
use argon2::{Algorithm, Argon2, Block, Params, Version};
use parking_lot::Mutex;
use subtle::ConstantTimeEq;
use tokio::sync::oneshot;
use zeroize::Zeroizing;

use super::Refusal;
use crate::address_pool::{AddressPool, Permit};
use crate::table::AnswerHash;

const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;
const NICENESS: i32 = 10;

type Job = Box<dyn FnOnce() + Send>;

pub(super) struct AnswerHashers {
    jobs: mpsc::Sender<Job>,
    places: Arc<AddressPool>,
}

/// A place in the queue. It is taken first, so that a busy server costs nobody a try.
pub(super) struct Place {
    jobs: mpsc::Sender<Job>,
    _permit: Permit,
}

impl AnswerHashers {
    pub fn start(threads: usize, places: u32) -> std::io::Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
            let queue = queue.clone();
            std::thread::Builder::new().name("answer-hasher".into()).spawn(move || {
                // On Linux this is the thread's priority, not the process's.
                let _ = rustix::process::setpriority_process(None, NICENESS);
                let next = || queue.lock().recv();
                while let Ok(job) = next() {
                    job();
                }
            })?;
        }
        Ok(Self { jobs, places: AddressPool::new(places, places.div_ceil(4)) })
    }

    pub fn reserve(&self, address: IpAddr) -> Result<Place, Refusal> {
        let permit = self.places.take(Some(address));
        let permit =
            permit.ok_or_else(|| Refusal::unavailable().retry_after(Duration::from_secs(2)))?;
        Ok(Place { jobs: self.jobs.clone(), _permit: permit })
    }
}

impl Place {
    pub async fn hash_new(self, question: ChosenQuestion) -> Result<AnswerHash, Refusal> {
        let settings = fresh_settings();
        Ok(AnswerHash { hash: self.hash(question, settings.clone()).await?, ..settings })
    }

    /// Whether the question and answer are the stored ones. With none stored, the work is the same.
    pub async fn matches(
        self,
        question: ChosenQuestion,
        stored: Option<&AnswerHash>,
    ) -> Result<bool, Refusal> {
        let expected = stored.cloned().unwrap_or_else(fresh_settings);
        let hash = self.hash(question, expected.clone()).await?;
        Ok(bool::from(hash.ct_eq(&expected.hash)) && stored.is_some())
    }

    async fn hash(
        self,
        question: ChosenQuestion,
        settings: AnswerHash,
    ) -> Result<[u8; 32], Refusal> {
        let (reply, hash) = oneshot::channel();
        let job = move || {
            let _ = reply.send(argon2id(&question, &settings));
        };
        self.jobs.send(Box::new(job)).map_err(|_| Refusal::unavailable())?;
        hash.await.ok().flatten().ok_or_else(Refusal::unavailable)
    }
}

fn fresh_settings() -> AnswerHash {
    AnswerHash { memory_kib: MEMORY_KIB, passes: PASSES, salt: rand::random(), hash: [0; 32] }
}

/// The question's number is hashed with its answer, so a wrong question is just a wrong answer.
fn argon2id(question: &ChosenQuestion, settings: &AnswerHash) -> Option<[u8; 32]> {
    let number = u16::from(question.number).to_be_bytes();
    let input = Zeroizing::new([&number, question.answer.expose().as_bytes()].concat());
    let params = Params::new(settings.memory_kib, settings.passes, 1, Some(32)).ok()?;
    let mut memory = Zeroizing::new(vec![Block::default(); params.block_count()]);
    let mut hash = [0; 32];
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(&input, &settings.salt, &mut hash, &mut memory[..])
        .ok()?;
    Some(hash)
}
