//! Runs the target named by `APGS_FUZZ_TARGET` under libFuzzer. `scripts/fuzz` starts it.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use apgs_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("APGS_FUZZ_TARGET").expect("run scripts/fuzz");
    TARGETS.iter().find(|target| target.name == name).expect("no such target")
});

libfuzzer_sys::fuzz_target!(init: sow(), |input: &[u8]| {
    (TARGET.run)(input);
});

fn sow() {
    let corpus = PathBuf::from(env::var_os("APGS_FUZZ_CORPUS").expect("run scripts/fuzz"));
    fs::create_dir_all(&corpus).unwrap();
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
    }
}
