//! The host manifests, by which browsers find `apgs`, and where each browser looks for them.

use std::env;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde::Serialize;
use serde_json::{Value, json};

const HOST_NAME: &str = "org.apgs.browser";
pub const FILE_NAME: &str = "org.apgs.browser.json";
/// It follows from the `key` in the extension's manifest.
pub const CHROMIUM_ORIGIN: &str = "chrome-extension://jpceodnbkmgmpcoodcfafgjfgoaekinl/";
pub const FIREFOX_ID: &str = "browser@apgs.invalid";

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Browser {
    Chromium,
    Chrome,
    Brave,
    Edge,
    Vivaldi,
    Firefox,
}

/// The folders in which the user's browsers keep their settings.
pub struct UserFolders {
    home: PathBuf,
    config: PathBuf,
}

impl Browser {
    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Chromium => "Chromium",
            Self::Chrome => "Chrome",
            Self::Brave => "Brave",
            Self::Edge => "Edge",
            Self::Vivaldi => "Vivaldi",
            Self::Firefox => "Firefox",
        }
    }

    /// The manifest that lets the extension, and no other, start `program`.
    pub fn manifest(self, program: &str) -> Value {
        let (key, extension) = match self {
            Self::Firefox => ("allowed_extensions", FIREFOX_ID),
            _ => ("allowed_origins", CHROMIUM_ORIGIN),
        };
        json!({
            "name": HOST_NAME,
            "description": "Gives the APGS extension passwords from the agent",
            "path": program,
            "type": "stdio",
            key: [extension],
        })
    }

    /// The arguments with which it starts the host.
    pub fn host_arguments(self, manifest: &Path) -> Vec<PathBuf> {
        match self {
            Self::Firefox => vec![manifest.into(), FIREFOX_ID.into()],
            _ => vec![CHROMIUM_ORIGIN.into()],
        }
    }

    /// The manifest for all users, below `root`.
    pub fn system_manifest(self, root: &Path) -> PathBuf {
        let folder = match self {
            Self::Chromium => "etc/chromium",
            Self::Chrome | Self::Brave | Self::Vivaldi => "etc/opt/chrome",
            Self::Edge => "etc/opt/edge",
            Self::Firefox => "usr/lib/mozilla",
        };
        root.join(folder).join("native-messaging-hosts").join(FILE_NAME)
    }

    /// Whether its program is on the `PATH`.
    pub fn is_installed(self) -> bool {
        let programs: &[&str] = match self {
            Self::Chromium => &["chromium", "chromium-browser"],
            Self::Chrome => &["google-chrome", "google-chrome-stable"],
            Self::Brave => &["brave-browser", "brave"],
            Self::Edge => &["microsoft-edge"],
            Self::Vivaldi => &["vivaldi"],
            Self::Firefox => &["firefox", "firefox-esr"],
        };
        let path = env::var_os("PATH").unwrap_or_default();
        env::split_paths(&path).any(|folder| programs.iter().any(|it| folder.join(it).is_file()))
    }
}

impl UserFolders {
    /// None without `HOME`.
    pub fn from_env() -> Option<Self> {
        let folder = |name| env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
        let home = folder("HOME")?;
        Some(Self { config: folder("XDG_CONFIG_HOME").unwrap_or(home.join(".config")), home })
    }

    /// Whether it has a folder here, as it does once the user has started it.
    pub fn has_used(&self, browser: Browser) -> bool {
        let is_firefox = browser == Browser::Firefox;
        self.of(browser).is_dir() || (is_firefox && self.config.join("mozilla").is_dir())
    }

    pub fn manifest(&self, browser: Browser) -> PathBuf {
        match browser {
            Browser::Firefox => self.of(browser).join("native-messaging-hosts").join(FILE_NAME),
            _ => in_chromium_profile(&self.of(browser)),
        }
    }

    fn of(&self, browser: Browser) -> PathBuf {
        self.config.join(match browser {
            Browser::Chromium => "chromium",
            Browser::Chrome => "google-chrome",
            Browser::Brave => "BraveSoftware/Brave-Browser",
            Browser::Edge => "microsoft-edge",
            Browser::Vivaldi => "vivaldi",
            Browser::Firefox => return self.home.join(".mozilla"),
        })
    }
}

/// The manifest of a Chromium whose `--user-data-dir` is `folder`.
pub fn in_chromium_profile(folder: &Path) -> PathBuf {
    folder.join("NativeMessagingHosts").join(FILE_NAME)
}
