//! `apgs otp`.

use std::io::{self, IsTerminal};

use apgs::attachment::{Kind, Problem};
use apgs::otp::{Code, Seed};
use apgs::wording::duration;
use apgs::{Error, Version, files};
use clap::Args;
use serde::Serialize;
use zeroize::Zeroizing;

use super::attachment::{Command, Options, read_exactly, read_with_passphrase};
use super::history::{self, VersionHead};
use crate::access::Access;
use crate::clipboard::CopyOptions;
use crate::failure::Result;
use crate::operations::{GetCode, GotCode, Name, Target};
use crate::output::{self, Output};
use crate::{secrets, selection, terminal, time};

/// Show a site's one-time code, or store or remove its seed
///
/// The seed is the key, or the otpauth:// address, that a site shows when you turn on two-step
/// sign-in. --set reads it from the file that APGS_SEED_FILE names, from standard input, or from a
/// hidden prompt. Whoever can get your password from APGS can then get the code too, so keep the
/// seeds of your most important accounts on another device.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs otp example.com --set
  apgs otp example.com --copy
  zbarimg --quiet --raw qr.png | apgs otp example.com --set")]
#[command(mut_arg("copy", |it| it.help("Put the code on the clipboard instead of showing it")))]
#[command(mut_arg("clear_after", |it| it.help("How long the code stays on the clipboard")))]
pub struct Otp {
    #[command(flatten)]
    options: Options,

    /// Show the seed itself, for another authenticator; this always asks for the passphrase
    #[arg(long, conflicts_with = "action")]
    seed: bool,

    #[command(flatten)]
    clipboard: CopyOptions,
}

#[derive(Serialize)]
struct ShownCode<'a> {
    #[serde(flatten)]
    entry: &'a Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<&'a str>,
    expires_in: u64,
    period: u64,
}

#[derive(Serialize)]
struct ShownSeed<'a> {
    #[serde(flatten)]
    entry: &'a Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<&'a str>,
}

#[derive(Serialize)]
struct ShownVersion<'a> {
    #[serde(flatten)]
    head: VersionHead<'a>,
    code: Option<Zeroizing<String>>,
}

impl Otp {
    pub fn run(self, output: Output) -> Result {
        self.options.run(&self, output)
    }

    fn show_seed(&self, target: &Target, output: Output) -> Result {
        let (entry, seed) = &read_with_passphrase(target, Kind::Seed)?;
        selection::tell_if_indirect(&target.site, entry);
        if self.clipboard.copy {
            self.clipboard.put(seed, "the seed", entry)?;
            return output.result(&ShownSeed { entry, seed: None }, || Ok(()));
        }
        output.result(&ShownSeed { entry, seed: Some(seed) }, || output::secret("", seed))
    }
}

impl Command for Otp {
    const KIND: Kind = Kind::Seed;

    fn show(&self, target: Target, output: Output) -> Result {
        if self.seed {
            return self.show_seed(&target, output);
        }
        let site = target.site.clone();
        let GotCode { entry, code: Code { code, expires_in, period } } =
            selection::run(&mut Access::new()?, target, |target| GetCode { target })?;
        selection::tell_if_indirect(&site, &entry);
        let shown = ShownCode { entry: &entry, code: Some(&code), expires_in, period };
        if self.clipboard.copy {
            self.clipboard.put(&code, "the code", &entry)?;
            output.result(&ShownCode { code: None, ..shown }, || Ok(()))?;
        } else {
            output.result(&shown, || output::secret("", &code))?;
        }
        if io::stdout().is_terminal() && !output.json {
            output::note(format_args!("The next code comes in {}.", duration(expires_in)));
        }
        Ok(())
    }

    /// A seed that gives no codes is refused before anyone is asked for the passphrase.
    fn read_text(&self) -> Result<Zeroizing<String>> {
        let text = match secrets::SEED.file() {
            Some(path) => files::read_text(&path)?,
            None if terminal::is_interactive() => {
                secrets::SEED.read("The site's key or otpauth:// address: ")?
            }
            None => read_exactly(io::stdin(), Kind::Seed)?,
        };
        Kind::Seed.check_length(text.trim()).map_err(Error::from)?;
        text.parse::<Seed>().map_err(|error| Error::from(Problem::Seed(error)))?;
        Ok(text)
    }

    /// Each version's code for now, by which to tell which one the site takes.
    fn show_versions(&self, versions: &[Version], output: Output) -> Result {
        let now = time::now() / 1000;
        let code =
            |it: &Version| Some(it.password.expose().parse::<Seed>().ok()?.code_at(now).code);
        let row = |it| ShownVersion { head: VersionHead::of(it), code: code(it) };
        output.result(&versions.iter().map(row).collect::<Vec<_>>(), || {
            history::print_table(versions, |it| code(it).unwrap_or("(no codes)".to_owned().into()))
        })
    }
}
