//! Reaching the TPM that `TPM2TOOLS_TCTI` names, or else the kernel's.

use std::env;
use std::fs::File;
use std::io::{self, ErrorKind, StderrLock};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use rustix::stdio::dup2_stderr;
use tss_esapi::{Context, TctiNameConf};

use super::TpmError;

/// The kernel's resource manager, which lets programs share the TPM.
const DEFAULT_TCTI: &str = "device:/dev/tpmrm0";

pub(super) struct Connection {
    pub context: Context,
    /// After the context, which talks to the TPM as it is dropped.
    _muted: Option<MutedStderr>,
}

impl Connection {
    pub fn open() -> Result<Self, TpmError> {
        let named = env::var_os("TPM2TOOLS_TCTI").unwrap_or_default();
        let tcti = match named.to_str().ok_or(TpmError::BadTcti)? {
            "" | "device" | "device:" => DEFAULT_TCTI,
            named => named,
        };
        match tcti.split_once(':') {
            Some(("device", path)) => check_device(Path::new(path))?,
            Some(("swtpm" | "mssim", settings)) => check_address(settings)?,
            _ => {}
        }
        let configuration: TctiNameConf = tcti.parse().map_err(|_| TpmError::BadTcti)?;
        let muted = env::var_os("TSS2_LOG").is_none().then(MutedStderr::new).and_then(Result::ok);
        let context =
            Context::new(configuration).map_err(|_| TpmError::Unreachable(tcti.into()))?;
        Ok(Self { context, _muted: muted })
    }
}

/// libtss2 gives one error for every cause, and would write its commands into an ordinary file.
fn check_device(path: &Path) -> Result<(), TpmError> {
    match File::options().read(true).write(true).open(path).and_then(|file| file.metadata()) {
        Ok(metadata) if metadata.file_type().is_char_device() => Ok(()),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            Err(TpmError::AccessDenied(path.to_owned()))
        }
        Err(error) if error.kind() == ErrorKind::ResourceBusy => {
            Err(TpmError::Unreachable(path.to_string_lossy().into_owned()))
        }
        _ => Err(TpmError::Absent(path.to_owned())),
    }
}

/// tss-esapi skips a setting that it does not know, and would connect to its default address.
fn check_address(settings: &str) -> Result<(), TpmError> {
    let is_known = |setting: &str| setting.starts_with("host=") || setting.starts_with("port=");
    settings.split_terminator(',').all(is_known).then_some(()).ok_or(TpmError::BadTcti)
}

/// libtss2 prints each failure, a wrong PIN included, with its own file names and line numbers.
/// Its only switch is `TSS2_LOG`, and setting a variable takes `unsafe`.
struct MutedStderr {
    original: OwnedFd,
    /// Other threads wait with their messages, so that none is lost.
    _lock: StderrLock<'static>,
}

impl MutedStderr {
    fn new() -> io::Result<Self> {
        let lock = io::stderr().lock();
        let original = lock.as_fd().try_clone_to_owned()?;
        dup2_stderr(File::options().write(true).open("/dev/null")?)?;
        Ok(Self { original, _lock: lock })
    }
}

impl Drop for MutedStderr {
    fn drop(&mut self) {
        // There is nowhere to report a failure.
        let _ = dup2_stderr(&self.original);
    }
}
