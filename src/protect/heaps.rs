//! Recognises heaps and remotes by what is in them, whatever they are called and wherever they are mounted.

use std::path::{Component, Path, PathBuf};

use crate::base::error::{Doing, Error, Result};
use crate::base::text::{decode, quote_path};
use crate::object::Id;
use crate::sys::{Dir, Kind, Listing, Mount, mounts};

/// Whether `dir` is a heap or a remote of any format, or a heap of the original Gar's.
pub(crate) fn is_heap(dir: &Dir) -> bool {
    let has_dir = |name: &[u8]| matches!(dir.find(name), Ok(Some(stat)) if stat.kind == Kind::Dir);
    has_format_file(dir) || (has_dir(b"blobcas") && (has_dir(b"treecas") || has_dir(b"treeidx")))
}

/// Whether a directory with these entries is worth a look by [`is_heap`].
pub(crate) fn may_be_heap(listing: &Listing) -> bool {
    listing
        .iter()
        .any(|(name, _)| matches!(name, b"format" | b"blobcas"))
}

fn has_format_file(dir: &Dir) -> bool {
    // A fifo or device of that name is not even opened.
    if !matches!(dir.find(b"format"), Ok(Some(stat)) if stat.kind == Kind::File) {
        return false;
    }
    let mut start = [0; 64];
    let length = dir
        .file(b"format")
        .and_then(|file| file.read_at(&mut start, 0, 0))
        .unwrap_or(0);
    decode(&start[..length])
        .trim_ascii_start()
        .starts_with(b"gar heap ")
}

/// The mount points above and below the canonical `path` that show a part of a heap, such as one snapshot's
/// tree given to a container.
///
/// The heap's `format` file is out of sight there, so this goes by the path that the mount came from.
pub(crate) fn mounted_heap_parts(path: &Path) -> Vec<PathBuf> {
    let all = mounts();
    let is_near = |mount: &&Mount| path.starts_with(&mount.point) || mount.point.starts_with(path);
    let shows_part_of_heap = |mount: &&Mount| {
        let is_below_heap = |origin: &PathBuf| origin.ancestors().skip(1).any(is_heap_at);
        is_path_in_heap(&mount.root)
            || is_path_in_heap(&mount.source)
            || mount.origins(&all).iter().any(is_below_heap)
    };
    all.iter()
        .filter(is_near)
        .filter(shows_part_of_heap)
        .map(|mount| mount.point.clone())
        .collect()
}

fn is_heap_at(path: &Path) -> bool {
    Dir::open(path).is_ok_and(|dir| is_heap(&dir))
}

/// Whether the canonical `path` lies in a snapshot's tree.
pub(crate) fn is_in_stored_tree(path: &Path) -> bool {
    let is_tree_store =
        |dir: &Path| dir.ends_with("treecas") && dir.parent().is_some_and(is_heap_at);
    path.ancestors().skip(1).any(is_tree_store)
}

/// Whether the names in `path` are those of a heap's directories.
fn is_path_in_heap(path: &Path) -> bool {
    let names: Vec<&[u8]> = path.iter().map(|name| name.as_encoded_bytes()).collect();
    let is_store = matches!(
        names.last().copied(),
        Some(b"blobcas" | b"treecas" | b"treeidx")
    );
    let is_below_store = |pair: &[&[u8]]| {
        pair[0] == b".gar" || (pair[0] == b"treecas" && Id::from_file_name(pair[1]).is_some())
    };
    is_store || names.windows(2).any(is_below_store)
}

/// The heap or remote that is at the canonical path `path`, or holds it.
pub(crate) fn enclosing_heap(path: &Path) -> Option<PathBuf> {
    let found = path.ancestors().find(|dir| is_heap_at(dir));
    found.map(Path::to_owned).or_else(|| {
        mounted_heap_parts(path)
            .into_iter()
            .find(|part| path.starts_with(part))
    })
}

/// Fails if writing at `path`, which need not exist, would change a heap or a remote.
///
/// The library makes this check before it writes any file or directory that the caller names.
pub fn check_outside_heaps(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    match enclosing_heap(&resolve(path)?) {
        Some(heap) => {
            let why = format!(
                "{} is inside the heap or remote at {}",
                quote_path(path),
                quote_path(&heap)
            );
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
