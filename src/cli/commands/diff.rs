//! `gar diff`: shows what changed between two snapshots, garidx files or directories.

use std::ffi::OsString;

use gar::{Error, ErrorKind, Result};

use crate::cli::app::App;
use crate::cli::review::stat::Stat;
use crate::cli::review::text::Directories;
use crate::cli::review::{self, Side};
use crate::cli::snap::Reading;
use crate::cli::store::RemoteFlag;

/// Show what changed between snapshots, garidx files or directories
///
/// Moves are found by id. A side may be at a remote, as in origin/images. Two files or directories need no heap.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar diff images~1 images --stat\n  gar diff data.garidx data --exit-code"
)]
pub struct Diff {
    /// The old side
    #[arg(id = "a", value_name = "A")]
    old: OsString,
    /// The new side
    #[arg(id = "b", value_name = "B")]
    new: OsString,
    /// Markdown fits a pull request comment; JSON lists every path
    #[arg(long, default_value = "text")]
    format: Format,
    /// Show totals by directory and by extension, in place of the paths
    #[arg(long, conflicts_with = "patch")]
    stat: bool,
    /// List every path, also in a directory that changed as a whole
    #[arg(long)]
    all: bool,
    /// Show a patch of the text files, which `git apply` takes
    #[arg(long, conflicts_with = "format")]
    patch: bool,
    /// Exit with 1 if there is a difference
    #[arg(long)]
    exit_code: bool,
    /// Read every file of a directory, whatever the heap's stat cache says
    #[arg(long)]
    no_cache: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

impl Diff {
    pub fn run(self, app: &App) -> Result<()> {
        let format = self.choose_format(app)?;
        let [old, new] = Side::open_both(app, &self.old, &self.new, self.reading())?;
        let diff = gar::Diff::new(&old.index, &new.index);
        if self.exit_code && !diff.is_empty() {
            app.answer_no();
        }
        match format {
            Format::Text => {
                self.print_text(app, &diff, &old, &new)?;
                app.say(review::tally::summary(&diff));
            }
            Format::Markdown => self.print_markdown(app, &diff)?,
            Format::Json => self.print_json(app, &diff, &old, &new)?,
        }
        review::faults::check_sizes(&diff)
    }

    /// Combines `--format` with the global flag `--json`.
    fn choose_format(&self, app: &App) -> Result<Format> {
        if !app.json {
            return Ok(self.format);
        }
        if self.patch || self.format == Format::Markdown {
            let message = "--json goes with neither --patch nor --format markdown";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(Format::Json)
    }

    fn print_text(&self, app: &App, diff: &gar::Diff<'_>, old: &Side, new: &Side) -> Result<()> {
        if self.patch {
            review::patch::print(app, diff, old, new)
        } else if self.stat {
            app.print_text(&Stat::of(diff).render(usize::MAX))
        } else {
            app.print(|out| review::text::write(app, out, diff, self.directories()))
        }
    }

    fn print_markdown(&self, app: &App, diff: &gar::Diff<'_>) -> Result<()> {
        let comment = if self.stat {
            review::markdown::render_totals(diff)
        } else {
            review::markdown::render(diff, self.directories())
        };
        app.print_text(&comment)
    }

    fn print_json(&self, app: &App, diff: &gar::Diff<'_>, old: &Side, new: &Side) -> Result<()> {
        let stat = if self.stat {
            Some(Stat::of(diff))
        } else {
            None
        };
        let report = review::json::report(diff, &old.index, &new.index, stat.as_ref());
        app.print_json(&report)
    }

    fn reading(&self) -> Reading {
        if self.no_cache {
            Reading::EveryFile
        } else {
            Reading::ChangedFiles
        }
    }

    fn directories(&self) -> Directories {
        if self.all {
            Directories::Expanded
        } else {
            Directories::Collapsed
        }
    }
}
