//! A server's routes: challenges, sealed replies, and the requests that need no card.

use std::sync::{Arc, Mutex};

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation, RECOVERY_HEADER};
use apgs_protocol::bytes;
use apgs_protocol::derivation::{CardId, Identity, Passphrase};
use apgs_protocol::extended::{NEXT_CHALLENGE, SealedWithChallenge};
use apgs_protocol::message::{
    CHALLENGE_PATH, ChallengeReply, ChosenQuestion, CodeSent, CodeVerified, NoArguments, Purge,
    Purged, Recover, SEND_CODE_PATH, SendCode, Unfreeze, Unfrozen, VERIFY_CODE_PATH, VerifyCode,
};
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::{self, Reply, SealedReply};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::error::{Error, Refusal};
use crate::runtime::Runtime;
use crate::server_url::ServerUrl;
use crate::transport::{Request, Response, Transport};

const SMALL_REPLY: u64 = 64 << 10;
/// The largest account, in base64 twice over.
const BULK_REPLY: u64 = 64 << 20;
const STALE_RETRIES: usize = 4;
/// A reply's challenge is for the next step of the same task. Later it might be stale, which would
/// waste a whole request.
const NEXT_CHALLENGE_SECONDS: u64 = 3;

/// An APGS server. Clones share their connections.
#[derive(Clone)]
pub struct Server {
    url: ServerUrl,
    transport: Arc<dyn Transport>,
    runtime: Arc<dyn Runtime>,
    /// The challenge in the last reply, and when that came.
    next_challenge: Arc<Mutex<Option<(Challenge, u64)>>>,
}

impl Server {
    /// The server at `url`, which `transport` reaches. Whatever uses it waits through `runtime`.
    pub fn new(url: ServerUrl, transport: Arc<dyn Transport>, runtime: Arc<dyn Runtime>) -> Self {
        Self { url, transport, runtime, next_challenge: Arc::default() }
    }

    /// Its URL, without a closing slash.
    pub fn url(&self) -> &str {
        self.url.as_str()
    }

    /// Checks that it answers as an APGS server.
    pub fn ping(&self) -> Result<(), Error> {
        self.challenge().map(drop)
    }

    /// Has a code texted to `phone`.
    pub fn send_code(&self, phone: &str) -> Result<CodeSent, Error> {
        self.post(SEND_CODE_PATH, &SendCode { phone: phone.to_owned() })
    }

    /// Confirms a code, after which `sent.verification` stands for the number.
    pub fn verify_code(&self, sent: &CodeSent, code: &str) -> Result<CodeVerified, Error> {
        let verification = sent.verification.clone();
        self.post(VERIFY_CODE_PATH, &VerifyCode { verification, code: code.to_owned() })
    }

    /// Confirms a code that was texted to an account's own number.
    pub fn verify_own_code(&self, sent: &CodeSent, code: &str) -> Result<(), Error> {
        match self.verify_code(sent, code) {
            // The server says this only of a right code, and has confirmed it all the same.
            Err(error) if error.code() == Some(Code::NumberTaken) => Ok(()),
            result => result.map(drop),
        }
    }

    /// Recovers a forgotten passphrase. The key opens it here, not on the server.
    pub fn recover(
        &self,
        phone: &str,
        question: &ChosenQuestion,
        key: &RecoveryKey,
    ) -> Result<Passphrase, Error> {
        let envelope = self.emergency(Operation::Recover, Some(key), |challenge| Recover {
            challenge,
            phone: phone.to_owned(),
            question: question.clone(),
        })?;
        Ok(key.open(&envelope)?)
    }

    /// Freezes the account, to be erased after the grace period. `at_once` skips that period,
    /// and needs the key.
    pub fn purge(
        &self,
        phone: &str,
        question: &ChosenQuestion,
        key: Option<&RecoveryKey>,
        at_once: bool,
    ) -> Result<Purged, Error> {
        self.emergency(Operation::Purge, key, |challenge| Purge {
            challenge,
            phone: phone.to_owned(),
            question: question.clone(),
            at_once,
        })
    }

    /// Cancels a purge and lifts a freeze.
    pub fn unfreeze(&self, phone: &str, key: &RecoveryKey) -> Result<Unfrozen, Error> {
        let request = |challenge| Unfreeze { challenge, phone: phone.to_owned() };
        self.emergency(Operation::Unfreeze, Some(key), request)
    }

    pub(crate) fn runtime(&self) -> &dyn Runtime {
        &*self.runtime
    }

    pub(crate) fn challenge(&self) -> Result<Challenge, Error> {
        Ok(self.get::<ChallengeReply>(CHALLENGE_PATH)?.challenge)
    }

    /// Whether any account uses a card. If one does, asking costs it one guess.
    pub(crate) fn has_account(&self, card_id: CardId) -> Result<bool, Error> {
        let body = to_json(&NoArguments {});
        let answer = self.challenged(None, |challenge| {
            let binding = Binding::new(challenge, card_id, Operation::Account, &body);
            let guess = Credentials::unsigned(binding, [0; 32].into(), &[0; 32].into());
            let response = self.send_bound(guess.binding(), Some(&guess.to_header()), None, &body);
            plain::<SealedReply>(response?)
        });
        match answer.as_ref().err().and_then(Error::code) {
            Some(Code::NoAccount) => Ok(false),
            Some(Code::WrongPassphrase | Code::Locked) => Ok(true),
            _ => answer.map(|_| true),
        }
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, path: &'static str) -> Result<T, Error> {
        plain(self.transport.send(&Request {
            path,
            headers: &[],
            body: None,
            limit: SMALL_REPLY,
        })?)
    }

    pub(crate) fn post<T: DeserializeOwned>(
        &self,
        path: &'static str,
        arguments: &impl Serialize,
    ) -> Result<T, Error> {
        let body = to_json(arguments);
        let request = Request { path, headers: &[], body: Some(&body), limit: SMALL_REPLY };
        plain(self.transport.send(&request)?)
    }

    /// Runs one operation under a card's identity. The inner error is a sealed refusal.
    pub(crate) fn call<T: DeserializeOwned>(
        &self,
        identity: &Identity,
        key: Option<&RecoveryKey>,
        prefetched: Option<Challenge>,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<Reply<Result<T, Refusal>>, Error> {
        let body = to_json(arguments);
        self.challenged(prefetched, |challenge| {
            let credentials = Credentials::new(identity, challenge, operation, &body);
            let binding = credentials.binding();
            let authorization = Zeroizing::new(credentials.to_header());
            let response = self.send_bound(binding, Some(&authorization), key, &body)?;
            if response.status == 200 {
                let SealedWithChallenge { sealed, challenge } = parse(&response)?;
                if let Ok(mut next) = self.next_challenge.lock() {
                    *next = challenge.map(|it| (it, self.runtime.seconds_since_1970()));
                }
                return unseal(identity, binding, &sealed, Ok);
            }
            let problem = problem(&response)?;
            match &problem.sealed {
                Some(sealed) => {
                    unseal(identity, binding, sealed, |inner: Problem| Err(inner.into()))
                }
                None if problem.code.is_sealed() => {
                    let code = problem.code.name();
                    Err(Error::misbehaving(format_args!("it answered \"{code}\" without a seal")))
                }
                None => Err(Refusal::from(problem).into()),
            }
        })
    }

    fn emergency<A: Serialize, T: DeserializeOwned>(
        &self,
        operation: Operation,
        key: Option<&RecoveryKey>,
        arguments: impl Fn(Challenge) -> A,
    ) -> Result<T, Error> {
        self.challenged(None, |challenge| {
            let body = to_json(&arguments(challenge));
            let binding = Binding::without_card(challenge, operation, &body);
            plain(self.send_bound(&binding, None, key, &body)?)
        })
    }

    fn challenged<T>(
        &self,
        mut prefetched: Option<Challenge>,
        attempt: impl Fn(Challenge) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut retries = 0..STALE_RETRIES;
        loop {
            let at_hand = prefetched.take().or_else(|| self.take_next_challenge());
            let result = attempt(at_hand.map_or_else(|| self.challenge(), Ok)?);
            let stale = result.as_ref().err().and_then(Error::code) == Some(Code::StaleChallenge);
            if !stale || retries.next().is_none() {
                return result;
            }
        }
    }

    fn take_next_challenge(&self) -> Option<Challenge> {
        let (challenge, came) = self.next_challenge.lock().ok()?.take()?;
        let age = self.runtime.seconds_since_1970().abs_diff(came);
        (age <= NEXT_CHALLENGE_SECONDS).then_some(challenge)
    }

    fn send_bound(
        &self,
        binding: &Binding,
        authorization: Option<&str>,
        key: Option<&RecoveryKey>,
        body: &[u8],
    ) -> Result<Response, Error> {
        let signature = key.map(|key| bytes::encode(&key.sign(binding)));
        let headers = [
            ("authorization", authorization),
            (RECOVERY_HEADER, signature.as_deref()),
            (NEXT_CHALLENGE.0, authorization.and(Some(NEXT_CHALLENGE.1))),
        ];
        let headers: Vec<_> =
            headers.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        let limit = match binding.operation() {
            Operation::Lookup
            | Operation::Names
            | Operation::Export
            | Operation::History
            | Operation::ReadToTakeBack => BULK_REPLY,
            _ => SMALL_REPLY,
        };
        let path = binding.operation().path();
        self.transport.send(&Request { path, headers: &headers, body: Some(body), limit })
    }
}

fn to_json(arguments: &impl Serialize) -> Zeroizing<Vec<u8>> {
    // Room for a registration, since growing would leave unwiped copies of V and the answer.
    let mut json = Zeroizing::new(Vec::with_capacity(8192));
    serde_json::to_writer(&mut *json, arguments).expect("requests are JSON objects");
    json
}

fn unseal<Sealed: DeserializeOwned, T>(
    identity: &Identity,
    binding: &Binding,
    sealed: &bytes::Blob,
    wrap: impl FnOnce(Sealed) -> T,
) -> Result<Reply<T>, Error> {
    let Reply { revision, failures, restored, result } =
        reply::open(&identity.verifier(), binding, sealed).map_err(Error::misbehaving)?;
    Ok(Reply { revision, failures, restored, result: wrap(result) })
}

fn plain<T: DeserializeOwned>(response: Response) -> Result<T, Error> {
    match response.status {
        200 => parse(&response),
        _ => Err(Refusal::from(problem(&response)?).into()),
    }
}

fn parse<T: DeserializeOwned>(response: &Response) -> Result<T, Error> {
    serde_json::from_slice(&response.body)
        .map_err(|_| Error::misbehaving("its reply is not an APGS message"))
}

/// An error that is no problem document came from a proxy, or from some other kind of server.
fn problem(response: &Response) -> Result<Problem, Error> {
    serde_json::from_slice(&response.body).map_err(|_| {
        Error::Unreachable(format!("HTTP {} came in place of an APGS reply", response.status))
    })
}
