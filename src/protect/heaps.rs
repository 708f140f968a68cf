//! Tells whether a path lies inside a heap or a remote, even through a symlink or a mount.

use std::path::{Component, Path, PathBuf};

use super::mounts::mounted_heap_parts;
use super::recognise::is_heap_at;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::quote_path;

/// Fails if writing at `path`, which need not exist, would change a heap or a remote.
///
/// The library makes this check before it writes any file or directory that the caller names.
///
/// # Errors
///
/// [`Refused`](crate::ErrorKind::Refused) if `path` is inside a heap or a remote, and
/// [`Io`](crate::ErrorKind::Io) if it is relative and the current directory cannot be found.
///
/// # Examples
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let home = scratch.path();
/// gar::Heap::init(home)?;
///
/// assert!(gar::check_outside_heaps(home.join("report.txt")).is_ok());
/// assert!(gar::check_outside_heaps(home.join(".gar/report.txt")).is_err());
/// # Ok(()) }
/// ```
pub fn check_outside_heaps(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    let Some(heap) = enclosing_heap(&resolve(path)?) else {
        return Ok(());
    };
    let message = format!(
        "{} is inside the heap or remote at {}",
        quote_path(path),
        quote_path(&heap)
    );
    Err(Error::refused(message).with_hint("give a place outside it"))
}

/// The heap or remote that is at the canonical `path` or holds it.
///
/// If only a part of a heap is mounted there, this is the mount point.
pub(crate) fn enclosing_heap(path: &Path) -> Option<PathBuf> {
    if let Some(heap) = path.ancestors().find(|ancestor| is_heap_at(ancestor)) {
        return Some(heap.to_owned());
    }
    mounted_heap_parts(path)
        .into_iter()
        .find(|mount_point| path.starts_with(mount_point))
}

/// Whether the canonical `path` lies in a snapshot's tree.
pub(crate) fn is_in_stored_tree(path: &Path) -> bool {
    path.ancestors().skip(1).any(is_tree_store)
}

fn is_tree_store(path: &Path) -> bool {
    path.ends_with("treecas") && path.parent().is_some_and(is_heap_at)
}

/// The canonical path that `path` has, or would have once its missing directories were made.
pub(crate) fn resolve(path: &Path) -> Result<PathBuf> {
    // `absolute` refuses the empty path, which here stands for the current directory.
    let non_empty_path = Path::new(".").join(path);
    let absolute = std::path::absolute(non_empty_path).doing("open", path)?;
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

#[cfg(test)]
mod tests {
    use super::resolve;

    #[test]
    fn dot_dot_after_a_symlink_leads_to_the_parent_of_its_target() {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().canonicalize().unwrap();
        std::fs::create_dir_all(root.join("real/inner")).unwrap();
        std::os::unix::fs::symlink("real/inner", root.join("link")).unwrap();
        let resolved = resolve(&root.join("link/../missing/file")).unwrap();
        assert_eq!(resolved, root.join("real/missing/file"));
    }
}
