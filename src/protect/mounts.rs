//! Finds mounts that show a part of a heap, such as one snapshot's tree given to a container.
//!
//! The heap's `format` file cannot be seen through such a mount. So the mount is judged by the path
//! that it came from.

use std::path::{Path, PathBuf};

use super::recognise::is_heap_at;
use crate::base::text::bytes_of;
use crate::object::Id;
use crate::sys::{Mount, mounts};

/// The mount points above and below the canonical `path` that show a part of a heap.
pub(crate) fn mounted_heap_parts(path: &Path) -> Vec<PathBuf> {
    let all_mounts = mounts();
    let mut points = Vec::new();
    for mount in &all_mounts {
        let is_above_or_below = path.starts_with(&mount.point) || mount.point.starts_with(path);
        if is_above_or_below && shows_part_of_heap(mount, &all_mounts) {
            points.push(mount.point.clone());
        }
    }
    points
}

fn shows_part_of_heap(mount: &Mount, all_mounts: &[Mount]) -> bool {
    if looks_like_part_of_heap(&mount.root) || looks_like_part_of_heap(&mount.source) {
        return true;
    }
    // If the same directory can be reached by another path, the heap may be visible there.
    let origins = mount.origins(all_mounts);
    origins.iter().any(|origin| is_below_heap(origin))
}

fn is_below_heap(path: &Path) -> bool {
    path.ancestors().skip(1).any(is_heap_at)
}

/// Whether the names in `path` are those of a heap's directories. The path need not be reachable.
fn looks_like_part_of_heap(path: &Path) -> bool {
    let names: Vec<&[u8]> = path.iter().map(|name| bytes_of(name.as_ref())).collect();
    if let Some(&last) = names.last()
        && matches!(last, b"blobcas" | b"treecas" | b"treeidx")
    {
        return true;
    }
    for &[parent, child] in names.array_windows() {
        let is_stored_tree = parent == b"treecas" && Id::from_file_name(child).is_some();
        if parent == b".gar" || is_stored_tree {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::looks_like_part_of_heap;

    #[test]
    fn a_store_or_anything_below_dot_gar_looks_like_part_of_a_heap() {
        for path in ["/data/heap/blobcas", "/home/ann/.gar/names"] {
            assert!(looks_like_part_of_heap(Path::new(path)), "{path}");
        }
    }

    #[test]
    fn a_whole_heap_or_a_name_that_is_no_id_does_not() {
        for path in ["/", "/home/ann/.gar", "/data/treecas/notes"] {
            assert!(!looks_like_part_of_heap(Path::new(path)), "{path}");
        }
    }
}
