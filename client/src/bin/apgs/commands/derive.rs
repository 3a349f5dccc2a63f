//! `apgs derive`.

use std::io::{self, BufRead};

use apgs_core::derive::Deriver;
use clap::Args;
use serde_json::json;
use zeroize::Zeroizing;

use crate::failure::Result;
use crate::output;

/// Derive passwords offline from given values, for authors of other clients
///
/// Reads one JSON object a line, and writes one for each. In: "secret" and "r" (hex),
/// "passphrase" and "site", or else just "w"; optionally "length", "exclude" and "rules". Out:
/// "password", and for the first form "site", "card_id", "p", "n", "v" and "w"; or "error".
#[derive(Args)]
#[command(after_help = r#"Example:
  printf '{"w": "%064d", "length": 12}\n' 0 | apgs derive"#)]
pub struct Derive {}

impl Derive {
    pub fn run(self) -> Result {
        let mut deriver = Deriver::default();
        for line in io::stdin().lock().split(b'\n') {
            let line = Zeroizing::new(line?);
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
            if !line.is_empty() {
                match deriver.derive(line) {
                    Ok(derived) => output::json(&derived)?,
                    Err(error) => output::json(&json!({ "error": error.to_string() }))?,
                }
            }
        }
        Ok(())
    }
}
