//! A fuzz target for each parser of APGS. `scripts/fuzz` runs them.
//!
//! Where a MAC or checksum guards a parser, the target can compute it, so that inputs get past.

pub struct Target {
    pub name: &'static str,
    /// Panics if the input shows a fault. Returns whether the parser accepted it.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that the parser accepts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($name:ident),*) => {
        pub const TARGETS: &[Target] =
            &[$(Target { name: stringify!($name), run: $name::run, seeds: $name::seeds }),*];
    };
}

mod agent;
mod audit;
mod backups;
mod browser;
mod card;
mod imports;
mod journals;
mod records;
mod requests;
mod rules;
mod sites;

targets!(agent, audit, backups, browser, card, imports, journals, records, requests, rules, sites);

/// A seed whose first byte chooses among a target's parsers.
fn tagged(tag: u8, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&[tag], bytes.as_ref()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_seed_is_accepted_and_no_cut_of_one_panics() {
        for target in TARGETS {
            let seeds = (target.seeds)();
            assert!(!seeds.is_empty(), "{}", target.name);
            for (number, seed) in seeds.iter().enumerate() {
                assert!((target.run)(seed), "seed {number} of {}", target.name);
                for eighths in 0..8 {
                    (target.run)(&seed[..seed.len() * eighths / 8]);
                }
            }
        }
    }
}
