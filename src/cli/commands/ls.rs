//! `gar ls`: lists the entries of a snapshot.

use std::ffi::OsString;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use gar::{Entry, Mode, Result, quote};

use crate::cli::app::App;
use crate::cli::shared::listing;
use crate::cli::snap::{Accept, Snap};
use crate::cli::store::RemoteFlag;

/// List a snapshot's files, with mode and size
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar ls images:train")]
pub struct Ls {
    /// The snapshot, or a part of it
    snap: OsString,
    /// List every level
    #[arg(short, long)]
    recursive: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

impl Ls {
    pub fn run(self, app: &App) -> Result<()> {
        let snap = Snap::open(app, &self.snap, Accept::Indexes)?;
        let top = snap.entry();
        if app.json {
            listing::print_json(app, top, || self.entries(top))
        } else {
            app.print(|out| self.write_lines(app, out, top))
        }
    }

    /// What is in the directory `top`, or `top` itself if it is not a directory.
    fn entries<'a>(&self, top: Entry<'a>) -> Box<dyn Iterator<Item = Entry<'a>> + 'a> {
        if top.mode() != Mode::Directory {
            Box::new(std::iter::once(top))
        } else if self.recursive {
            // A walk begins with the directory itself.
            Box::new(top.walk().skip(1))
        } else {
            Box::new(top.children())
        }
    }

    fn write_lines(&self, app: &App, out: &mut dyn Write, top: Entry<'_>) -> io::Result<()> {
        let largest = self.entries(top).map(Entry::size).max().unwrap_or(0);
        let width = largest.to_string().len();
        for entry in self.entries(top) {
            let mode = entry.mode().octal();
            let style = app.style(style_of(entry.mode()));
            let path = listing::relative_path(top, entry);
            let path = quote(&path);
            if entry.mode() == Mode::Directory {
                writeln!(out, "{mode} {:>width$} {style}{path}/{style:#}", "-")?;
            } else {
                let size = entry.size();
                writeln!(out, "{mode} {size:>width$} {style}{path}{style:#}")?;
            }
        }
        Ok(())
    }
}

fn style_of(mode: Mode) -> Style {
    match mode {
        Mode::Directory => AnsiColor::Blue.on_default().bold(),
        Mode::Symlink => AnsiColor::Cyan.on_default(),
        Mode::File | Mode::Executable => Style::new(),
    }
}
