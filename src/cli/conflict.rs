//! Reads a garidx file that a merge has left with conflict markers.

use std::path::Path;
use std::process::{Command, Stdio};

use gar::{Error, Index, Merged, Result};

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
    git.current_dir(Path::new(".").join(path.parent()?)).args(["cat-file", "blob"]).arg(object);
    let output = git.stdin(Stdio::null()).output().ok().filter(|output| output.status.success())?;
    Index::parse(&output.stdout).ok()
}
