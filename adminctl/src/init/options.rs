//! What `init` can be told, by flags or by answers.

use std::path::PathBuf;

use apgsd::config::{AcmeDirectory, Listen};
use apgsd::phone::Region;
use clap::{ArgGroup, Args};
use zeroize::Zeroizing;

use super::site::Site;

const EXAMPLES: &str = "\
Examples:
  adminctl init
  adminctl init --domain apgs.example.org --agree-to-terms
  adminctl init --domain 192.168.1.20:8443 --private-ca --region DE
  adminctl init --domain apgs.example.org --proxy";

/// Set a server up: write its configuration and its master key, where there is none yet
///
/// On a terminal it asks for what the flags leave open. With a domain, the server needs no further
/// editing, and only people whom you invite can register. Without one, it writes the example
/// configuration, in which anyone can register with a texted code.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("not_acme").requires("domain").conflicts_with("acme"))]
#[command(group = ArgGroup::new("acme").requires("domain").multiple(true))]
pub struct Init {
    /// The server's name or IP address, as clients will type it
    #[arg(long, value_name = "NAME[:PORT]")]
    pub domain: Option<Site>,

    /// Listen on ADDRESS:PORT, or behind a proxy on unix:PATH [default: every address]
    #[arg(long, value_name = "ADDRESS", requires = "domain", value_parser = parse::<Listen>)]
    pub listen: Option<Listen>,

    /// The country of numbers typed without "+", such as DE [default: the locale's]
    #[arg(long, value_name = "CODE", value_parser = parse::<Region>)]
    pub region: Option<Region>,

    /// Let the phone app at this origin call the server; may be repeated
    #[arg(long, value_name = "URL")]
    pub app_origin: Vec<String>,

    /// Keep data, audit log, backups, journal and socket here [default: /var/lib/apgs and /run/apgs]
    #[arg(long, value_name = "FOLDER")]
    pub state: Option<PathBuf>,

    /// Ask nothing, even on a terminal
    #[arg(long)]
    pub no_questions: bool,

    /// Get certificates by ACME, and agree to the CA's terms of service
    #[arg(long, group = "acme", help_heading = "Certificate")]
    pub agree_to_terms: bool,

    /// Use this ACME directory [default: Let's Encrypt]
    #[arg(long, value_name = "URL", group = "acme", help_heading = "Certificate")]
    #[arg(value_parser = parse::<AcmeDirectory>)]
    pub acme_directory: Option<AcmeDirectory>,

    /// Trust these certificates for that directory [default: the system's]
    #[arg(long, value_name = "FILE", group = "acme", help_heading = "Certificate")]
    pub acme_ca: Option<PathBuf>,

    /// Give the CA this e-mail address
    #[arg(long, value_name = "ADDRESS", group = "acme", help_heading = "Certificate")]
    pub acme_contact: Option<String>,

    /// Make a CA for this server alone, which invitations carry to clients
    #[arg(long, group = "not_acme", help_heading = "Certificate")]
    pub private_ca: bool,

    /// Speak plain HTTP to a proxy on this machine, such as Caddy, which has the certificate
    #[arg(long, group = "not_acme", help_heading = "Certificate")]
    pub proxy: bool,

    /// Let only this user connect to the proxy's socket; may be repeated
    #[arg(long, value_name = "UID", requires = "proxy", help_heading = "Certificate")]
    pub proxy_uid: Vec<u32>,

    /// Use certificate.pem and key.pem, which you put beside the configuration
    #[arg(long, group = "not_acme", help_heading = "Certificate")]
    pub own_certificate: bool,

    /// The CA that clients must trust, if it is no public one; invitations carry it
    #[arg(long, value_name = "FILE", requires = "domain", help_heading = "Certificate")]
    #[arg(conflicts_with = "private_ca")]
    pub ca: Option<PathBuf>,

    /// Send notices through smtps://HOST:465 or smtp://HOST:587
    #[arg(long, value_name = "URL", requires = "mail_from", help_heading = "Mail")]
    pub mail_server: Option<String>,

    /// The sender's address
    #[arg(long, value_name = "ADDRESS", requires = "mail_server", help_heading = "Mail")]
    pub mail_from: Option<String>,

    /// Log in to the mail server as this user
    #[arg(long, value_name = "NAME", requires = "mail_server", help_heading = "Mail")]
    pub mail_user: Option<String>,

    /// Copy that user's password from this file
    #[arg(long, value_name = "FILE", requires = "mail_user", help_heading = "Mail")]
    pub mail_password_file: Option<PathBuf>,

    /// Trust these certificates for the mail server [default: the system's]
    #[arg(long, value_name = "FILE", requires = "mail_server", help_heading = "Mail")]
    pub mail_ca: Option<PathBuf>,

    /// As typed on the terminal.
    #[arg(skip)]
    pub mail_password: Option<Zeroizing<String>>,
}

impl Init {
    pub fn uses_acme(&self) -> bool {
        !(self.private_ca || self.proxy || self.own_certificate)
    }

    /// Where to read the terms that `--agree-to-terms` agrees to.
    pub fn terms(&self) -> String {
        match &self.acme_directory {
            Some(AcmeDirectory(url)) => format!("the terms of service that {url} names"),
            None => "Let's Encrypt's terms, at https://letsencrypt.org/repository/".into(),
        }
    }
}

/// Takes a value as the configuration file would.
pub fn parse<T: TryFrom<String>>(text: &str) -> Result<T, T::Error> {
    T::try_from(text.to_owned())
}

/// The country in a locale such as `de_AT.UTF-8`.
pub fn region_of_locale() -> Option<Region> {
    let set = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let locale = ["LC_ALL", "LC_TELEPHONE", "LANG"].into_iter().find_map(set)?;
    parse(locale.split(['.', '@']).next()?.split_once('_')?.1).ok()
}
