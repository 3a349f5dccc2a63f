//! The daemon's command line.

use std::net::SocketAddr;
use std::path::PathBuf;

/// The APGS server: it keeps one of the three things that a site's password is made from.
#[derive(clap::Parser)]
#[command(name = "apgsd", version, arg_required_else_help = true, after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("source").args(["config", "dev"]).required(true))]
pub struct Arguments {
    /// Run with this configuration file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Run on loopback from this folder, making keys, a certificate and a configuration on first
    /// use; texts go to DIR/outbox.txt
    #[arg(long, value_name = "DIR")]
    pub dev: Option<PathBuf>,

    /// With --dev: the loopback address and port to listen on
    #[arg(long, value_name = "ADDR", conflicts_with = "config")]
    pub listen: Option<SocketAddr>,
}

const EXAMPLES: &str = "\
Examples:
  apgsd --dev demo --listen 127.0.0.1:8443
  apgsd --config /etc/apgs/apgsd.toml";
