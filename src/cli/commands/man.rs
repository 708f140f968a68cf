//! `gar man`: writes a man page for each command. It overwrites only files that are man pages.

use std::fs;
use std::path::{Path, PathBuf};

use gar::{Error, ErrorKind, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::{files, show};

/// Write the man pages into a directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar man ~/.local/share/man/man1")]
pub struct Man {
    /// The directory, which is made if need be
    dir: PathBuf,
}

/// There is nothing to report, but `--json` always prints an object.
#[derive(Serialize)]
struct Report {}

impl Man {
    /// Writes the pages for `definition`, which is the whole command line.
    pub fn run(self, app: &App, definition: clap::Command) -> Result<()> {
        gar::check_outside_heaps(&self.dir)?;
        let mut definition = definition.disable_help_subcommand(true);
        // This gives each subcommand its full name and the global flags.
        definition.build();
        fs::create_dir_all(&self.dir).map_err(|cause| Error::io("write", &self.dir, cause))?;
        write_pages(&definition, &self.dir)?;
        app.say(format!("wrote the man pages to {}", show::path(&self.dir)));
        app.print_result(&Report {}, "")
    }
}

/// Writes the page of `command`, and those of all the visible commands below it.
fn write_pages(command: &clap::Command, dir: &Path) -> Result<()> {
    write_page(command, dir)?;
    for subcommand in command.get_subcommands() {
        if !subcommand.is_hide_set() {
            write_pages(subcommand, dir)?;
        }
    }
    Ok(())
}

fn write_page(command: &clap::Command, dir: &Path) -> Result<()> {
    let source = concat!("gar ", env!("CARGO_PKG_VERSION"));
    let page = clap_mangen::Man::new(command.clone()).source(source);
    let path = dir.join(page.get_filename());
    let mut roff = Vec::new();
    page.render(&mut roff)
        .map_err(|cause| Error::io("write", &path, cause))?;
    // The generator puts the examples under the heading EXTRA, where man would join their lines.
    let roff = String::from_utf8_lossy(&roff).replace(".SH EXTRA\n", ".SH NOTES\n.nf\n");
    require_man_page_or_nothing(&path)?;
    files::replace(&path, roff.as_bytes()).map_err(|cause| Error::io("write", &path, cause))
}

fn require_man_page_or_nothing(path: &Path) -> Result<()> {
    if !path.is_file() {
        return Ok(());
    }
    let old = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let has_title = old
        .split(|&byte| byte == b'\n')
        .any(|line| line.starts_with(b".TH "));
    if old.is_empty() || has_title {
        return Ok(());
    }
    let message = "this file is not a man page, so gar does not write one over it";
    Err(Error::new(ErrorKind::Refused, message)
        .in_file(path)
        .with_hint("remove it, or give another directory"))
}
