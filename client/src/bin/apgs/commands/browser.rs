//! `apgs browser`.

use std::env;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use apgs::error::FileError;
use apgs::files;
use clap::{Args, Subcommand};
use serde::Serialize;

use crate::account;
use crate::browser::manifest::{self, Browser as Kind, UserFolders};
use crate::failure::{Failure, Result};
use crate::output::{self, Output};

const NEXT_STEP: &str = "\
Next, add the APGS extension to the browser, unless the apgs package has brought it. Then press
Alt+Shift+L on a login page. `apgs doctor` checks the connection.
A browser from Flatpak or Snap blocks native messaging, so the extension can't reach apgs there.";

/// Connect your browsers to apgs, for the APGS extension
///
/// `install` writes a small file for each browser, which lets the APGS extension, and no other,
/// start apgs with the settings folder that you are using now.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs browser install
  apgs browser install firefox
  apgs browser install --profile ~/work-chromium
  apgs browser uninstall")]
pub struct Browser {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Let the extension start apgs, in the named browsers or in all that you have
    Install(Selection),
    /// Undo that, in the named browsers or in all
    Uninstall(Selection),
    /// Write the manifests for all users below ROOT, for a package that has /usr/bin/apgs
    #[command(hide = true)]
    Package { root: PathBuf },
}

#[derive(Args)]
struct Selection {
    #[arg(value_name = "BROWSER")]
    browsers: Vec<Kind>,

    /// The folder that Chromium or a relative is given as --user-data-dir. Firefox needs none:
    /// all its profiles share one file
    #[arg(long, value_name = "DIR", conflicts_with = "browsers")]
    profile: Option<PathBuf>,
}

/// The files that were written or removed.
#[derive(Serialize)]
struct Files {
    launcher: Option<String>,
    manifests: Vec<Manifest>,
}

#[derive(Serialize)]
struct Manifest {
    browser: Kind,
    path: String,
}

impl Browser {
    pub fn run(self, output: Output) -> Result {
        match self.action {
            Action::Install(selection) => {
                install(&selection)?.show("Wrote", output)?;
                output::note(NEXT_STEP);
                Ok(())
            }
            Action::Uninstall(selection) => {
                let removed = uninstall(&selection)?;
                removed.show("Removed", output)?;
                output::note(match removed.manifests.len() {
                    0 => "No browser was connected by `apgs browser install`.",
                    _ => "The extension itself stays until you remove it in the browser.",
                });
                Ok(())
            }
            Action::Package { root } => Kind::all().try_for_each(|browser| {
                let path = browser.system_manifest(&root);
                write(&path, &format!("{:#}\n", browser.manifest("/usr/bin/apgs")), 0o644)
            }),
        }
    }
}

impl Selection {
    /// The manifests of the named browsers, or else of those for which `is_default` holds.
    fn manifests(&self, is_default: impl Fn(&UserFolders, Kind) -> bool) -> Result<Vec<Manifest>> {
        let manifest = |browser, path: PathBuf| Ok(Manifest { browser, path: text(&path)? });
        if let Some(folder) = &self.profile {
            return Ok(vec![manifest(Kind::Chromium, manifest::in_chromium_profile(folder))?]);
        }
        let folders = UserFolders::from_env().ok_or_else(|| {
            Failure::usage("there is no home folder; set HOME, or give --profile")
        })?;
        let chosen = Kind::all().filter(|&browser| match &self.browsers[..] {
            [] => is_default(&folders, browser),
            named => named.contains(&browser),
        });
        chosen.map(|browser| manifest(browser, folders.manifest(browser))).collect()
    }
}

impl Files {
    fn show(&self, verb: &str, output: Output) -> Result {
        let line = |what, path| {
            output::line(format_args!("{verb} {what}: {}", output::shown(Path::new(path))))
        };
        output.result(self, || {
            self.launcher.iter().try_for_each(|path| line("the launcher".to_owned(), path))?;
            self.manifests.iter().try_for_each(|Manifest { browser, path }| {
                line(format!("the manifest for {}", browser.title()), path)
            })
        })
    }
}

fn install(selection: &Selection) -> Result<Files> {
    let manifests = selection.manifests(|folders, it| folders.has_used(it) || it.is_installed())?;
    if manifests.is_empty() {
        let reason = "no browser was found; name yours, as in `apgs browser install firefox`";
        return Err(Failure::usage(reason));
    }
    let launcher = launcher_path()?;
    write(Path::new(&launcher), &launcher_script()?, 0o700)?;
    for Manifest { browser, path } in &manifests {
        write(Path::new(path), &format!("{:#}\n", browser.manifest(&launcher)), 0o644)?;
    }
    Ok(Files { launcher: Some(launcher), manifests })
}

fn uninstall(selection: &Selection) -> Result<Files> {
    let mut manifests = Vec::new();
    for manifest in selection.manifests(|_, _| true)? {
        manifests.extend(remove(&manifest.path)?.then_some(manifest));
    }
    // Browsers that were not named may still need it.
    let is_unused = selection.browsers.is_empty() && selection.profile.is_none();
    let launcher = launcher_path()?;
    Ok(Files { launcher: (is_unused && remove(&launcher)?).then_some(launcher), manifests })
}

fn launcher_path() -> Result<String> {
    text(&account::home()?.path().join("browser-host"))
}

/// A manifest passes no arguments or variables, and a browser may not have the shell's.
fn launcher_script() -> Result<String> {
    let quoted = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
    let mut script =
        "#!/bin/sh\n# Written by `apgs browser install`. Browsers run it.\n".to_owned();
    script += &format!("export APGS_HOME={}\n", quoted(&text(account::home()?.path())?));
    if let Some(pinentry) = env::var("APGS_PINENTRY").ok().filter(|it| !it.is_empty()) {
        let pinentry = if pinentry.contains('/') { text(Path::new(&pinentry))? } else { pinentry };
        script += &format!("export APGS_PINENTRY={}\n", quoted(&pinentry));
    }
    Ok(script + &format!("exec {} \"$@\"\n", quoted(&text(&env::current_exe()?)?)))
}

/// The absolute path, as JSON can hold it.
fn text(path: &Path) -> Result<String> {
    let absolute = path::absolute(path).map_err(|error| FileError::new(path, error))?;
    let text = absolute.into_os_string().into_string();
    Ok(text.map_err(|_| FileError::new(path, "a browser needs a path in UTF-8; rename it"))?)
}

fn write(path: &Path, contents: &str, mode: u32) -> Result {
    files::replace(path, contents.as_bytes())?;
    let allowed = fs::set_permissions(path, Permissions::from_mode(mode));
    Ok(allowed.map_err(|error| FileError::new(path, error))?)
}

/// Says whether the file was there.
fn remove(path: &str) -> Result<bool> {
    let is_missing = |error: &io::Error| error.kind() == ErrorKind::NotFound;
    match fs::remove_file(path) {
        Err(error) if !is_missing(&error) => Err(FileError::new(Path::new(path), error).into()),
        removed => Ok(removed.is_ok()),
    }
}
