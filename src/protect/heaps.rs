//! Recognises heaps and remotes by what is in them, whatever they are called and wherever they are mounted.

use std::path::{Component, Path, PathBuf};

use crate::base::error::{Doing, Error, Result};
use crate::base::text::{decode, quote_path};
use crate::object::Id;
use crate::sys::{Dir, Kind, Listing, mounts};

/// Whether `dir` is a heap or a remote of any format, or a heap of the original Gar's.
pub(crate) fn is_heap(dir: &Dir) -> bool {
    let has_dir = |name: &[u8]| matches!(dir.find(name), Ok(Some(stat)) if stat.kind == Kind::Dir);
    has_format_file(dir) || (has_dir(b"blobcas") && (has_dir(b"treecas") || has_dir(b"treeidx")))
}

/// Whether a directory with these entries is worth a look by [`is_heap`].
pub(crate) fn may_be_heap(listing: &Listing) -> bool {
    listing.iter().any(|(name, _)| matches!(name, b"format" | b"blobcas"))
}

fn has_format_file(dir: &Dir) -> bool {
    // A fifo or device of that name is not even opened.
    if !matches!(dir.find(b"format"), Ok(Some(stat)) if stat.kind == Kind::File) {
        return false;
    }
    let mut start = [0; 64];
    let length = dir.file(b"format").and_then(|file| file.read_at(&mut start, 0, 0)).unwrap_or(0);
    decode(&start[..length]).trim_ascii_start().starts_with(b"gar heap ")
}

/// The mount points that show a part of a heap, such as one snapshot's tree given to a container.
///
/// The heap's `format` file is out of sight there, so this goes by the path that the mount came from.
pub(crate) fn mounted_heap_parts() -> Vec<PathBuf> {
    mounts().into_iter().filter(|mount| is_path_in_heap(&mount.root)).map(|mount| mount.point).collect()
}

fn is_path_in_heap(path: &Path) -> bool {
    let names: Vec<&[u8]> = path.iter().map(|name| name.as_encoded_bytes()).collect();
    let is_store = matches!(names.last().copied(), Some(b"blobcas" | b"treecas" | b"treeidx"));
    let is_below_store =
        |pair: &[&[u8]]| pair[0] == b".gar" || (pair[0] == b"treecas" && Id::from_file_name(pair[1]).is_some());
    is_store || names.windows(2).any(is_below_store)
}

/// The heap or remote that is at the canonical path `path`, or holds it.
pub(crate) fn enclosing_heap(path: &Path) -> Option<PathBuf> {
    let found = path.ancestors().find(|dir| Dir::open(dir).is_ok_and(|dir| is_heap(&dir)));
    found.map(Path::to_owned).or_else(|| mounted_heap_parts().into_iter().find(|part| path.starts_with(part)))
}

/// Fails if writing at `path`, which need not exist, would change a heap or a remote.
///
/// The library makes this check before it writes any file or directory that the caller names.
pub fn check_outside_heaps(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    match enclosing_heap(&resolve(path)?) {
        Some(heap) => {
            let why = format!("{} is inside the heap or remote at {}", quote_path(path), quote_path(&heap));
            Err(Error::refused(why).with_hint("give a place outside it"))
        }
        None => Ok(()),
    }
}

/// The canonical path that `path` has, or would have once its missing directories were made.
fn resolve(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(Path::new(".").join(path)).doing("open", path)?;
    let mut resolved = PathBuf::new();
    for component in absolute.components() {
        if component == Component::ParentDir {
            resolved.pop();
            continue;
        }
        resolved.push(component);
        if resolved.is_symlink()
            && let Ok(target) = resolved.canonicalize()
        {
            resolved = target;
        }
    }
    Ok(resolved)
}
