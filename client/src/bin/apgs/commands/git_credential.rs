//! `apgs git-credential`: a credential helper for git.

use std::io;

use apgs_protocol::site::{Login, SiteName};
use clap::Args;

use crate::access::Access;
use crate::failure::{Failure, Result};
use crate::operations::{Get, Got, Kind, Problem, Target};
use crate::{output, terminal};

const MOST_LINES: usize = 256;

/// Give git the password for an https address
///
/// git runs this. It offers nothing for plain http or for a site without an entry, and never
/// stores or removes anything.
#[derive(Args)]
#[command(after_help = "Example:
  git config --global credential.helper '!apgs git-credential'")]
pub struct GitCredential {
    /// `get`; any other is ignored, as git expects
    operation: String,
}

impl GitCredential {
    pub fn run(self) -> Result {
        if self.operation != "get" {
            return Ok(io::copy(&mut io::stdin(), &mut io::sink()).map(drop)?);
        }
        let Some(target) = read_target()? else { return Ok(()) };
        let got = match find(&target) {
            Ok(got) => got,
            Err(Problem { kind: Kind::NoEntry, .. }) => return Ok(()),
            Err(Problem { kind: Kind::SeveralLogins { .. }, .. }) => {
                let remedy = "name one in the remote's address or in git's credential.username";
                output::warning(format_args!("{target} has several logins; {remedy}"));
                return Ok(());
            }
            Err(problem) => return Err(problem.into()),
        };
        let login = got.entry.login.as_str();
        // git would read what follows a line break as another field.
        if [login, &got.password].iter().any(|text| text.contains(['\n', '\r', '\0'])) {
            let reason = "has a line break or a zero byte in it, which git can't take";
            return Err(Failure::other(format_args!("the entry for {} {reason}", got.entry)));
        }
        if target.login.is_none() && !login.is_empty() {
            output::secret("username=", login)?;
        }
        output::secret("password=", &got.password)
    }
}

/// The entry for git's user name, or else one that has no login.
fn find(target: &Target) -> Result<Got, Problem> {
    let mut access = Access::new()?;
    match access.run(&Get { target: target.clone(), create: None }) {
        Err(Problem { kind: Kind::NoEntry, .. }) if target.login.is_some() => {
            let target = Target { login: Some(Login::default()), ..target.clone() };
            access.run(&Get { target, create: None })
        }
        result => result,
    }
}

/// What git asks about; none unless that is a host behind https.
fn read_target() -> Result<Option<Target>> {
    let (mut is_https, mut site, mut login) = (false, None, None);
    for _ in 0..MOST_LINES {
        let line = terminal::read_line()?.unwrap_or_default();
        match line.split_once('=') {
            Some(("protocol", protocol)) => is_https = protocol == "https",
            Some(("host", host)) => site = site_of(host),
            Some(("username", name)) => login = (!name.is_empty()).then(|| Login::new(name)),
            Some(_) => {}
            None if line.is_empty() => {
                return Ok(site.filter(|_| is_https).map(|site| Target {
                    site,
                    login,
                    exact: false,
                }));
            }
            None => break,
        }
    }
    Err(Failure::usage("standard input is not a request from git; see `man git-credential`"))
}

/// git decodes escapes in a host, so one may hold what would end the host in an address.
fn site_of(host: &str) -> Option<SiteName> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
    let is_letter = |c: char| !c.is_ascii() && c.is_alphabetic();
    host.chars()
        .all(|c| is_plain(c) || is_letter(c))
        .then(|| format!("https://{host}"))?
        .parse()
        .ok()
}
