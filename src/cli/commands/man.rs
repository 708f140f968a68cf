use std::io::Write;
use std::path::PathBuf;

use gar::{Error, Result};

use crate::cli::app::{App, close};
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
        gar::check_outside_heaps(&self.dir)?;
        let mut command = definition().disable_help_subcommand(true);
        command.build();
        let written = std::fs::create_dir_all(&self.dir).and_then(|()| write_pages(&command, &self.dir));
        written.map_err(|cause| Error::io("write", &self.dir, cause))?;
        app.say(format!("wrote the man pages to {}", show::path(&self.dir)));
        app.result(|| serde_json::json!({}), String::new)
    }
}

fn write_pages(command: &clap::Command, dir: &std::path::Path) -> std::io::Result<()> {
    let page = clap_mangen::Man::new(command.clone()).source(concat!("gar ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    page.render(&mut text)?;
    let text = String::from_utf8_lossy(&text).replace(".SH EXTRA\n", ".SH NOTES\n.nf\n");
    let mut file = std::fs::File::create(dir.join(page.get_filename()))?;
    file.write_all(text.as_bytes())?;
    close(file)?;
    command.get_subcommands().filter(|sub| !sub.is_hide_set()).try_for_each(|sub| write_pages(sub, dir))
}
