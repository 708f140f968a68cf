use std::path::{Path, PathBuf};

use gar::{Error, ErrorKind, Result};

use crate::cli::app::App;
use crate::cli::args::definition;
use crate::cli::{files, show};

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
        std::fs::create_dir_all(&self.dir).map_err(|cause| Error::io("write", &self.dir, cause))?;
        write_pages(&command, &self.dir)?;
        app.say(format!("wrote the man pages to {}", show::path(&self.dir)));
        app.result(|| serde_json::json!({}), String::new)
    }
}

fn write_pages(command: &clap::Command, dir: &Path) -> Result<()> {
    let page =
        clap_mangen::Man::new(command.clone()).source(concat!("gar ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    let path = dir.join(page.get_filename());
    page.render(&mut text)
        .map_err(|cause| Error::io("write", &path, cause))?;
    let text = String::from_utf8_lossy(&text).replace(".SH EXTRA\n", ".SH NOTES\n.nf\n");
    require_man_page_or_nothing(&path)?;
    files::replace(&path, text.as_bytes()).map_err(|cause| Error::io("write", &path, cause))?;
    command
        .get_subcommands()
        .filter(|sub| !sub.is_hide_set())
        .try_for_each(|sub| write_pages(sub, dir))
}

fn require_man_page_or_nothing(path: &Path) -> Result<()> {
    if !path.is_file() {
        return Ok(());
    }
    let old = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let has_title = old
        .split(|&byte| byte == b'\n')
        .any(|line| line.starts_with(b".TH "));
    if old.is_empty() || has_title {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Refused,
        "this file is not a man page, so gar does not write one over it",
    )
    .in_file(path)
    .with_hint("remove it, or give another directory"))
}
