//! `apgs generate-docs`.

use std::fs;
use std::path::PathBuf;

use apgs::error::FileError;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::Cli;
use crate::failure::Result;

/// Write man pages to DIR/man, and shell completions to DIR/completions
#[derive(Args)]
pub struct GenerateDocs {
    dir: PathBuf,
}

impl GenerateDocs {
    pub fn run(self) -> Result {
        Ok(self.write().map_err(|error| FileError::new(&self.dir, error))?)
    }

    fn write(&self) -> std::io::Result<()> {
        let (man, completions) = (self.dir.join("man"), self.dir.join("completions"));
        fs::create_dir_all(&man)?;
        fs::create_dir_all(&completions)?;
        clap_mangen::generate_to(Cli::command(), man)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut Cli::command(), "apgs", &completions)?;
        }
        Ok(())
    }
}
