//! Which extension a browser has started the host for.

use std::env;
use std::path::Path;

use super::manifest::{CHROMIUM_ORIGIN, FILE_NAME, FIREFOX_ID};

pub enum Caller {
    /// Chromium passes the extension's origin.
    Chromium(String),
    /// Firefox passes the manifest's path, and then the extension's id.
    Firefox(String),
}

impl Caller {
    /// None for a command line that a user has typed.
    pub fn from_arguments() -> Option<Self> {
        let mut arguments = env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned());
        let first = arguments.next()?;
        if first.starts_with("chrome-extension://") {
            return Some(Self::Chromium(first));
        }
        let is_manifest = Path::new(&first).ends_with(FILE_NAME);
        is_manifest.then(|| Self::Firefox(arguments.next().unwrap_or_default()))
    }

    /// The browser has checked this against the manifest, which someone may have widened or copied.
    pub fn is_our_extension(&self) -> bool {
        match self {
            Self::Chromium(origin) => origin == CHROMIUM_ORIGIN,
            Self::Firefox(id) => id == FIREFOX_ID,
        }
    }
}
