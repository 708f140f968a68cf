use std::path::PathBuf;

use gar::{Error, Result};

use crate::cli::app::App;
use crate::cli::args::definition;
use crate::cli::show;

/// Write the man pages into a directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar man ~/.local/share/man/man1")]
pub struct Man {
    /// The directory, which is made if need be
    dir: PathBuf,
}

impl Man {
    pub fn run(self, app: &App) -> Result<()> {
        let written =
            std::fs::create_dir_all(&self.dir).and_then(|()| clap_mangen::generate_to(definition(), &self.dir));
        written.map_err(|cause| Error::io("write", &self.dir, cause))?;
        app.say(format!("wrote the man pages to {}", show::path(&self.dir)));
        app.result(|| serde_json::json!({}), String::new)
    }
}
