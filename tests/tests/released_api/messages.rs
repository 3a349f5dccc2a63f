//! `apgs-protocol`: requests, replies, problems and questions.

use std::error::Error;
use std::fmt::Debug;

use apgs_protocol::auth::{Binding, Challenge};
use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{
    CardId, Identifier, Identity, SiteRandom, SiteTag, Verifier, WriteKey,
};
use apgs_protocol::entry::{EntryId, SealedEntry, SealedName};
use apgs_protocol::message::{
    AccountKeys, AccountState, ChallengeReply, ChangeProfile, ChosenQuestion, CodeSent,
    CodeVerified, Entries, Freeze, Lookup, Names, NoArguments, Purge, Purged, Recover, Register,
    Registered, Rekey, SendCode, Unfreeze, Unfrozen, Update, Verification, VerifyCode,
};
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::questions::{
    Answer, BadAnswer, Catalogue, NoSuchQuestion, Question, QuestionNumber,
};
use apgs_protocol::recovery::{EndorsedKey, Recovery};
use apgs_protocol::reply::{self, Done, Reply, ReplyError, Restoration, SealedReply};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::any;

methods! {
    Answer {
        new(&str) -> Result<This, BadAnswer>;
        expose(&This) -> &str;
    }
    Catalogue { built_in() -> This; }
    Code {
        name(This) -> &'static str;
        status(This) -> u16;
        is_sealed(This) -> bool;
    }
    Restoration { cut(&This, Option<This>) -> u64; }
}

fn _problem(detail: impl Into<String>) -> Problem {
    Problem::new(any::<Code>(), detail)
}

fn _seal<T: Serialize>(random: Option<&SiteRandom>, reply: &Reply<T>) -> Blob {
    reply::seal::<T>(any::<&Verifier>(), any::<&Binding>(), random, reply)
}

fn _open<T: DeserializeOwned>(sealed: &Blob) -> Result<Reply<T>, ReplyError> {
    reply::open::<T>(any::<&Verifier>(), any::<&Binding>(), sealed)
}

structs! {
    AccountKeys { card_id: CardId, identifier: Identifier, verifier: Verifier, write_key: WriteKey }
    AccountState {
        phone: String, entries: u32, frozen: bool, erased_in: Option<u64>, recovery_key: EndorsedKey
    }
    Catalogue { questions: Vec<Question> }
    ChallengeReply { challenge: Challenge }
    ChangeProfile {
        revision: u64, verification: Option<Verification>, question: Option<ChosenQuestion>,
        recovery: Option<Recovery>
    }
    ChosenQuestion { number: QuestionNumber, answer: Answer }
    CodeSent { verification: Verification, phone: String, expires_in: u64 }
    CodeVerified { expires_in: u64 }
    Done {}
    Entries { entries: Vec<SealedEntry> }
    Freeze { stop_erasure: bool }
    Lookup { sites: Vec<SiteTag> }
    Names { names: Vec<SealedName> }
    NoArguments {}
    Problem {
        kind: String, code: Code, status: u16, title: String, detail: String,
        retry_after: Option<u64>, sealed: Option<Blob>
    }
    Purge { challenge: Challenge, phone: String, question: ChosenQuestion, at_once: bool }
    Purged { erased_in: u64 }
    Question { number: u16, en: String, ko: String }
    Recover { challenge: Challenge, phone: String, question: ChosenQuestion }
    Register {
        verification: Verification, keys: AccountKeys, question: ChosenQuestion, recovery: Recovery
    }
    Registered { revision: u64 }
    Rekey { revision: u64, keys: AccountKeys, recovery: Recovery, entries: Vec<SealedEntry> }
    Reply<Done> { revision: u64, failures: u32, restored: Option<Restoration>, result: Done }
    Restoration { time: u64, backup_time: u64, revision: u64 }
    SealedReply { sealed: Blob }
    SendCode { phone: String }
    Unfreeze { challenge: Challenge, phone: String }
    Unfrozen { was_frozen: bool, purge_cancelled: bool }
    Update { revision: u64, put: Vec<SealedEntry>, remove: Vec<EntryId> }
    VerifyCode { verification: Verification, code: String }
}
const _: BadAnswer = BadAnswer;

// The variants of `Code` and of `Operation` are with their values.
variants! { ReplyError { Forged, Malformed } }

implement! {
    [Send + Sync + Serialize + DeserializeOwned]
        AccountState, CodeSent, Purge, Recover, SendCode, Unfreeze, VerifyCode;
    [Send + Sync + Serialize + DeserializeOwned + Debug]
        AccountKeys, Answer, Catalogue, ChallengeReply, ChangeProfile, ChosenQuestion, Code,
        CodeVerified, Done, Entries, Freeze, Lookup, Names, NoArguments, Problem, Purged, Question,
        QuestionNumber, Register, Registered, Rekey, Reply<Done>, Restoration, SealedReply,
        Unfrozen, Update;
    [Send + Sync + Error + Eq + 'static] BadAnswer, NoSuchQuestion, ReplyError;
    [Clone] AccountKeys, AccountState, ChosenQuestion, Problem;
    [Copy + Eq] Code, QuestionNumber, Restoration;
    [Default] ChangeProfile;
    [for<'a> From<&'a Identity>] AccountKeys;
    [Clone + Eq + TryFrom<Zeroizing<String>, Error = BadAnswer>] Answer;
    [Into<u16> + TryFrom<u16, Error = NoSuchQuestion>] QuestionNumber;
}
