//! What remains to be done after `init`.

use std::path::Path;

use apgsd::config::{Config, TlsSource};

use crate::{DEFAULT_CONFIG, output};

pub fn print(config: &Config, path: &Path) {
    let is_packaged = path == Path::new(DEFAULT_CONFIG);
    let flag = if is_packaged { String::new() } else { format!(" --config {}", path.display()) };
    let key = config.path(&config.master_key);
    let mut steps = vec![format!(
        "Copy {} to a safe place on another machine.\n\
         Without it the store and its backups cannot be read, and every password is lost.\n\
         Copy the other files in that folder too: a new machine will need them.",
        key.display()
    )];
    match &config.tls.source {
        TlsSource::Files { certificate, key } => {
            let [certificate, key] = [certificate, key].map(|file| config.path(file));
            if !certificate.exists() || !key.exists() {
                let (certificate, key) = (certificate.display(), key.display());
                steps.push(format!(
                    "Install {certificate} and {key} (mode 0600),\n\
                     and run: adminctl{flag} config check"
                ));
            }
        }
        TlsSource::Acme(acme) => steps.push(format!(
            "Point {} at this machine in the DNS, and let the internet reach the daemon\n\
             on port 443. The daemon then gets its certificate by itself.",
            acme.domain.0
        )),
        TlsSource::Proxy(_) => steps.push(format!(
            "Have the proxy pass requests to {}, and set X-Forwarded-For.\n\
             For Caddy, add `import {}` to its Caddyfile, and reload it.",
            config.listen,
            config.path(Path::new("Caddyfile")).display()
        )),
    }
    let invites = config.public_host().is_some();
    if !invites {
        steps.push(format!("Name your SMS gateway in {}.", path.display()));
    }
    let start = if is_packaged { "systemctl enable --now apgsd" } else { "apgsd" };
    steps.push(format!("Start the server: {start}{flag}\nSee how it is: adminctl{flag} status"));
    if invites {
        let email = if config.mail.is_some() { " --email ADDRESS" } else { "" };
        steps.push(format!("Invite someone: adminctl{flag} invite --phone NUMBER{email}"));
    }
    steps.push("Put the backups and the journal on a second disk; see docs/backup.md.".into());

    output::note("Next:");
    for (number, step) in (1..).zip(steps) {
        for (index, line) in step.lines().enumerate() {
            let margin = if index == 0 { format!("{number}.") } else { String::new() };
            output::note(format_args!("  {margin:2} {line}"));
        }
    }
}
