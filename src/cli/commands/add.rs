//! `gar add`: stores a snapshot of a directory.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use gar::{AddOptions, Added, Error, Index, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::added;
use crate::cli::shared::scan::{ScanFlags, summarize_left_out};
use crate::cli::{conflict, json, show};

/// Store a snapshot of a directory, and print its id
///
/// Once the id is printed, the snapshot survives a power cut. The source is cloned or copied, and not changed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar add data --name images -m 'March crawl'\n  gar add data --index data.garidx"
)]
pub struct Add {
    /// The directory, or one file
    path: PathBuf,
    /// Make the snapshot the current value of this name
    #[arg(long)]
    name: Option<String>,
    /// A message for the name's history
    #[arg(short, long, value_name = "MSG", requires = "name")]
    message: Option<String>,
    /// Also write the garidx to FILE
    #[arg(long, value_name = "FILE")]
    index: Option<PathBuf>,
    /// Hardlink the originals, which costs no space; they are read-only until `gar detach`
    #[arg(long, overrides_with = "copy")]
    link: bool,
    /// Clone or copy, whatever config.toml says
    #[arg(long, overrides_with = "link")]
    copy: bool,
    #[command(flatten)]
    scan: ScanFlags,
    /// Read every file, and every blob that is reused
    #[arg(long)]
    no_cache: bool,
    /// Do not wait for the disk: a power cut may damage this snapshot
    #[arg(long)]
    no_sync: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    added: added::Report,
    read: u64,
    cloned: u64,
    linked: u64,
    left_out: json::LeftOut,
}

impl Add {
    pub fn run(self, app: &App) -> Result<()> {
        self.scan.warn_of_prefixed_patterns(app, &self.path);
        self.check_arguments(app)?;
        let options = self.options()?;
        let added = app.heap_or_new()?.add(&self.path, &options)?;

        // The summary comes first, so that the user learns what became of the originals even if
        // the index cannot be written.
        self.summarize(app, &added);
        if let Some(file) = &self.index {
            if conflict::is_conflicted(file) {
                conflict::warn_of_dropped_changes(app, file, &added.index, &self.path);
            }
            added.index.save(file)?;
        }

        let report = Report {
            added: added::Report::new(&added, self.name.as_deref()),
            read: added.read,
            cloned: added.cloned,
            linked: added.linked,
            left_out: json::LeftOut::from(&added.left_out),
        };
        app.print_result(&report, &format!("{}\n", added.id))
    }

    fn options(&self) -> Result<AddOptions> {
        let mut options = AddOptions::default()
            .scan(self.scan.options()?)
            .no_cache(self.no_cache)
            .no_sync(self.no_sync);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        if let Some(message) = &self.message {
            options = options.message(message);
        }
        // Without either flag, the heap's config.toml decides.
        if self.link || self.copy {
            options = options.link(self.link);
        }
        Ok(options)
    }

    /// Finds mistakes in the arguments before a heap is made or an hour is spent.
    fn check_arguments(&self, app: &App) -> Result<()> {
        let source = self
            .path
            .canonicalize()
            .map_err(|cause| Error::io("open", &self.path, cause))?;
        if source.is_file() && source.extension() == Some(OsStr::new("garidx")) {
            app.note(
                "this stores the index file itself; `gar import` stores the snapshot that it lists",
            );
        }
        if let Some(file) = &self.index {
            self.check_index_file(app, file, &source)?;
        }
        if let Some(name) = &self.name {
            gar::check_name(name)?;
        }
        Ok(())
    }

    /// Checks that the index can go to `file`. `source` is the canonical path of what is added.
    fn check_index_file(&self, app: &App, file: &Path, source: &Path) -> Result<()> {
        Index::check_destination(file)?;
        // The parent of a bare file name is empty, and an empty path cannot be canonicalized.
        let dir = Path::new(".").join(file.parent().unwrap_or(file));
        let dir = dir
            .canonicalize()
            .map_err(|cause| Error::io("write", file, cause))?;
        if dir.starts_with(source) && !file.exists() {
            app.warn(format!(
                "{} lies inside {}, so the next snapshot will hold it unless it is ignored",
                show::path(file),
                show::path(&self.path)
            ));
        }
        Ok(())
    }

    fn summarize(&self, app: &App, added: &Added) {
        added::summarize(app, added, self.name.as_deref());
        if added.cloned > 0 {
            let files = show::count(added.cloned, "file");
            app.say(format!("{files} cloned by reflink, at no cost in space"));
        }
        if added.linked > 0 {
            let originals = show::count(added.linked, "original");
            app.say(format!(
                "{originals} hardlinked into the heap: now read-only, perhaps with another mtime"
            ));
            app.say("before you edit one, run `gar detach` on it");
        }
        summarize_left_out(app, &added.left_out);
    }
}
