//! Everything that can go wrong with a TPM card, each with its remedy.

use std::path::{Path, PathBuf};

use apgs_protocol::text::printable;

use crate::wording::duration;

const RESTORE: &str = "run `apgs restore --card tpm --backup FILE` with your card backup";

/// Why a TPM card cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TpmError {
    /// There is no TPM at this path.
    #[error(
        "no TPM 2.0 was found at {}; turn it on in the firmware's settings, or use another card",
        shown(.0)
    )]
    Absent(PathBuf),
    /// This user may not open the device.
    #[error(
        "you may not use the TPM at {}; join the group tss (sudo usermod -aG tss $USER), and log \
         in again",
        shown(.0)
    )]
    AccessDenied(PathBuf),
    /// `TPM2TOOLS_TCTI` names nothing that can be used.
    #[error(
        "TPM2TOOLS_TCTI names no TPM; unset it, or set it to device:PATH, tabrmd, \
         swtpm:host=HOST,port=N or mssim:host=HOST,port=N"
    )]
    BadTcti,
    /// Nothing answers at this address.
    #[error(
        "the TPM at {} does not answer; check that it is running and that no other program holds \
         it, and check TPM2TOOLS_TCTI",
        printable(.0)
    )]
    Unreachable(String),
    /// There is no settings folder for the sealed file.
    #[error("there is no home folder for the TPM's sealed file; set APGS_HOME")]
    NoHome,
    /// The owner hierarchy has a password, so the parent key cannot be made.
    #[error(
        "the TPM has an owner password, which keeps apgs out; remove it (tpm2_changeauth -c owner \
         -p file:-), or use another card"
    )]
    OwnerPassword,
    /// What was given cannot be a PIN.
    #[error("a TPM's PIN is 4 to 32 digits; this one was not sent to the TPM, so no try was spent")]
    MalformedPin,
    /// The TPM refused the PIN.
    #[error(
        "the PIN is wrong; tries left before the TPM locks: {tries_left}. If you have forgotten \
         it, move {} to another folder and {RESTORE}",
        shown(path)
    )]
    WrongPin {
        /// At least 1.
        tries_left: u8,
        /// The sealed file.
        path: PathBuf,
    },
    /// The TPM takes no PIN for now.
    #[error(
        "the TPM is locked out after wrong PINs or power cuts; leave the computer on for up to {} \
         to get another try, or end the lockout with its lockout password \
         (tpm2_dictionarylockout --clear-lockout --auth file:-)",
        duration((*.seconds).into())
    )]
    LockedOut {
        /// How long the TPM takes to forget one failure.
        seconds: u32,
    },
    /// This folder holds no card.
    #[error("{} holds no secret sealed by the TPM; {RESTORE}", shown(.0))]
    Blank(PathBuf),
    /// This folder holds a card, but not one of this TPM as it is now.
    #[error(
        "the TPM was cleared, or another TPM sealed the secret in {}, so it cannot be unsealed \
         here; {RESTORE}",
        shown(.0)
    )]
    Cleared(PathBuf),
    /// The TPM or the sealed file became another while the card was open.
    #[error("the TPM or its sealed file changed while this command ran; run it again")]
    Changed,
    /// The sealed file is not as it was written.
    #[error("the TPM's sealed file {} is damaged; move it to another folder and {RESTORE}", shown(.0))]
    Damaged(PathBuf),
    /// Any other failure.
    #[error("the TPM failed ({0}); try again, and restart the computer if it goes on")]
    Failed(String),
}

impl From<tss_esapi::Error> for TpmError {
    fn from(error: tss_esapi::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
