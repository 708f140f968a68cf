//! `gar completions`: prints a completion script for a shell.

use clap_complete::Shell;
use gar::Result;

use crate::cli::app::App;

/// Print a script that completes gar's commands and flags
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gar completions bash > ~/.local/share/bash-completion/completions/gar"
)]
pub struct Completions {
    /// The shell
    #[arg(value_parser = ["bash", "zsh", "fish"])]
    shell: String,
}

impl Completions {
    /// Prints the script for `definition`, which is the whole command line.
    pub fn run(self, app: &App, mut definition: clap::Command) -> Result<()> {
        app.refuse_json("completions")?;
        // Clap has made sure that this is the name of a shell.
        let shell = self.shell.parse().unwrap_or(Shell::Bash);
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut definition, "gar", &mut script);
        app.print(|out| out.write_all(&script))
    }
}
