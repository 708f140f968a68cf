//! Warns when merging an export would destroy files in a work tree.
//!
//! Git refuses a merge that would overwrite an untracked file, unless it ignores that file. Projects
//! often ignore their data directory, and a file there may be the only copy.

use std::path::Path;

use super::prefix::Prefix;
use crate::base::context::Context;
use crate::base::error::{ErrorKind, IfExists, Result};
use crate::base::text::{listing, path_of, quote_path};
use crate::exchange::git_tree::GitTree;
use crate::garidx::{Entry, Index, ROOT};
use crate::git::Repository;
use crate::heap::store::content::has_content;
use crate::object::Id;
use crate::sys::{Cursor, Dir, Kind};

/// What a work tree has at the path of a snapshot's entry.
enum OnDisk {
    Nothing,
    /// A directory in place of a directory, or the same content.
    Alike,
    Different,
}

/// `path` is what `repository` was opened with, and `snapshot` is what the export has put at
/// `prefix`. Nothing happens unless `path` is the top of a work tree.
pub(super) fn warn_of_untracked_files(
    repository: &Repository,
    path: &Path,
    prefix: &Prefix,
    snapshot: &Index,
    cx: &Context,
) -> Result<()> {
    if !path.join(".git").exists() {
        return Ok(());
    }
    let dir = path.join(path_of(&prefix.path()));
    match find_in_the_way(repository, &dir, prefix, snapshot, cx) {
        Ok(paths) if paths.is_empty() => {}
        Ok(paths) => cx.warn(format!(
            "{} has untracked files where the branch has others. If git ignores them, a merge or \
             checkout overwrites them without asking, so move them away first:{}",
            quote_path(path),
            listing(paths.iter())
        )),
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        // The new commits do not need the work tree.
        Err(error) => cx.warn(format!(
            "cannot tell which untracked files a merge would overwrite: {error}"
        )),
    }
    Ok(())
}

/// The paths at which `dir` differs from `snapshot`, and HEAD has no file.
fn find_in_the_way(
    repository: &Repository,
    dir: &Path,
    prefix: &Prefix,
    snapshot: &Index,
    cx: &Context,
) -> Result<Vec<String>> {
    let Some(root) = Dir::open(dir).if_exists()? else {
        return Ok(Vec::new());
    };
    let tracked = read_head(repository, prefix, cx)?;
    let is_tracked_file = |path: &[u8]| {
        let entry = tracked.as_ref().and_then(|tree| tree.index.get(path));
        entry.is_some_and(|entry| !entry.mode().is_dir())
    };

    let mut cursor = Cursor::new(&root);
    let mut paths = Vec::new();
    let mut pos = ROOT + 1;
    while pos < snapshot.len() {
        cx.check()?;
        let entry = snapshot.at(pos);
        let path = entry.path();
        pos = entry.end();
        if is_tracked_file(&path) {
            continue;
        }
        let (parent, _name) = cursor.parent(&path)?;
        match compare(parent, entry, cx)? {
            OnDisk::Nothing => {}
            OnDisk::Alike => pos = entry.pos + 1,
            OnDisk::Different => paths.push(prefix.show_below(&path)),
        }
    }
    Ok(paths)
}

/// The tree that HEAD has at `prefix`.
fn read_head(repository: &Repository, prefix: &Prefix, cx: &Context) -> Result<Option<GitTree>> {
    let odb = repository.objects();
    let Some(head) = repository.refs.get(b"HEAD")? else {
        return Ok(None);
    };
    match prefix.find(odb, odb.commit(head)?.tree)? {
        Some(tree) => GitTree::read(odb, tree, cx).map(Some),
        None => Ok(None),
    }
}

/// Compares `entry` with what has its name in `parent`.
fn compare(parent: &Dir, entry: Entry<'_>, cx: &Context) -> Result<OnDisk> {
    let name = entry.name();
    let Some(stat) = parent.stat_if_exists(name)? else {
        return Ok(OnDisk::Nothing);
    };
    let is_alike = match stat.kind {
        Kind::Dir => entry.mode().is_dir(),
        Kind::File if entry.mode().is_file() && stat.size == entry.size() => {
            has_content(&parent.open_file(name)?, entry.id(), entry.size(), cx)?
        }
        Kind::Symlink => Id::of_blob(&parent.read_link(name)?) == entry.id(),
        _ => false,
    };
    Ok(if is_alike {
        OnDisk::Alike
    } else {
        OnDisk::Different
    })
}
