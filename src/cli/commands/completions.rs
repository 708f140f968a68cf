use clap_complete::Shell;
use gar::Result;

use crate::cli::app::App;
use crate::cli::args::definition;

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
    pub fn run(self, app: &App) -> Result<()> {
        app.refuse_json("completions")?;
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell.parse().unwrap_or(Shell::Bash),
            &mut definition(),
            "gar",
            &mut script,
        );
        app.print(|out| out.write_all(&script))
    }
}
