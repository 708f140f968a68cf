use std::ffi::OsString;

use gar::{Error, ErrorKind, Result, quote};

use crate::cli::app::App;
use crate::cli::review::{self, Side};

/// Show what changed between snapshots, garidx files or directories
///
/// Moves are found by id. Two files or directories need no heap.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar diff images~1 images --stat\n  gar diff data.garidx data --exit-code"
)]
pub struct Diff {
    /// The old side
    a: OsString,
    /// The new side
    b: OsString,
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
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

impl Diff {
    pub fn run(self, app: &App) -> Result<()> {
        if app.json && (self.patch || self.format == Format::Markdown) {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "--json goes with neither --patch nor --format markdown",
            ));
        }
        let [old, new] = Side::open_both(app, [&self.a, &self.b])?;
        let diff = gar::Diff::new(&old.index, &new.index);
        if self.exit_code && !diff.is_empty() {
            app.answer_no();
        }
        match if app.json { Format::Json } else { self.format } {
            _ if self.patch => review::patch::print(app, &diff, &old, &new)?,
            Format::Json => app.print(|out| {
                review::json::write(out, &diff, [&old.index, &new.index], self.stat)
            })?,
            Format::Markdown => app.print(|out| {
                out.write_all(review::markdown::render(&diff, self.all, self.stat).as_bytes())
            })?,
            Format::Text if self.stat => app.print(|out| {
                out.write_all(review::stat::Stat::of(&diff).tables(usize::MAX).as_bytes())
            })?,
            Format::Text => app.print(|out| review::text::write(app, out, &diff, self.all))?,
        }
        if !app.json && self.format == Format::Text {
            app.say(review::stat::Tally::of(&diff).sentence());
        }
        check_sizes(&diff)
    }
}

pub fn check_sizes(diff: &gar::Diff<'_>) -> Result<()> {
    let Some((old, new)) = diff.faults().first() else {
        return Ok(());
    };
    let more = if diff.faults().len() > 1 {
        format!(" (and {} more)", diff.faults().len() - 1)
    } else {
        String::new()
    };
    let why = format!(
        "an index is at fault: {} has one id and two sizes, {} and then {}{more}",
        quote(&new.path()),
        old.size(),
        new.size()
    );
    Err(Error::new(ErrorKind::Corrupt, why)
        .with_hint("a size was edited: write the index again with `gar index`"))
}
