//! The summary and result of an export of git objects.

use std::path::Path;

use gar::{Exported, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::{show, stdout};

#[derive(Serialize)]
struct Report<'a> {
    id: String,
    branch: Option<&'a str>,
    commits: u64,
    objects: u64,
    packed_size: u64,
}

/// Prints the summary of an export to `dest`, and then its id.
///
/// # Errors
///
/// Fails if stdout cannot be written.
pub fn print(app: &App, exported: &Exported, dest: &Path) -> Result<()> {
    app.say(summary(exported, dest));
    let report = Report {
        id: exported.id.to_string(),
        branch: exported.branch.as_deref(),
        commits: exported.commits,
        objects: exported.objects,
        packed_size: exported.packed_size,
    };
    app.print_result(&report, &format!("{}\n", exported.id))
}

/// Like [`print`], for a pack or bundle. If that went to stdout, the id goes to stderr.
///
/// # Errors
///
/// Fails if stdout cannot be written.
pub fn print_for_file(app: &App, exported: &Exported, file: &Path) -> Result<()> {
    if !stdout::is_named_by(file) {
        return print(app, exported, file);
    }
    app.say(summary(exported, file));
    app.say(exported.id.to_string());
    Ok(())
}

fn summary(exported: &Exported, dest: &Path) -> String {
    let mut summary = format!("{}: ", show::path(dest));
    if let Some(branch) = &exported.branch {
        let commits = show::count(exported.commits, "new commit");
        summary += &format!("{commits} on {}; ", show::text(branch));
    }
    let objects = show::count(exported.objects, "object");
    summary += &format!("{objects}, {}", show::bytes(exported.packed_size));
    summary
}
