//! The values that a released program has compiled in, or sends and expects.

use apgs_protocol::auth::{self, Operation};
use apgs_protocol::problem::{self, Code, Problem};
use apgs_protocol::{card_record, derivation, entry, format, message, questions, recovery};

#[test]
fn constants_keep_their_values() {
    assert_eq!(auth::SCHEME, "APGS");
    assert_eq!(auth::RECOVERY_HEADER, "apgs-recovery-signature");
    assert_eq!(card_record::LEN, 176_usize);
    assert_eq!(
        card_record::BLANK,
        std::array::from_fn::<u8, 176, _>(|at| if at == 0 { 0 } else { 0xff })
    );
    assert_eq!(derivation::VERSION, 1_u8);
    assert_eq!(entry::MAX_BLOB_LEN, 16_384_usize);
    assert_eq!(format::SPECIALS, r#"!$#%&*()+-,/:;<=>?@[]"'^_\"#);
    assert_eq!(message::CHALLENGE_PATH, "/v1/challenge");
    assert_eq!(message::QUESTIONS_PATH, "/v1/questions");
    assert_eq!(message::SEND_CODE_PATH, "/v1/codes");
    assert_eq!(message::VERIFY_CODE_PATH, "/v1/codes/verify");
    assert_eq!(message::REGISTER_PATH, "/v1/register");
    assert_eq!(message::MAX_LOOKUP_SITES, 16_usize);
    assert_eq!(problem::MEDIA_TYPE, "application/problem+json");
    assert_eq!(questions::MAX_ANSWER_LEN, 1024_usize);
    assert_eq!(recovery::DEFAULT_BITS, 3072_usize);
    assert_eq!(recovery::ACCEPTED_BITS, [2048_usize, 3072, 4096]);
    assert_eq!(recovery::MAX_PASSPHRASE_LEN, 1024_usize);
}

#[test]
fn operations_keep_their_paths_and_their_need_of_a_signature() {
    let all: &'static [Operation] = Operation::ALL;
    for (operation, path, is_signed) in [
        (Operation::Lookup, "/v1/lookup", false),
        (Operation::Names, "/v1/names", false),
        (Operation::Export, "/v1/export", false),
        (Operation::Account, "/v1/account", false),
        (Operation::Update, "/v1/update", true),
        (Operation::Rekey, "/v1/rekey", true),
        (Operation::Profile, "/v1/profile", true),
        (Operation::Freeze, "/v1/freeze", true),
        (Operation::Recover, "/v1/emergency/recover", false),
        (Operation::Purge, "/v1/emergency/purge", false),
        (Operation::Unfreeze, "/v1/emergency/unfreeze", false),
    ] {
        assert!(all.contains(&operation), "{path}");
        assert_eq!((operation.path(), operation.is_signed()), (path, is_signed));
    }
}

#[test]
fn problems_keep_their_names_statuses_and_seals() {
    let all: &'static [Code] = Code::ALL;
    let sealed = [
        Code::BadSignature,
        Code::RecoveryKeyNeeded,
        Code::Conflict,
        Code::NumberTaken,
        Code::CardTaken,
        Code::AccountFull,
        Code::Frozen,
        Code::Unverified,
    ];
    for (code, name, status) in [
        (Code::Malformed, "malformed", 400),
        (Code::BadNumber, "bad-number", 422),
        (Code::Invalid, "invalid", 422),
        (Code::Unauthenticated, "unauthenticated", 401),
        (Code::StaleChallenge, "stale-challenge", 401),
        (Code::NoAccount, "no-account", 401),
        (Code::WrongPassphrase, "wrong-passphrase", 401),
        (Code::WrongCode, "wrong-code", 403),
        (Code::Unverified, "unverified", 403),
        (Code::Refused, "refused", 403),
        (Code::BadSignature, "bad-signature", 403),
        (Code::RecoveryKeyNeeded, "recovery-key-needed", 403),
        (Code::NotFound, "not-found", 404),
        (Code::MethodNotAllowed, "method-not-allowed", 405),
        (Code::Timeout, "timeout", 408),
        (Code::Conflict, "conflict", 409),
        (Code::NumberTaken, "number-taken", 409),
        (Code::CardTaken, "card-taken", 409),
        (Code::AccountFull, "account-full", 409),
        (Code::TooLarge, "too-large", 413),
        (Code::MediaType, "media-type", 415),
        (Code::Frozen, "frozen", 423),
        (Code::Locked, "locked", 429),
        (Code::RateLimited, "rate-limited", 429),
        (Code::Damaged, "damaged", 500),
        (Code::SmsFailed, "sms-failed", 502),
        (Code::Unavailable, "unavailable", 503),
        (Code::StorageFull, "storage-full", 507),
    ] {
        assert!(all.contains(&code), "{name}");
        assert_eq!((code.name(), code.status()), (name, status));
        assert_eq!(code.is_sealed(), sealed.contains(&code), "{name}");
        assert_eq!(serde_json::to_value(code).unwrap(), name);
        assert_eq!(Problem::new(code, "").kind, format!("urn:apgs:problem:{name}"));
    }
    assert_eq!(serde_json::from_str::<Code>(r#""of-a-later-release""#).unwrap(), Code::Unknown);
}
