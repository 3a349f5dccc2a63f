//! Whether the user's browsers can start the browser host. Someone without one hears nothing of it.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, io};

use apgs_protocol::text::printable;
use serde_json::{Value, json};

use super::Report;
use crate::browser::manifest::{Browser, UserFolders};
use crate::failure::Failure;
use crate::frame::Framing;
use crate::output;
use crate::pinentry::Pinentry;

const REMEDY: &str = "run `apgs browser install`";

impl Report {
    pub(super) fn browsers(&mut self) {
        let Some(folders) = UserFolders::from_env() else { return };
        let mut is_connected = false;
        for browser in Browser::all().filter(|&browser| folders.has_used(browser)) {
            let title = browser.title();
            // The user's own manifest comes first, as it does for the browser.
            let manifests = [folders.manifest(browser), browser.system_manifest(Path::new("/"))];
            let Some(manifest) = manifests.iter().find(|path| path.exists()) else {
                self.warn("browser", format!("{title}: to use the APGS extension, {REMEDY}"));
                continue;
            };
            is_connected = true;
            let shown = output::shown(manifest);
            match host_state(browser, manifest) {
                Ok(state) if state == "no_account" => self.warn(
                    "browser",
                    format!("{title} reaches a settings folder with no account; if yours is another, {REMEDY}"),
                ),
                Ok(_) => self.pass("browser", format!("{title} reaches apgs through {shown}")),
                Err(cause) => {
                    let reason = format!("{title}: {shown}: {}; {REMEDY}", printable(&cause));
                    self.fail("browser", Failure::other(reason));
                }
            }
        }
        match is_connected.then(|| Pinentry::anywhere().check()) {
            None => {}
            Some(Ok(())) => {
                self.pass("pinentry", "it runs, so the extension can ask for an unlock")
            }
            Some(Err(error)) => {
                self.warn("pinentry", format!("the extension can't ask for an unlock: {error}"));
            }
        }
    }
}

/// Starts the host as the browser would, and gives the `state` that it reports.
fn host_state(browser: Browser, path: &Path) -> Result<String, String> {
    let json = fs::read(path).map_err(|error| error.to_string())?;
    let manifest: Value = serde_json::from_slice(&json).map_err(|_| "it is not JSON")?;
    let program = manifest["path"].as_str().filter(|program| program.starts_with('/'));
    let program = program.ok_or("it names no program by its whole path")?;
    let expected = browser.manifest(program);
    for (key, value) in expected.as_object().into_iter().flatten() {
        if key != "description" && manifest[key] != *value {
            return Err(format!("its \"{key}\" should be {value}"));
        }
    }
    let mut host = Command::new(program);
    // A browser is rarely started from the shell that has this variable.
    host.args(browser.host_arguments(path)).env_remove("APGS_HOME");
    let reply = ask_status(&mut host).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => format!("{program} is missing"),
        io::ErrorKind::PermissionDenied => format!("{program} may not be run"),
        _ => format!("{program} does not answer"),
    })?;
    let state = reply["ok"]["state"].as_str().map(str::to_owned);
    state.ok_or_else(|| format!("{program} answers {}", reply["error"]["message"]))
}

fn ask_status(host: &mut Command) -> io::Result<Value> {
    let mut host =
        host.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let input = host.stdin.take().expect("it is piped");
    let sent = Framing::Browser.write(input, &json!({"op": "status"}));
    let output = host.wait_with_output()?.stdout;
    sent?;
    Ok(serde_json::from_slice(&Framing::Browser.read(&output[..], output.len())?)?)
}
