//! Tells the users of one directory remote when its modes keep them from sharing it.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::text::{quote_path, shell_word};
use crate::heap::Heap;
use crate::heap::store::layout::is_remote;
use crate::protect::is_heap;
use crate::sys::{Dir, Stat, name_of_own_group};

const GROUP_READ: u32 = 0o040;
const OTHERS_READ: u32 = 0o004;

/// Warns if other users who can read `remote` will not be able to read what this push adds.
/// `new_dir` is a directory that the push has just made there.
pub(super) fn warn_of_narrow_umask(remote: &Heap, new_dir: &Stat) -> Result<()> {
    let root = remote.layout.root.stat_self()?;
    let blobcas = remote.blobs().dir().stat_self()?;
    let readers = root.permissions & blobcas.permissions & (GROUP_READ | OTHERS_READ);
    if readers & !new_dir.permissions != 0 && remote.layout.is_remote()? {
        remote.cx.warn(format!(
            "your umask hides what you push from others who can read {}; \
             to share it, push with `umask 002`",
            quote_path(remote.path())
        ));
    }
    Ok(())
}

/// If `error` is a refusal by another user's file in the remote at `path`, adds the commands that
/// open the remote to a group.
pub(crate) fn explain_refusal(error: Error, path: &Path) -> Error {
    if !error.is_access_denied() {
        return error;
    }
    match sharing_hint(&error, path) {
        Some(hint) => error.with_hint(hint),
        None => error,
    }
}

fn sharing_hint(error: &Error, path: &Path) -> Option<String> {
    let root = Dir::open(&path.canonicalize().ok()?).ok()?;
    // These commands must never be suggested for a heap, whose blobs may be somebody's own files,
    // nor for any other directory.
    if !is_heap(&root) || !is_remote(&root).ok()? {
        return None;
    }
    let refused = std::path::absolute(error.path()?).ok()?;
    if !belongs_to_another_user(&refused, root.path()) {
        return None;
    }

    // If this user is not in the remote's group, somebody must choose one.
    let group = name_of_own_group(root.stat_self().ok()?.group);
    let group = shell_word(group.as_deref().unwrap_or("GROUP"));
    let path = shell_word(root.path().to_str()?);
    Some(format!(
        "to share this remote with a group, root or the owner of that file can run: \
         chgrp -R {group} {path}; chmod -R g=u {path}; find {path} -type d -exec chmod g+s {{}} +"
    ))
}

/// Whether the file at `path`, or else the nearest directory above it that can be found, lies in
/// `root` and is another user's.
fn belongs_to_another_user(path: &Path, root: &Path) -> bool {
    let Some(nearest) = path.ancestors().find_map(|path| path.canonicalize().ok()) else {
        return false;
    };
    if !nearest.starts_with(root) {
        return false;
    }
    let stat = Dir::open_parent(&nearest).and_then(|(dir, name)| dir.stat(name));
    stat.is_ok_and(|stat| !stat.is_mine())
}
