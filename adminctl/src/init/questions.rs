//! Asking on the terminal for what the flags leave open.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use apgsd::admin::message::Failure;
use apgsd::phone::Region;
use rustix::termios::{self, LocalModes, OptionalActions};
use zeroize::Zeroizing;

use super::options::{Init, parse, region_of_locale};
use super::plan;
use super::template::Template;
use crate::{Result, output};

const SOURCES: [&str; 4] = [
    "Let's Encrypt: the name must lead here, with port 443 open to the internet",
    "A private CA, made now: for a home network or a VPN",
    "A proxy on this machine, such as Caddy, has it",
    "I have the files",
];

/// Whoever gives `--domain` has chosen flags, and is asked only for what cannot be left out.
pub fn ask(options: &mut Init) -> Result {
    let is_guided = options.domain.is_none();
    if is_guided {
        output::note("This sets up an APGS server. Nothing is written before the last answer.");
        options.domain = optional("The server's name, such as apgs.example.org", str::parse)?;
        let Some(site) = &options.domain else { return Ok(()) };
        let source = choose_source(site.may_be_public())?;
        [options.private_ca, options.proxy, options.own_certificate] =
            [2, 3, 4].map(|n| n == source);
    }
    let may_be_public = options.domain.as_ref().is_some_and(|site| site.may_be_public());
    if options.uses_acme() && (may_be_public || options.acme_directory.is_some()) {
        output::confirm(format!("Do you agree to {} ?", options.terms()), options.agree_to_terms)?;
        options.agree_to_terms = true;
    }
    if is_guided && options.region.is_none() {
        let prompt = "Your country, for phone numbers typed without \"+\"";
        options.region = match region_of_locale() {
            Some(usual) => Some(answer(prompt, usual.0.as_ref(), parse::<Region>)?),
            None => optional(&format!("{prompt}, such as DE"), parse::<Region>)?,
        };
    }
    if is_guided && options.mail_server.is_none() {
        ask_about_mail(options)?;
    }
    if options.mail_user.is_some() && options.mail_password_file.is_none() {
        options.mail_password = Some(hidden("That user's password")?);
    }
    Ok(())
}

/// The number of one of [`SOURCES`].
fn choose_source(may_be_public: bool) -> Result<usize> {
    output::note("Where does its certificate come from?");
    let first = if may_be_public { 1 } else { 2 };
    for (number, source) in (1..).zip(SOURCES).skip(first - 1) {
        output::note(format_args!("  {number}. {source}"));
    }
    answer("Choose", &first.to_string(), |text| {
        let number = text.parse().ok().filter(|number| (first..=SOURCES.len()).contains(number));
        number.ok_or("expected one of those numbers")
    })
}

fn ask_about_mail(options: &mut Init) -> Result {
    output::note("Mail tells people when their account is locked, frozen or changed.");
    let prompt = "A mail server, such as smtps://mail.example.org:465";
    options.mail_server =
        optional(prompt, |text| check_mail(text, "apgs@example.org").map(|()| text.to_owned()))?;
    let Some(server) = &options.mail_server else { return Ok(()) };
    let from = answer("The sender's address", "", |text| {
        check_mail(server, text).map(|()| text.to_owned())
    })?;
    options.mail_from = Some(from);
    options.mail_user = optional("The user to log in as", str::parse::<String>)?;
    Ok(())
}

/// Judges the answers as the daemon will.
fn check_mail(server: &str, from: &str) -> std::result::Result<(), String> {
    let mut template = Template::new(None);
    for (key, value) in [("server", server), ("from", from)] {
        template.set("mail", key, value).map_err(|failure| failure.message)?;
    }
    plan::parse(&template.text(), Path::new("apgsd.toml")).map(drop)
}

fn optional<T, E: Display>(
    prompt: &str,
    parse: impl Fn(&str) -> std::result::Result<T, E>,
) -> Result<Option<T>> {
    let prompt = format!("{prompt} (Enter for none)");
    answer(&prompt, "", |text| (!text.is_empty()).then(|| parse(text)).transpose())
}

/// Asks until `parse` takes the answer. An empty answer stands for `usual`.
fn answer<T, E: Display>(
    prompt: &str,
    usual: &str,
    parse: impl Fn(&str) -> std::result::Result<T, E>,
) -> Result<T> {
    let prompt = if usual.is_empty() { prompt.to_owned() } else { format!("{prompt} [{usual}]") };
    loop {
        let typed = read_line(&prompt)?;
        match parse(Some(typed.trim()).filter(|text| !text.is_empty()).unwrap_or(usual)) {
            Ok(value) => return Ok(value),
            Err(error) => output::note(format_args!("  That will not do: {error}.")),
        }
    }
}

fn hidden(prompt: &str) -> Result<Zeroizing<String>> {
    let usual = termios::tcgetattr(io::stdin())?;
    let mut silent = usual.clone();
    silent.local_modes = (silent.local_modes - LocalModes::ECHO) | LocalModes::ECHONL;
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &silent)?;
    let typed = loop {
        match read_line(prompt) {
            Ok(typed) if typed.trim().is_empty() => {}
            outcome => break outcome,
        }
    };
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &usual)?;
    typed
}

fn read_line(prompt: &str) -> Result<Zeroizing<String>> {
    write!(io::stderr(), "{prompt}: ")?;
    let mut typed = Zeroizing::new(String::with_capacity(1024));
    match io::stdin().read_line(&mut typed)? {
        0 => Err(Failure::other("nothing was done")),
        _ => Ok(typed),
    }
}
