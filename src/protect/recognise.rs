//! Recognises a heap or a remote by what is in it, whatever it is called.
//!
//! A directory that cannot be read counts as no heap.

use std::path::Path;

use crate::base::text::decode;
use crate::sys::{Dir, Kind, Listing};

/// How the `format` file of a heap or remote starts, whatever its version.
const FORMAT_PREFIX: &[u8] = b"gar heap ";

/// Whether `dir` is a heap or a remote of any format, or a heap made by the original Gar.
pub(crate) fn is_heap(dir: &Dir) -> bool {
    has_format_file(dir) || has_heap_directories(dir)
}

/// Like [`is_heap`], for the directory at `path`.
pub(super) fn is_heap_at(path: &Path) -> bool {
    Dir::open(path).is_ok_and(|dir| is_heap(&dir))
}

/// Whether a directory with these entries could be a heap. If not, [`is_heap`] need not be asked.
pub(crate) fn may_be_heap(listing: &Listing) -> bool {
    listing
        .iter()
        .any(|(name, _kind)| matches!(name, b"format" | b"blobcas"))
}

fn has_format_file(dir: &Dir) -> bool {
    // Opening a fifo or a device can have effects, so the type is checked first.
    if !has_entry(dir, b"format", Kind::File) {
        return false;
    }
    let Ok(file) = dir.open_file(b"format") else {
        return false;
    };
    let mut start = [0; 64];
    let Ok(length) = file.read_at(&mut start, 0, 0) else {
        return false;
    };
    let text = decode(&start[..length]);
    text.trim_ascii_start().starts_with(FORMAT_PREFIX)
}

/// The original Gar writes no `format` file, so its heaps are known by their directories.
fn has_heap_directories(dir: &Dir) -> bool {
    let has_dir = |name: &[u8]| has_entry(dir, name, Kind::Dir);
    has_dir(b"blobcas") && (has_dir(b"treecas") || has_dir(b"treeidx"))
}

fn has_entry(dir: &Dir, name: &[u8], kind: Kind) -> bool {
    match dir.stat_if_exists(name) {
        Ok(Some(stat)) => stat.kind == kind,
        Ok(None) | Err(_) => false,
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::is_heap_at;

    #[test]
    fn a_format_file_marks_a_heap_only_if_it_is_gars() {
        let scratch = tempfile::tempdir().unwrap();
        let format = scratch.path().join("format");
        fs::write(&format, "csv\n").unwrap();
        assert!(!is_heap_at(scratch.path()));
        fs::write(&format, "gar heap 99\n").unwrap();
        assert!(is_heap_at(scratch.path()));
    }

    #[test]
    fn without_a_format_file_it_takes_two_of_the_directories() {
        let scratch = tempfile::tempdir().unwrap();
        fs::create_dir(scratch.path().join("blobcas")).unwrap();
        assert!(!is_heap_at(scratch.path()));
        fs::create_dir(scratch.path().join("treeidx")).unwrap();
        assert!(is_heap_at(scratch.path()));
    }
}
