//! The files that the options call for. All are made and checked before any is written.

use std::fs;
use std::net::Ipv6Addr;
use std::path::{Path, PathBuf};

use apgsd::admin::message::{Failure, Fault};
use apgsd::clock::SystemClock;
use apgsd::config::{Config, ConfigError, LETS_ENCRYPT, Listen};
use apgsd::files;
use apgsd::tls::private_ca::{self, PrivateCa};
use zeroize::Zeroizing;

use super::options::{Init, region_of_locale};
use super::site::Site;
use super::template::Template;
use crate::Result;
use crate::new_file::{self, PUBLIC, SECRET};

const CADDYFILE: &str = include_str!("../../../config/Caddyfile");
const PROXY_SOCKET: &str = "/run/apgs/http.sock";

pub struct Plan {
    pub config: Config,
    /// The configuration is last, so that it names no file that is not there.
    files: Vec<NewFile>,
}

struct NewFile {
    path: PathBuf,
    contents: Zeroizing<String>,
    mode: u32,
}

struct Draft<'a> {
    options: &'a Init,
    config_path: &'a Path,
    state: Option<PathBuf>,
    template: Template,
    files: Vec<NewFile>,
}

impl Plan {
    pub fn new(options: &Init, config_path: &Path) -> Result<Self> {
        let state = options.state.as_ref().map(std::path::absolute).transpose()?;
        let template = Template::new(state.as_deref());
        let mut draft = Draft { options, config_path, state, template, files: Vec::new() };
        if let Some(region) = options.region.or_else(region_of_locale) {
            draft.template.set("sms", "default_region", region.0.as_ref())?;
        }
        if !options.app_origin.is_empty() {
            draft.template.set("", "app_origins", &options.app_origin)?;
        }
        if let Some(site) = &options.domain {
            draft.serve(site)?;
        }
        draft.send_mail()?;

        let Draft { template, mut files, .. } = draft;
        let text = template.text();
        let config = parse(&text, config_path).map_err(usage)?;
        files.push(NewFile { path: config_path.to_owned(), contents: text.into(), mode: PUBLIC });
        files.retain(|file| !fs::read(&file.path).is_ok_and(|it| it == file.contents.as_bytes()));
        if let Some(file) = files.iter().find(|file| file.path.exists()) {
            return Err(Failure::other(format!(
                "{} exists, and nothing is written over; move it away, and run this again",
                file.path.display()
            )));
        }
        Ok(Self { config, files })
    }

    /// Writes every file, or none.
    pub fn write(self) -> Result<Vec<PathBuf>> {
        let mut created: Vec<PathBuf> = Vec::new();
        for NewFile { path, contents, mode } in self.files {
            if let Err(failure) = new_file::create(&path, contents.as_bytes(), mode) {
                created.iter().for_each(|path| drop(fs::remove_file(path)));
                return Err(failure);
            }
            created.push(path);
        }
        Ok(created)
    }
}

/// An error has no line number, since the operator has seen no file.
pub fn parse(text: &str, path: &Path) -> std::result::Result<Config, String> {
    Config::parse(text, path).map_err(|error| match error {
        ConfigError::Line { message, .. } => message,
        other => other.to_string(),
    })
}

impl Draft<'_> {
    fn serve(&mut self, site: &Site) -> Result {
        let options = self.options;
        let listen = options.listen.clone().unwrap_or_else(|| match options.proxy {
            true => Listen::Unix(self.in_state("http.sock").unwrap_or(PROXY_SOCKET.into())),
            false => Listen::Tcp((Ipv6Addr::UNSPECIFIED, site.port.unwrap_or(443)).into()),
        });
        let own_port = match &listen {
            Listen::Tcp(address) if !options.proxy => Some(address.port()),
            _ => None,
        };
        let site = &Site { port: site.port.or(own_port), ..site.clone() };
        self.template.set("", "listen", listen.to_string())?;
        self.template.set("", "public_url", format!("https://{site}"))?;
        self.template.set("accounts", "registration", "invite")?;
        self.template.switch_off("sms.gateway.outbox");

        if options.private_ca {
            self.make_private_ca(site)?;
        } else if options.proxy {
            self.use_proxy(site, &listen)?;
        } else if options.uses_acme() {
            self.use_acme(site)?;
        }
        self.copy_ca(options.ca.as_deref(), "tls", "ca.pem")
    }

    fn use_acme(&mut self, site: &Site) -> Result {
        let options = self.options;
        let directory = options.acme_directory.as_ref().map_or(LETS_ENCRYPT, |url| &url.0);
        if site.is_address() || (directory == LETS_ENCRYPT && !site.may_be_public()) {
            let host = &site.host;
            return Err(usage(format!("ACME needs a public name, not {host}; add --private-ca")));
        }
        if !options.agree_to_terms {
            return Err(usage(format!(
                "to get certificates by ACME, read {}, and add --agree-to-terms; or choose \
                 --private-ca, --proxy or --own-certificate",
                options.terms()
            )));
        }
        self.template.switch_off("tls");
        self.template.set("tls.acme", "domain", &site.host)?;
        self.template.set("tls.acme", "agree_to_terms", true)?;
        self.template.set("tls.acme", "directory", directory)?;
        if let Some(contact) = &options.acme_contact {
            self.template.set("tls.acme", "contact", contact)?;
        }
        if let Some(folder) = self.in_state("acme") {
            self.template.set("tls.acme", "folder", folder)?;
        }
        self.copy_ca(options.acme_ca.as_deref(), "tls.acme", "acme-ca.pem")
    }

    fn make_private_ca(&mut self, site: &Site) -> Result {
        let (clock, ca_key, key) =
            (SystemClock::shared(), private_ca::new_key()?, private_ca::new_key()?);
        let ca = PrivateCa::new(&site.host, &ca_key)?;
        self.add("ca.pem", ca.certificate(&*clock)?, PUBLIC);
        self.add("ca-key.pem", ca_key, SECRET);
        self.add("certificate.pem", ca.issue(&key, &*clock)?, PUBLIC);
        self.add("key.pem", key, SECRET);
        self.template.set("tls", "ca", "ca.pem")?;
        self.template.set("tls", "ca_key", "ca-key.pem")
    }

    fn use_proxy(&mut self, site: &Site, listen: &Listen) -> Result {
        self.template.switch_off("tls");
        self.template.set("tls.proxy", "allowed_uids", &self.options.proxy_uid)?;
        let upstream = match listen {
            Listen::Tcp(address) => address.to_string(),
            Listen::Unix(path) => {
                let path = std::path::absolute(files::parent(self.config_path).join(path))?;
                serde_json::to_string(&format!("unix/{}", path.display()))?
            }
        };
        let example = CADDYFILE.lines().skip_while(|line| line.starts_with('#'));
        let caddyfile = example.flat_map(|line| [line, "\n"]).collect::<String>();
        let caddyfile = caddyfile.replace("apgs.example.org", &site.to_string());
        self.add(
            "Caddyfile",
            caddyfile.replace(&format!("unix/{PROXY_SOCKET}"), &upstream),
            PUBLIC,
        );
        Ok(())
    }

    fn send_mail(&mut self) -> Result {
        let options = self.options;
        let Some(server) = &options.mail_server else { return Ok(()) };
        self.template.set("mail", "server", server)?;
        self.template.set("mail", "from", &options.mail_from)?;
        if let Some(user) = &options.mail_user {
            let password = match (&options.mail_password, &options.mail_password_file) {
                (Some(typed), _) => typed.clone(),
                (None, Some(file)) => files::read_text(file)?,
                (None, None) => return Err(usage("--mail-user needs --mail-password-file")),
            };
            self.add("mail-secret", password, SECRET);
            self.template.set("mail", "user", user)?;
            self.template.set("mail", "password_file", "mail-secret")?;
        }
        self.copy_ca(options.mail_ca.as_deref(), "mail", "mail-ca.pem")
    }

    /// The service cannot read the operator's own folders, so it gets a copy.
    fn copy_ca(&mut self, file: Option<&Path>, table: &str, name: &str) -> Result {
        let Some(file) = file else { return Ok(()) };
        let pem = files::read_text(file)?;
        if !pem.contains("-----BEGIN CERTIFICATE-----") || pem.contains("PRIVATE KEY-----") {
            let file = file.display();
            return Err(usage(format!("{file} must hold a CA's certificate in PEM, and no key")));
        }
        self.add(name, pem, PUBLIC);
        self.template.set(table, "ca", name)
    }

    fn add(&mut self, name: &str, contents: impl Into<Zeroizing<String>>, mode: u32) {
        let path = self.config_path.with_file_name(name);
        self.files.push(NewFile { path, contents: contents.into(), mode });
    }

    fn in_state(&self, name: &str) -> Option<PathBuf> {
        self.state.as_ref().map(|state| state.join(name))
    }
}

fn usage(message: impl std::fmt::Display) -> Failure {
    Failure::new(Fault::Usage, message)
}
