use std::ffi::OsString;
use std::path::{Path, PathBuf};

use gar::{ConflictKind, Index, Merged, Result, quote};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::review::Side;
use crate::cli::{conflict, json, show, stdout};

/// Merge two indexes that came from a third
///
/// On a conflict the exit status is 1, and the output has git's conflict markers, so that it does not pass as an index. With one FILE, --ours or --theirs settles those in place, and keeps the other side's changes that do not conflict.
#[derive(clap::Args)]
#[command(
    override_usage = "gar merge [OPTIONS] <BASE> <OURS> <THEIRS>\n       gar merge --ours|--theirs [OPTIONS] <FILE>",
    after_help = "Examples:\n  gar merge base.garidx ours.garidx theirs.garidx -o data.garidx\n  gar merge --theirs data.garidx"
)]
pub struct Merge {
    /// What both sides came from, an empty file if nothing; or alone, a FILE with conflict markers
    base: OsString,
    /// One side
    #[arg(value_name = "OURS", requires = "their_side", required_unless_present_any = ["ours", "theirs"])]
    our_side: Option<OsString>,
    /// The other
    #[arg(value_name = "THEIRS")]
    their_side: Option<OsString>,
    /// Write the merged garidx to FILE and print its id, in place of the garidx
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Settle each conflict as OURS has it
    #[arg(long, conflicts_with = "theirs")]
    ours: bool,
    /// Settle each conflict as THEIRS has it
    #[arg(long)]
    theirs: bool,
}

impl Merge {
    pub fn run(self, app: &App) -> Result<()> {
        let in_place = self.our_side.is_none().then(|| Path::new(&self.base));
        let output = self
            .output
            .as_deref()
            .or(in_place)
            .filter(|file| !stdout::is_named_by(file));
        if output.is_none() {
            app.refuse_json("merge without --output")?;
        }
        let merged = match (&self.our_side, &self.their_side) {
            (Some(ours), Some(theirs)) => merge_three(app, &self.base, [ours, theirs])?,
            _ => conflict::read_merge(Path::new(&self.base))?,
        };
        let settled = if self.theirs {
            Some(&merged.theirs)
        } else {
            (self.ours || merged.conflicts.is_empty()).then_some(&merged.ours)
        };
        match (settled, output) {
            (Some(index), Some(file)) => index.save(file)?,
            (Some(index), None) => app.print(|out| index.write_to(out))?,
            (None, Some(file)) => merged.save(file)?,
            (None, None) => app.print(|out| merged.write_to(out))?,
        }
        match settled {
            None => tell_conflicts(
                app,
                &merged,
                output.unwrap_or(Path::new("the merge")),
                "run it again with --ours or --theirs",
            ),
            Some(index) => app.say(format!(
                "merged: {}; {} settled",
                show::totals(index.root().totals()),
                show::count(merged.conflicts.len() as u64, "conflict")
            )),
        }
        let (id, conflicts) = (
            settled.map(|index| index.id().to_string()),
            merged.conflicts.iter(),
        );
        let conflicts = conflicts.map(|conflict| {
            json::with_path(json!({ "kind": words(conflict.kind).0 }), &conflict.path)
        });
        app.result(
            || json!({ "id": id, "conflicts": conflicts.collect::<Vec<_>>() }),
            || {
                id.iter()
                    .filter(|_| output.is_some())
                    .map(|id| format!("{id}\n"))
                    .collect()
            },
        )
    }
}

fn merge_three(app: &App, base: &OsString, sides: [&OsString; 2]) -> Result<Merged> {
    let is_empty_file = Path::new(base)
        .metadata()
        .is_ok_and(|found| found.is_file() && found.len() == 0);
    let base = if is_empty_file {
        Index::default()
    } else {
        Side::open(app, base)?.index
    };
    let [ours, theirs] = Side::open_both(app, sides)?;
    Index::merge(&base, &ours.index, &theirs.index)
}

/// For JSON, and for people.
fn words(kind: ConflictKind) -> (&'static str, &'static str) {
    match kind {
        ConflictKind::BothChanged => ("both_changed", "both changed it"),
        ConflictKind::RemovedByTheirs => {
            ("removed_by_theirs", "ours changed it, theirs removed it")
        }
        ConflictKind::RemovedByOurs => ("removed_by_ours", "ours removed it, theirs changed it"),
        ConflictKind::FileAndDirectory => ("file_and_directory", "a file against a directory"),
        _ => ("other", "the sides disagree"),
    }
}

pub fn tell_conflicts(app: &App, merged: &Merged, file: &Path, advice: &str) {
    app.answer_no();
    merged.conflicts.iter().for_each(|conflict| {
        app.reporter.conflict(&format!(
            "{}: {}",
            quote(&conflict.path),
            words(conflict.kind).1
        ))
    });
    app.say(format!(
        "{} has {}: {advice}",
        show::path(file),
        show::count(merged.conflicts.len() as u64, "conflict")
    ));
}
