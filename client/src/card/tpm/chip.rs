//! The TPM's commands: sealing a key under a PIN, unsealing it, and reading the failure counter.

use std::path::Path;

use serde::{Deserialize, Serialize};
use tss_esapi::attributes::{ObjectAttributesBuilder, SessionAttributesBuilder};
use tss_esapi::constants::response_code::{Tss2ResponseCode, Tss2ResponseCodeKind as Refusal};
use tss_esapi::constants::{CapabilityType, PropertyTag, SessionType};
use tss_esapi::handles::KeyHandle;
use tss_esapi::interface_types::algorithm::{HashingAlgorithm, PublicAlgorithm};
use tss_esapi::interface_types::ecc::EccCurve;
use tss_esapi::interface_types::resource_handles::Hierarchy;
use tss_esapi::interface_types::session_handles::AuthSession;
use tss_esapi::structures::{
    Auth, CapabilityData, Digest, EccPoint, KeyedHashScheme, Private, Public, PublicBuilder,
    PublicEccParametersBuilder, PublicKeyedHashParameters, SensitiveData, SymmetricDefinition,
    SymmetricDefinitionObject,
};
use tss_esapi::traits::{Marshall, UnMarshall};
use tss_esapi::{Context, Error, WrapperErrorKind};

use super::connection::Connection;
use super::{Key, TpmError, TpmPin};

/// Bits of TPMA_PERMANENT.
const LOCKOUT_AUTH_SET: u32 = 1 << 2;
const IN_LOCKOUT: u32 = 1 << 9;

/// How a TPM limits guesses. Its one counter covers every program that uses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TpmStatus {
    /// Wrong PINs until it locks, or 255 if there are more.
    pub tries_left: u8,
    /// The seconds of running after which it forgets one failure.
    pub recovery_seconds: u32,
    /// Without one, whoever can use the TPM can reset the counter.
    pub has_lockout_password: bool,
}

impl TpmStatus {
    /// The warning for a TPM without a lockout password.
    pub const NO_LOCKOUT_PASSWORD: &str = "the TPM's lockout password is empty, so whoever can use the TPM can reset its count of \
         wrong PINs and guess yours; set one with `tpm2_changeauth -c lockout file:-`";

    /// Asks the TPM, without changing it.
    pub fn read() -> Result<Self, TpmError> {
        Self::of(&mut Connection::open()?.context)
    }

    /// The error of this TPM when no try is left.
    pub fn lockout(&self) -> TpmError {
        TpmError::LockedOut { seconds: self.recovery_seconds }
    }

    fn of(context: &mut Context) -> Result<Self, TpmError> {
        // Not `get_tpm_property`, whose cache would hide the failure that was just counted.
        let mut property = |tag: PropertyTag| {
            let (found, _) =
                context.get_capability(CapabilityType::TpmProperties, tag.into(), 1)?;
            let value = match found {
                CapabilityData::TpmProperties(list) => list.find(tag).map(|it| it.value()),
                _ => None,
            };
            value.ok_or(Error::WrapperError(WrapperErrorKind::WrongValueFromTpm))
        };
        let flags = property(PropertyTag::Permanent)?;
        let failures = property(PropertyTag::LockoutCounter)?;
        let left = match flags & IN_LOCKOUT {
            0 => property(PropertyTag::MaxAuthFail)?.saturating_sub(failures),
            _ => 0,
        };
        Ok(Self {
            tries_left: left.try_into().unwrap_or(u8::MAX),
            recovery_seconds: property(PropertyTag::LockoutInterval)?,
            has_lockout_password: flags & LOCKOUT_AUTH_SET != 0,
        })
    }
}

/// A sealed key, which is of use to the TPM that made it alone.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sealed {
    /// TPMT_PUBLIC.
    #[serde(with = "hex")]
    public: Vec<u8>,
    /// TPM2B_PRIVATE, without its length.
    #[serde(with = "hex")]
    private: Vec<u8>,
}

/// A TPM with the parent key loaded. Dropping it unloads everything.
pub(super) struct Chip {
    connection: Connection,
    parent: KeyHandle,
    parent_name: Vec<u8>,
}

impl Chip {
    /// Derives the parent key, which is the same each time until the TPM is cleared.
    pub fn connect() -> Result<Self, TpmError> {
        let (mut connection, template) = (Connection::open()?, parent_template()?);
        let context = &mut connection.context;
        let made = context.execute_with_session(Some(AuthSession::Password), |context| {
            context.create_primary(Hierarchy::Owner, template, None, None, None, None)
        });
        let parent = match made {
            Err(error) if refusal(error) == Some(Refusal::BadAuth) => {
                return Err(TpmError::OwnerPassword);
            }
            made => made?.key_handle,
        };
        let parent_name = context.tr_get_name(parent.into())?.value().to_vec();
        Ok(Self { connection, parent, parent_name })
    }

    pub fn parent_name(&self) -> &[u8] {
        &self.parent_name
    }

    pub fn status(&mut self) -> Result<TpmStatus, TpmError> {
        TpmStatus::of(&mut self.connection.context)
    }

    pub fn seal(&mut self, key: &Key, pin: &TpmPin) -> Result<Sealed, TpmError> {
        let (session, template) = (self.encrypted_session()?, sealed_template()?);
        let (auth, data) = (Auth::try_from(pin.0.as_bytes())?, SensitiveData::try_from(&key[..])?);
        let made = self.connection.context.execute_with_session(Some(session), |context| {
            context.create(self.parent, template, Some(auth), Some(data), None, None)
        })?;
        Ok(Sealed { public: made.out_public.marshall()?, private: made.out_private.to_vec() })
    }

    /// Spends one try if the PIN is wrong. `path` is where `sealed` came from.
    pub fn unseal(&mut self, sealed: &Sealed, pin: &TpmPin, path: &Path) -> Result<Key, TpmError> {
        let damaged = || TpmError::Damaged(path.to_owned());
        let public = Public::unmarshall(&sealed.public).map_err(|_| damaged())?;
        let private = Private::try_from(&sealed.private[..]).map_err(|_| damaged())?;
        let session = self.encrypted_session()?;
        let context = &mut self.connection.context;
        let loaded = context.execute_with_session(Some(AuthSession::Password), |context| {
            context.load(self.parent, private, public)
        });
        let object =
            loaded.map_err(|error| if blames_input(error) { damaged() } else { error.into() })?;
        context.tr_set_auth(object.into(), Auth::try_from(pin.0.as_bytes())?)?;
        match context.execute_with_session(Some(session), |context| context.unseal(object.into())) {
            Ok(data) => data.value().try_into().map(Key::new).map_err(|_| damaged()),
            Err(error) if matches!(refusal(error), Some(Refusal::AuthFail | Refusal::Lockout)) => {
                Err(match self.status()? {
                    status @ TpmStatus { tries_left: 0, .. } => status.lockout(),
                    TpmStatus { tries_left, .. } => {
                        TpmError::WrongPin { tries_left, path: path.to_owned() }
                    }
                })
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Salted with the parent key, so that the wires to the TPM show neither the key nor anything
    /// that tests a PIN.
    fn encrypted_session(&mut self) -> tss_esapi::Result<AuthSession> {
        let context = &mut self.connection.context;
        let session = context.start_auth_session(
            Some(self.parent),
            None,
            None,
            SessionType::Hmac,
            SymmetricDefinition::AES_128_CFB,
            HashingAlgorithm::Sha256,
        )?;
        let session = session.ok_or(Error::WrapperError(WrapperErrorKind::WrongValueFromTpm))?;
        let attributes = SessionAttributesBuilder::new().with_continue_session(true);
        let (attributes, mask) = attributes.with_decrypt(true).with_encrypt(true).build();
        context.tr_sess_set_attributes(session, attributes, mask)?;
        Ok(session)
    }
}

/// Every sealed file depends on this template. With `noDA`, using the parent is never a try.
fn parent_template() -> tss_esapi::Result<Public> {
    let attributes = bound_to_this_tpm()
        .with_sensitive_data_origin(true)
        .with_no_da(true)
        .with_restricted(true)
        .with_decrypt(true);
    let parameters = PublicEccParametersBuilder::new_restricted_decryption_key(
        SymmetricDefinitionObject::AES_128_CFB,
        EccCurve::NistP256,
    );
    PublicBuilder::new()
        .with_public_algorithm(PublicAlgorithm::Ecc)
        .with_name_hashing_algorithm(HashingAlgorithm::Sha256)
        .with_object_attributes(attributes.build()?)
        .with_ecc_parameters(parameters.build()?)
        .with_ecc_unique_identifier(EccPoint::default())
        .build()
}

/// Without `noDA`, so that the TPM counts each wrong PIN.
fn sealed_template() -> tss_esapi::Result<Public> {
    PublicBuilder::new()
        .with_public_algorithm(PublicAlgorithm::KeyedHash)
        .with_name_hashing_algorithm(HashingAlgorithm::Sha256)
        .with_object_attributes(bound_to_this_tpm().build()?)
        .with_keyed_hash_parameters(PublicKeyedHashParameters::new(KeyedHashScheme::Null))
        .with_keyed_hash_unique_identifier(Digest::default())
        .build()
}

fn bound_to_this_tpm() -> ObjectAttributesBuilder {
    ObjectAttributesBuilder::new()
        .with_fixed_tpm(true)
        .with_fixed_parent(true)
        .with_user_with_auth(true)
}

fn refusal(error: Error) -> Option<Refusal> {
    match error {
        Error::Tss2Error(code) => code.kind(),
        Error::WrapperError(_) => None,
    }
}

/// Whether the TPM found fault with what a command was given.
fn blames_input(error: Error) -> bool {
    matches!(error, Error::Tss2Error(Tss2ResponseCode::FormatOne(_)))
}
