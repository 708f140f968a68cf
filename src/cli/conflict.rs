//! Deals with a garidx file that a merge has left with conflict markers.

use std::path::Path;
use std::process::{Command, Stdio};

use gar::{Diff, Error, Index, Merged, Mode, Result, quote};

use super::app::App;
use super::show;

/// Whether the file at `path` has conflict markers, and is no index as it stands.
pub fn is_conflicted(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    let mut text = std::fs::read(path).unwrap_or_default();
    // Without its zero bytes, UTF-16 reads as ASCII does.
    text.retain(|&byte| byte != 0);
    // A file's name may hold such a line too.
    memchr::memmem::find(&text, b"\n=======").is_some() && Index::open(path).is_err()
}

/// Both ways to settle the conflicts in the file at `path`.
///
/// Gar's own markers hold both. Those of git's text merge do not tell a clean change from a
/// conflict, so for them the merge is made again from the three versions that git has staged.
pub fn read_merge(path: &Path) -> Result<Merged> {
    let text = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let in_file = Merged::parse(&text);
    let (Some(ours), Some(theirs)) = (staged(path, 2), staged(path, 3)) else {
        return in_file.map_err(|error| {
            error
                .in_file(path)
                .with_hint("git has no merge of it under way: give the three versions, as `gar merge BASE OURS THEIRS`")
        });
    };
    // `git checkout --conflict` writes gar's own labels around the unmerged versions.
    let is_unmerged = |merged: &Merged| merged.ours == ours && merged.theirs == theirs;
    match in_file {
        Ok(merged) if !is_unmerged(&merged) => Ok(merged),
        _ => Index::merge(&staged(path, 1).unwrap_or_default(), &ours, &theirs),
    }
}

/// The version of the file in git's index: the base at stage 1, ours at 2, and theirs at 3.
fn staged(path: &Path, stage: u8) -> Option<Index> {
    let mut object = std::ffi::OsString::from(format!(":{stage}:./"));
    object.push(path.file_name()?);
    let mut git = Command::new("git");
    git.current_dir(Path::new(".").join(path.parent()?))
        .args(["cat-file", "blob"])
        .arg(object);
    let output = git
        .stdin(Stdio::null())
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    Index::parse(&output.stdout).ok()
}

/// A merge changes the index and not the data. So the data lacks the other side's clean changes, and so does its new index.
pub fn warn_of_dropped_changes(app: &App, file: &Path, new: &Index, source: &Path) {
    const SHOWN: usize = 20;
    let name = show::path(file);
    let advice = format!(
        "to keep them, get the conflict back with `git checkout --merge {name}`, and run `gar merge --ours {name}` and `gar checkout {name} {} --update`",
        show::path(source)
    );
    let Ok(merged) = read_merge(file) else {
        return app.warn(format!(
            "{name} had conflict markers, and the new index has none of the other side's changes; {advice}"
        ));
    };
    let is_conflict = |path: &[u8]| {
        let is_below = |top: &[u8]| {
            path.strip_prefix(top)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(b"/"))
        };
        merged
            .conflicts
            .iter()
            .any(|conflict| is_below(&conflict.path))
    };
    let mut paths = Vec::new();
    for change in Diff::new(&merged.ours, new).paths() {
        let entries = [change.old, change.new].into_iter().flatten();
        let leaves = entries
            .filter(|entry| entry.mode() != Mode::Directory || entry.children().next().is_none());
        paths.extend(
            leaves
                .map(|entry| entry.path())
                .filter(|path| !is_conflict(path)),
        );
    }
    paths.sort();
    paths.dedup();
    if paths.is_empty() {
        return;
    }
    let mut list: String = paths
        .iter()
        .take(SHOWN)
        .map(|path| format!("\n  {}", quote(path)))
        .collect();
    if paths.len() > SHOWN {
        list += &format!("\n  and {} more", paths.len() - SHOWN);
    }
    app.warn(format!(
        "{name} was in the middle of a merge, and the new index differs from the merged one at these paths, which may be the other side's changes; {advice}:{list}"
    ));
}
