//! The summary and result that `pack index` and `pack create` print.

use std::path::Path;

use gar::{ObjectId, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::{show, stdout};

#[derive(Serialize)]
struct Report {
    checksum: String,
    objects: u32,
}

/// Prints the summary of the pack at `path`, and its checksum unless the pack went to stdout.
///
/// # Errors
///
/// Fails if stdout cannot be written.
pub fn print(app: &App, path: &Path, objects: u32, checksum: ObjectId) -> Result<()> {
    let count = show::count(objects.into(), "object");
    app.say(format!("{}: {count}", show::path(path)));
    if stdout::is_named_by(path) {
        return Ok(());
    }
    let report = Report {
        checksum: checksum.to_string(),
        objects,
    };
    app.print_result(&report, &format!("{checksum}\n"))
}
