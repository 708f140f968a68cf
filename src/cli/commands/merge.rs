//! `gar merge`: merges two indexes, or resolves the conflicts that a merge has left in a file.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use gar::{ConflictKind, Index, Merged, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::review::Side;
use crate::cli::shared::conflicts;
use crate::cli::snap::Reading;
use crate::cli::{conflict, json, show, stdout};

/// Merge two indexes that have a common ancestor
///
/// On a conflict the exit status is 1, and the output has git's conflict markers, so that it does not pass as an index. With one FILE, --ours or --theirs resolves those in place, and keeps the other side's changes that do not conflict.
#[derive(clap::Args)]
#[command(
    override_usage = "gar merge [OPTIONS] <BASE> <OURS> <THEIRS>\n       gar merge --ours|--theirs [OPTIONS] <FILE>",
    after_help = "Examples:\n  gar merge base.garidx ours.garidx theirs.garidx -o data.garidx\n  gar merge --theirs data.garidx"
)]
pub struct Merge {
    /// The common ancestor, or an empty file if there is none; given alone, a FILE with conflict markers
    base: OsString,
    /// Our side
    #[arg(value_name = "OURS", requires = "their_side", required_unless_present_any = ["ours", "theirs"])]
    our_side: Option<OsString>,
    /// Their side
    #[arg(value_name = "THEIRS")]
    their_side: Option<OsString>,
    /// Write the merged garidx to FILE and print its id, in place of the garidx
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Resolve each conflict as OURS has it
    #[arg(long, conflicts_with = "theirs")]
    ours: bool,
    /// Resolve each conflict as THEIRS has it
    #[arg(long)]
    theirs: bool,
}

#[derive(Serialize)]
struct Report {
    /// Null if conflicts remain.
    id: Option<String>,
    /// All the conflicts, whether they were resolved or not.
    conflicts: Vec<ConflictJson>,
}

#[derive(Serialize)]
struct ConflictJson {
    kind: &'static str,
    #[serde(flatten)]
    path: json::Path,
}

impl Merge {
    pub fn run(self, app: &App) -> Result<()> {
        let output = self.output_file();
        if output.is_none() {
            app.refuse_json("merge without --output")?;
        }
        let merged = match (&self.our_side, &self.their_side) {
            (Some(ours), Some(theirs)) => merge_three(app, &self.base, ours, theirs)?,
            _ => conflict::read_merge(Path::new(&self.base))?,
        };
        match self.resolve(&merged) {
            Some(index) => write_resolved(app, &merged, index, output),
            None => write_conflicted(app, &merged, output),
        }
    }

    /// The file that gets the result, or `None` for stdout.
    fn output_file(&self) -> Option<&Path> {
        let file = match &self.output {
            Some(file) => file.as_path(),
            // A file that is given alone is resolved in place.
            None if self.our_side.is_none() => Path::new(&self.base),
            None => return None,
        };
        if stdout::is_named_by(file) {
            return None;
        }
        Some(file)
    }

    /// The merged index, unless there are conflicts and no flag resolves them.
    fn resolve<'a>(&self, merged: &'a Merged) -> Option<&'a Index> {
        if self.theirs {
            Some(&merged.theirs)
        } else if self.ours || merged.conflicts.is_empty() {
            Some(&merged.ours)
        } else {
            None
        }
    }
}

fn merge_three(app: &App, base: &OsStr, ours: &OsStr, theirs: &OsStr) -> Result<Merged> {
    let base = if is_empty_file(Path::new(base)) {
        Side::default()
    } else {
        Side::open(app, base, Reading::EveryFile)?
    };
    let [ours, theirs] = Side::open_both(app, ours, theirs, Reading::EveryFile)?;
    Index::merge(&base.index, &ours.index, &theirs.index)
}

fn is_empty_file(path: &Path) -> bool {
    let metadata = path.metadata();
    metadata.is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0)
}

fn write_resolved(app: &App, merged: &Merged, index: &Index, output: Option<&Path>) -> Result<()> {
    match output {
        Some(file) => index.save(file)?,
        None => app.print(|out| index.write_to(out))?,
    }
    let totals = show::totals(index.root().totals());
    let conflicts = show::count(merged.conflicts.len() as u64, "conflict");
    app.say(format!("merged: {totals}; {conflicts} resolved"));

    let id = index.id().to_string();
    // The id must not follow an index on stdout.
    let text = match output {
        Some(_) => format!("{id}\n"),
        None => String::new(),
    };
    app.print_result(&report(merged, Some(id)), &text)
}

fn write_conflicted(app: &App, merged: &Merged, output: Option<&Path>) -> Result<()> {
    match output {
        Some(file) => merged.save(file)?,
        None => app.print(|out| merged.write_to(out))?,
    }
    let file = output.unwrap_or(Path::new("the merge"));
    conflicts::report(app, merged, file, "run it again with --ours or --theirs");
    app.print_result(&report(merged, None), "")
}

fn report(merged: &Merged, id: Option<String>) -> Report {
    let mut conflicts = Vec::new();
    for conflict in &merged.conflicts {
        conflicts.push(ConflictJson {
            kind: kind_name(conflict.kind),
            path: json::Path::new(&conflict.path),
        });
    }
    Report { id, conflicts }
}

fn kind_name(kind: ConflictKind) -> &'static str {
    match kind {
        ConflictKind::BothChanged => "both_changed",
        ConflictKind::RemovedByTheirs => "removed_by_theirs",
        ConflictKind::RemovedByOurs => "removed_by_ours",
        ConflictKind::FileAndDirectory => "file_and_directory",
        _ => "other",
    }
}
