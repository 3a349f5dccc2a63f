//! `tls reload` and `tls renew`, and the certificate's part of `config check`.

use apgsd::admin::message::{Failure, Request};
use apgsd::audit::Timestamp;
use apgsd::clock::SystemClock;
use apgsd::config::{Config, TlsSource};
use apgsd::files;
use apgsd::tls::Pem;
use apgsd::tls::private_ca::PrivateCa;
use clap::Subcommand;
use serde_json::json;

use crate::output::{self, moment};
use crate::{Context, Result, new_file};

/// Look after the certificate
#[derive(Subcommand)]
pub enum Command {
    /// Send the daemon the certificate and key as they are now; a bad pair changes nothing
    Reload,
    /// Have the private CA issue a new certificate, or retry an ACME order that failed
    Renew,
}

impl Command {
    pub fn run(self, context: &Context) -> Result {
        let config = &context.config;
        let expires: Option<Timestamp> = match (&config.tls.source, self) {
            (TlsSource::Proxy(_), _) => None,
            (TlsSource::Acme(_), _) => context.ask(&Request::RenewCertificate)?,
            (TlsSource::Files { .. }, Self::Reload) => load(context)?,
            (TlsSource::Files { .. }, Self::Renew) => {
                let expires = Timestamp::from_seconds(issue(config)?);
                if context.is_down() { Some(expires) } else { load(context)? }
            }
        };
        context.output.result(&json!({ "certificate_expires": expires }), || match expires {
            Some(end) => output::line(format!("The certificate is in use, until {}.", moment(end))),
            None => output::line("The proxy has the certificate, so there is nothing to do here."),
        })
    }
}

/// Why the daemon would not start, or clients would refuse it.
pub fn errors(config: &Config) -> Vec<String> {
    let found = || -> Result<Vec<String>> {
        if let TlsSource::Acme(acme) = &config.tls.source {
            apgsd::acme::check(config, acme)?;
        }
        let Some(pem) = pem(config)? else { return Ok(Vec::new()) };
        let faults = pem.parse()?.faults(config, &*SystemClock::shared());
        Ok(faults.iter().map(ToString::to_string).collect())
    };
    found().unwrap_or_else(|failure| vec![failure.message])
}

fn load(context: &Context) -> Result<Option<Timestamp>> {
    let Some(pem) = pem(&context.config)? else { return Ok(None) };
    let expires = context.ask(&Request::LoadCertificate(pem))?;
    errors(&context.config).iter().for_each(output::warning);
    Ok(expires)
}

/// Replaces the certificate with a new one for the same key, and returns when that expires.
fn issue(config: &Config) -> Result<u64> {
    let (TlsSource::Files { certificate, key }, Some(ca_key), Some(host)) =
        (&config.tls.source, &config.tls.ca_key, config.public_host())
    else {
        return Err(Failure::other(
            "only a private CA from `adminctl init` renews here, with tls.ca_key and public_url; \
             get a new certificate from your CA, put it in place, and run `adminctl tls reload`",
        ));
    };
    let (clock, key) = (SystemClock::shared(), files::read_secret(&config.path(key))?);
    let ca = PrivateCa::new(&host, &files::read_secret(&config.path(ca_key))?)?;
    let pem = Pem { chain: ca.issue(&key, &*clock)?.into(), key };
    let issued = pem.parse()?;
    if let Some(fault) = issued.faults(config, &*clock).first() {
        return Err(Failure::other(format!(
            "nothing was renewed, since {fault}. A private CA serves only the host it was made for"
        )));
    }
    new_file::replace(&config.path(certificate), pem.chain.as_bytes(), new_file::PUBLIC)?;
    Ok(issued.not_after)
}

/// From the files themselves: systemd's credentials are copies from the daemon's start.
fn pem(config: &Config) -> Result<Option<Pem>> {
    let TlsSource::Files { certificate, key } = &config.tls.source else { return Ok(None) };
    Ok(Some(Pem::read_files(&config.path(certificate), &config.path(key))?))
}
