//! `gar status`: shows what changed in a directory since it was last added or checked out.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use gar::{Error, ErrorKind, Id, Result, StatusOptions};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::review;
use crate::cli::review::stat::Stat;
use crate::cli::review::text::Directories;
use crate::cli::shared::labels::Labels;
use crate::cli::shared::scan::summarize_left_out;
use crate::cli::{json, show, stdout};

/// How many of the directories that are gone a note names.
const SHOWN_GONE: usize = 5;

/// Show what changed in a directory since it was last added or checked out
///
/// It uses the options of the last `gar add`, such as --exclude, and stores no content. `gar diff` shows the changed lines with --patch, and `gar restore` brings a file back.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar status\n  gar status data/train --exit-code")]
pub struct Status {
    /// The directory, or a path in it [default: every directory that the heap remembers]
    dir: Option<PathBuf>,
    /// Show totals by directory and by extension, in place of the paths
    #[arg(long)]
    stat: bool,
    /// List every path, also in a directory that changed as a whole
    #[arg(long)]
    all: bool,
    /// Exit with 1 if anything has changed
    #[arg(long)]
    exit_code: bool,
    /// Read every file, whatever the stat cache says
    #[arg(long)]
    no_cache: bool,
}

#[derive(Serialize)]
struct Report<Directory> {
    directories: Vec<Directory>,
    gone: Vec<json::Path>,
    without_snapshot: Vec<json::Path>,
    failed: Vec<json::Path>,
}

#[derive(Serialize)]
struct DirectoryReport<Diff> {
    #[serde(flatten)]
    path: json::Path,
    since: String,
    left_out: json::LeftOut,
    #[serde(flatten)]
    diff: Diff,
}

/// What became of the directories.
#[derive(Default)]
struct Outcome {
    /// Only JSON needs them all at once, so this stays empty for text.
    compared: Vec<(PathBuf, gar::Status)>,
    gone: Vec<PathBuf>,
    /// Their snapshots have been removed from the heap.
    without_snapshot: Vec<PathBuf>,
    failed: Vec<PathBuf>,
}

impl Status {
    pub fn run(self, app: &App) -> Result<()> {
        let labels = Labels::read(app, app.store()?)?;
        let mut outcome = Outcome::default();
        match &self.dir {
            Some(dir) => {
                let compared = self.compare(app, dir, &labels, &mut outcome);
                compared.map_err(|error| hint_if_name(app, error, dir))?;
            }
            None => self.compare_all(app, &labels, &mut outcome)?,
        }
        if app.json {
            self.print_json(app, &outcome)?;
        }
        if outcome.failed.is_empty() {
            return Ok(());
        }
        let paths: Vec<String> = outcome.failed.iter().map(|dir| show::path(dir)).collect();
        let message = format!("cannot tell what changed in {}", paths.join(", "));
        Err(Error::new(ErrorKind::Io, message))
    }

    /// Compares each directory that the heap remembers. One that fails does not hide the others.
    fn compare_all(&self, app: &App, labels: &Labels, outcome: &mut Outcome) -> Result<()> {
        let dirs = app.heap()?.directories();
        if dirs.is_empty() {
            app.note("the heap remembers no directory; `gar add` and `gar checkout` record one");
        }
        for dir in dirs {
            let dir = relative_to_current_dir(dir);
            if matches!(dir.try_exists(), Ok(false)) {
                outcome.gone.push(dir);
                continue;
            }
            match self.compare(app, &dir, labels, outcome) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) if stdout::is_broken_pipe(&error) => return Err(error),
                // Its snapshot was removed. That is normal for an old checkout, but it counts as a
                // change, because the heap may no longer have the directory's content.
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    app.warn(describe_with_hint(&error));
                    self.count_as_change(app);
                    outcome.without_snapshot.push(dir);
                }
                Err(error) => {
                    app.warn(describe_with_hint(&error));
                    outcome.failed.push(dir);
                }
            }
        }
        note_gone(app, &outcome.gone);
        Ok(())
    }

    fn compare(&self, app: &App, dir: &Path, labels: &Labels, outcome: &mut Outcome) -> Result<()> {
        let options = StatusOptions::default().no_cache(self.no_cache);
        let status = app.heap()?.status(dir, &options)?;
        let diff = status.diff();
        if !diff.is_empty() {
            self.count_as_change(app);
        }
        if app.json {
            drop(diff);
            outcome.compared.push((dir.to_owned(), status));
            return Ok(());
        }

        if !diff.is_empty() {
            self.print_changes(app, dir, &diff)?;
        }
        app.say(format!(
            "{}, since {}: {}",
            show::path(dir),
            describe_snapshot(app, status.since, labels)?,
            review::tally::summary(&diff)
        ));
        summarize_left_out(app, &status.left_out);
        Ok(())
    }

    fn count_as_change(&self, app: &App) {
        if self.exit_code {
            app.answer_no();
        }
    }

    fn print_changes(&self, app: &App, dir: &Path, diff: &gar::Diff<'_>) -> Result<()> {
        if self.dir.is_none() {
            app.print_text(&format!("{}:\n", show::path(dir)))?;
        }
        if self.stat {
            return app.print_text(&Stat::of(diff).render(usize::MAX));
        }
        let directories = if self.all {
            Directories::Expanded
        } else {
            Directories::Collapsed
        };
        app.print(|out| review::text::write(app, out, diff, directories))
    }

    fn print_json(&self, app: &App, outcome: &Outcome) -> Result<()> {
        let json_path = |dir: &PathBuf| json::Path::new(dir.as_os_str().as_bytes());
        let statuses = outcome.compared.iter().map(|(_, status)| status);
        let diffs: Vec<gar::Diff<'_>> = statuses.map(gar::Status::diff).collect();

        let mut directories = Vec::new();
        for ((dir, status), diff) in outcome.compared.iter().zip(&diffs) {
            let stat = self.stat.then(|| Stat::of(diff));
            directories.push(DirectoryReport {
                path: json_path(dir),
                since: status.since.to_string(),
                left_out: json::LeftOut::from(&status.left_out),
                diff: review::json::report(diff, status.before(), status.now(), stat.as_ref()),
            });
        }
        app.print_json(&Report {
            directories,
            gone: outcome.gone.iter().map(json_path).collect(),
            without_snapshot: outcome.without_snapshot.iter().map(json_path).collect(),
            failed: outcome.failed.iter().map(json_path).collect(),
        })
    }
}

/// Adds a hint to `error` if `dir` does not exist, and is the name of a snapshot.
fn hint_if_name(app: &App, error: Error, dir: &Path) -> Error {
    let text = dir.to_string_lossy();
    let is_snapshot = app.heap().is_ok_and(|heap| heap.resolve(&text).is_ok());
    if !is_snapshot || dir.exists() {
        return error;
    }
    error.with_hint(format!(
        "status takes a directory; `gar diff {} DIR` compares one with that snapshot",
        show::text(&text)
    ))
}

/// The snapshot's best label, or else its id.
fn describe_snapshot(app: &App, id: Id, labels: &Labels) -> Result<String> {
    // The shortest label is a name's current value, if there is one.
    if let Some(label) = labels.of(id).iter().min_by_key(|label| label.len()) {
        return Ok(show::text(label));
    }
    if app.heap()?.contains(id)? {
        return Ok(show::short_id(id));
    }
    // A part of a snapshot, or a garidx file, was checked out. No command takes that id.
    Ok("its checkout".to_owned())
}

fn relative_to_current_dir(dir: PathBuf) -> PathBuf {
    let Ok(current) = std::env::current_dir() else {
        return dir;
    };
    match dir.strip_prefix(current) {
        Ok(relative) if relative.as_os_str().is_empty() => PathBuf::from("."),
        Ok(relative) => relative.to_owned(),
        Err(_) => dir,
    }
}

fn describe_with_hint(error: &Error) -> String {
    match error.hint() {
        Some(hint) => format!("{error}; {hint}"),
        None => error.to_string(),
    }
}

/// People delete their originals, so a directory that is gone is no change.
fn note_gone(app: &App, gone: &[PathBuf]) {
    if gone.is_empty() {
        return;
    }
    let shown = gone.iter().take(SHOWN_GONE).map(|dir| show::path(dir));
    let mut paths = shown.collect::<Vec<_>>().join(", ");
    if gone.len() > SHOWN_GONE {
        paths += &format!(" and {} more", gone.len() - SHOWN_GONE);
    }
    app.note(format!("gone or moved: {paths}"));
}
