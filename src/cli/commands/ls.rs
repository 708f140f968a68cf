use std::ffi::OsString;

use anstyle::{AnsiColor, Style};
use gar::{Entry, Mode, Result, quote};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::json;
use crate::cli::snap::{Accept, Snap};

/// List a snapshot's files, with mode and size
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar ls images:train")]
pub struct Ls {
    /// The snapshot, or a part of it
    snap: OsString,
    /// List every level
    #[arg(short, long)]
    recursive: bool,
}

impl Ls {
    pub fn run(self, app: &App) -> Result<()> {
        let snap = Snap::open(app, &self.snap, Accept::Indexes)?;
        let top = snap.entry();
        let entries = || -> Box<dyn Iterator<Item = Entry<'_>>> {
            match (top.mode(), self.recursive) {
                (Mode::Directory, false) => Box::new(top.children()),
                (mode, _) => Box::new(top.walk().skip(usize::from(mode == Mode::Directory))),
            }
        };
        if app.json {
            return print_json(app, top, entries());
        }
        let width = entries()
            .map(Entry::size)
            .max()
            .unwrap_or(0)
            .to_string()
            .len();
        app.print(|out| {
            entries().try_for_each(|entry| {
                let (size, slash, style) = match entry.mode() {
                    Mode::Directory => ("-".into(), "/", AnsiColor::Blue.on_default().bold()),
                    Mode::Symlink => (entry.size().to_string(), "", AnsiColor::Cyan.on_default()),
                    _ => (entry.size().to_string(), "", Style::new()),
                };
                let (style, path) = (app.style(style), below(top, entry));
                writeln!(
                    out,
                    "{} {size:>width$} {style}{}{slash}{style:#}",
                    entry.mode().octal(),
                    quote(&path)
                )
            })
        })
    }
}

/// The path of `entry` from the directory `top`, or its name if it is `top`.
pub fn below(top: Entry<'_>, entry: Entry<'_>) -> Vec<u8> {
    match top.path().len() {
        0 => entry.path(),
        length => entry
            .path()
            .get(length + 1..)
            .unwrap_or(entry.name())
            .to_vec(),
    }
}

pub fn print_json<'a>(
    app: &App,
    top: Entry<'a>,
    entries: impl Iterator<Item = Entry<'a>>,
) -> Result<()> {
    let entries = entries.map(|entry| json::with_path(json::entry(entry), &below(top, entry)));
    app.print(|out| {
        json::write_with_list(
            out,
            json!({ "id": top.id().to_string() }),
            "entries",
            entries,
        )
    })
}
