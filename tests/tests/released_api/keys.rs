//! `apgs-protocol`: bytes, secrets, keys and proofs.

use std::error::Error;
use std::fmt::Debug;
use std::hash::Hash;

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation};
use apgs_protocol::bytes::{self, Blob};
use apgs_protocol::card_backup::{self, BackupError};
use apgs_protocol::card_record::{self, Record, RecordError};
use apgs_protocol::derivation::{
    CardId, CardSecret, Identifier, Identity, LoginTag, Passphrase, Seed, SiteRandom, SiteTag,
    Stretched, Verifier, WriteKey,
};
use apgs_protocol::entry::{Commitment, ReuseMark};
use apgs_protocol::message::Verification;
use apgs_protocol::recovery::{
    EndorsedKey, Endorsement, Envelope, Recovery, RecoveryError, RecoveryKey, RecoveryPublicKey,
};
use apgs_protocol::site::{Login, SiteName};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::{ZeroizeOnDrop, Zeroizing};

/// Types of a fixed length, with the method that gives their bytes and their further traits.
macro_rules! byte_arrays {
    ($method:ident, $bounds:tt, $($type:ty: $length:literal),*) => {
        methods! { $($type { $method(&This) -> &[u8; $length]; })* }
        implement! {
            $bounds $($type),*;
            [Send + Sync + Clone + Debug + Eq + Serialize + DeserializeOwned] $($type),*;
            $([From<[u8; $length]>] $type;)*
        }
    };
}

byte_arrays! {
    as_bytes, [Copy + Ord + Hash],
    CardId: 32, Challenge: 40, Commitment: 32, LoginTag: 16, ReuseMark: 8, SiteTag: 16, WriteKey: 32
}
byte_arrays! {
    expose, [ZeroizeOnDrop],
    CardSecret: 32, Endorsement: 32, Identifier: 32, Seed: 32, SiteRandom: 32, Stretched: 32,
    Verification: 16, Verifier: 32
}

const _: fn(&[u8]) -> String = bytes::encode;
const _: fn(&[u8], &mut String) = bytes::encode_onto;
const _: fn(&[u8]) -> Option<Vec<u8>> = bytes::decode;
const _: fn(&CardSecret) -> Zeroizing<String> = card_backup::render;
const _: fn(&str) -> Result<CardSecret, BackupError> = card_backup::parse;
const _: fn(&CardSecret) -> Zeroizing<[u8; 176]> = card_record::encode;
const _: fn(&[u8; 176]) -> Result<Record, RecordError> = card_record::decode;
const _: fn(&[u8; 176]) -> Option<CardSecret> = card_record::remains;

methods! {
    Binding {
        new(Challenge, CardId, Operation, &[u8]) -> This;
        without_card(Challenge, Operation, &[u8]) -> This;
        challenge(&This) -> &Challenge;
        card_id(&This) -> &CardId;
        operation(&This) -> Operation;
        covers(&This, &[u8]) -> bool;
    }
    CardSecret {
        random() -> This;
        card_id(&This) -> CardId;
        stretch(&This, &Passphrase) -> Stretched;
    }
    Challenge {
        new([u8; 32], u64) -> This;
        time(&This) -> u64;
    }
    Credentials {
        new(&Identity, Challenge, Operation, &[u8]) -> This;
        unsigned(Binding, Identifier, &Verifier) -> This;
        from_header(&[u8], Operation) -> Option<This>;
        to_header(&This) -> String;
        binding(&This) -> &Binding;
        proves(&This, &Identifier, &Verifier) -> bool;
        is_signed_by(&This, &WriteKey) -> bool;
    }
    EndorsedKey { verify(&This, &Identity) -> Result<RecoveryPublicKey, RecoveryError>; }
    Identity {
        new(CardSecret, &Passphrase) -> This;
        from_parts(CardSecret, Stretched) -> This;
        card_id(&This) -> CardId;
        identifier(&This) -> Identifier;
        verifier(&This) -> Verifier;
        seed(&This, &SiteName, &SiteRandom) -> Seed;
        write_key(&This) -> WriteKey;
        site_tag(&This, &SiteName) -> SiteTag;
        login_tag(&This, &SiteName, &Login) -> LoginTag;
    }
    Operation {
        path(This) -> &'static str;
        is_signed(This) -> bool;
    }
    Passphrase {
        new(&str) -> This;
        is_stable(&This) -> bool;
        expose(&This) -> &str;
    }
    RecoveryKey {
        generate(usize) -> Result<This, RecoveryError>;
        from_pem(&str) -> Result<This, RecoveryError>;
        to_pem(&This) -> Zeroizing<String>;
        public(&This) -> RecoveryPublicKey;
        sign(&This, &Binding) -> Vec<u8>;
        open(&This, &Envelope) -> Result<Passphrase, RecoveryError>;
    }
    RecoveryPublicKey {
        from_der(&[u8]) -> Result<This, RecoveryError>;
        stand_in(usize) -> Option<This>;
        length(&This) -> usize;
        verifies(&This, &Binding, &[u8]) -> bool;
        enrol(&This, &Identity, &Passphrase, u32) -> Recovery;
    }
    SiteRandom { random() -> This; }
    WriteKey { is_usable(&This) -> bool; }
}

structs! {
    EndorsedKey { public_key: Blob, generation: u32, endorsement: Endorsement }
    Envelope { passphrase: Blob, key: Blob }
    Recovery { key: EndorsedKey, envelope: Envelope }
}
const _: fn(Vec<u8>) -> Blob = Blob;
const _: fn(Blob) -> Vec<u8> = |Blob(bytes)| bytes;

variants! {
    BackupError { NoCode, Length(usize), Checksum, Newer(u8), Several }
    Record { Free, Message, Secret(CardSecret) }
    RecordError { Newer, Damaged }
    RecoveryError { Malformed, Size(usize), WrongKey, NotEndorsed }
}

const _: fn(Record) = |record| match record {
    Record::Free | Record::Message | Record::Secret(_) => {}
};

implement! {
    [Send + Sync + Clone] Credentials;
    [Send + Sync + Clone + Debug] Binding, Identity, RecoveryKey;
    [Send + Sync + Debug + Eq] Record;
    [Send + Sync + Clone + Debug + Eq] Operation, Passphrase, RecoveryPublicKey;
    [Send + Sync + Clone + Debug + Eq + Serialize + DeserializeOwned]
        Blob, EndorsedKey, Envelope, Recovery;
    [Send + Sync + Error + Eq + 'static] BackupError, RecordError, RecoveryError;
    [Copy] Operation, RecordError;
    [Default] Blob;
}
