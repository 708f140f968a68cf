//! Reads a garidx file that a merge has left with conflict markers, and warns before such a file
//! is overwritten.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use gar::{Diff, Entry, Error, Index, Merged, Mode, Result, quote};

use super::app::App;
use super::show;

/// The most paths that a warning lists.
const MAX_LISTED: usize = 20;

/// The versions of a file that git's index holds during a merge, by git's numbers for them.
#[derive(Clone, Copy)]
enum Stage {
    Base = 1,
    Ours = 2,
    Theirs = 3,
}

/// Whether the file at `path` has conflict markers, and is not a valid index as it stands.
pub fn is_conflicted(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    let mut text = fs::read(path).unwrap_or_default();
    // Without its zero bytes, UTF-16 reads as ASCII does.
    text.retain(|&byte| byte != 0);
    let has_marker = memchr::memmem::find(&text, b"\n=======").is_some();
    // A valid index can have such a line too, as part of a file's name.
    has_marker && Index::open(path).is_err()
}

/// Gives both ways to resolve the conflicts in the file at `path`.
///
/// Gar's own markers hold both. The markers of git's text merge do not tell a clean change from a
/// conflict, so for them the merge is made again from the three versions that git has staged.
///
/// # Errors
///
/// Fails if the file cannot be read, or if it lacks gar's markers and git is not merging it.
pub fn read_merge(path: &Path) -> Result<Merged> {
    let text = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let from_markers = Merged::parse(&text);
    let ours = staged_version(path, Stage::Ours);
    let theirs = staged_version(path, Stage::Theirs);
    let (Some(ours), Some(theirs)) = (ours, theirs) else {
        let hint = "git has no merge of it under way: \
                    give the three versions, as `gar merge BASE OURS THEIRS`";
        return from_markers.map_err(|error| error.in_file(path).with_hint(hint));
    };
    if let Ok(merged) = from_markers {
        // `git checkout --conflict` writes gar's own labels around the unmerged versions.
        let is_unmerged = merged.ours == ours && merged.theirs == theirs;
        if !is_unmerged {
            return Ok(merged);
        }
    }
    let base = staged_version(path, Stage::Base).unwrap_or_default();
    Index::merge(&base, &ours, &theirs)
}

/// Asks git for a staged version of the file at `path`. Any failure counts as there being none.
fn staged_version(path: &Path, stage: Stage) -> Option<Index> {
    let mut object = OsString::from(format!(":{}:./", stage as u8));
    object.push(path.file_name()?);
    let output = Command::new("git")
        .current_dir(Path::new(".").join(path.parent()?))
        .args(["cat-file", "blob"])
        .arg(object)
        .stdin(Stdio::null())
        .output()
        .ok()?;
    if !output.status.success() {
        return None;
    }
    Index::parse(&output.stdout).ok()
}

/// Warns of the changes that are lost if `new`, the index of the directory `source`, replaces the
/// conflicted `file`.
///
/// A merge changes the index and not the data. So the directory lacks the other side's clean
/// changes, and so does its new index.
pub fn warn_of_dropped_changes(app: &App, file: &Path, new: &Index, source: &Path) {
    let name = show::path(file);
    let source = show::path(source);
    let advice = format!(
        "to keep them, get the conflict back with `git checkout --merge {name}`, \
         and run `gar merge --ours {name}` and `gar checkout {name} {source} --update`"
    );
    let Ok(merged) = read_merge(file) else {
        app.warn(format!(
            "{name} had conflict markers, \
             and the new index has none of the other side's changes; {advice}"
        ));
        return;
    };
    let paths = differences_outside_conflicts(&merged, new);
    if paths.is_empty() {
        return;
    }
    let mut warning = format!(
        "{name} was in the middle of a merge, and the new index differs from the merged one \
         at these paths, which may be the other side's changes; {advice}:"
    );
    for path in paths.iter().take(MAX_LISTED) {
        warning += &format!("\n  {}", quote(path));
    }
    if paths.len() > MAX_LISTED {
        warning += &format!("\n  and {} more", paths.len() - MAX_LISTED);
    }
    app.warn(warning);
}

/// The sorted paths at which `new` differs from the part of `merged` that has no conflict.
fn differences_outside_conflicts(merged: &Merged, new: &Index) -> Vec<Vec<u8>> {
    let mut paths = Vec::new();
    for change in Diff::new(&merged.ours, new).paths() {
        if let Some(entry) = change.old
            && is_leaf(entry)
        {
            paths.push(entry.path());
        }
        if let Some(entry) = change.new
            && is_leaf(entry)
        {
            paths.push(entry.path());
        }
    }
    paths.retain(|path| !is_in_conflict(merged, path));
    paths.sort();
    paths.dedup();
    paths
}

/// Whether `entry` is a file, a symlink or an empty directory.
fn is_leaf(entry: Entry<'_>) -> bool {
    entry.mode() != Mode::Directory || entry.children().next().is_none()
}

fn is_in_conflict(merged: &Merged, path: &[u8]) -> bool {
    let mut conflicts = merged.conflicts.iter();
    conflicts.any(|conflict| is_at_or_below(path, &conflict.path))
}

fn is_at_or_below(path: &[u8], top: &[u8]) -> bool {
    match path.strip_prefix(top) {
        Some(rest) => rest.is_empty() || rest.starts_with(b"/"),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_below_another_only_at_a_slash() {
        assert!(is_at_or_below(b"train", b"train"));
        assert!(is_at_or_below(b"train/cat.jpg", b"train"));
        assert!(!is_at_or_below(b"training", b"train"));
    }
}
