//! `gar completions`: prints a completion script for a shell, and answers that script's requests.

use std::ffi::OsString;

use clap_complete::Shell;
use gar::Result;

use crate::cli::app::App;
use crate::cli::complete;

/// Print a script that completes commands, flags and names
///
/// The names of snapshots and remotes come from the heap that the command being typed would use.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  gar completions bash > ~/.local/share/bash-completion/completions/gar"
)]
pub struct Completions {
    /// The shell
    #[arg(value_parser = ["bash", "zsh", "fish"])]
    shell: String,
    /// The command line that the script wants names for
    #[arg(last = true, hide = true)]
    request: Vec<OsString>,
}

impl Completions {
    /// `definition` is the whole command line.
    pub fn run(self, app: &App, definition: clap::Command) -> Result<()> {
        app.refuse_json("completions")?;
        // Clap has made sure that this is the name of a shell.
        let shell = self.shell.parse().unwrap_or(Shell::Bash);
        if self.request.is_empty() {
            return app.print_text(&complete::script(shell, definition));
        }

        let to_text = |word: &OsString| word.to_string_lossy().into_owned();
        let request: Vec<String> = self.request.iter().map(to_text).collect();
        let answer = complete::answer(app, definition, shell, &request);
        app.print(|out| answer.iter().try_for_each(|word| writeln!(out, "{word}")))
    }
}
