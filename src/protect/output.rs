//! Checks the place for an output file, before the work of making the output begins.

use std::path::Path;

use super::check_outside_heaps;
use crate::base::error::{Error, Result};
use crate::base::text::quote_path;
use crate::sys::{Dir, File};

/// Fails if an output cannot be saved at `path`, would land in a heap, or would replace a file that is not `kind`.
///
/// `is_of_kind` judges a file that is there and not empty.
pub(crate) fn check_output(
    path: &Path,
    kind: &str,
    is_of_kind: impl FnOnce(&File) -> Result<bool>,
) -> Result<()> {
    if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Error::invalid("this names a directory, where a file is needed").in_file(path));
    }
    check_outside_heaps(path)?;
    let (dir, _) = Dir::open_parent(path)?;
    // A pipe or device is written to in place, and a symlink's target lies in another directory.
    if !path.is_symlink() && (path.is_file() || !path.exists()) {
        dir.check_writable()
            .map_err(|error| error.within(quote_path(path)))?;
    }
    if !path.is_file() {
        return Ok(());
    }
    let file = File::open(path)?;
    if file.stat()?.size == 0 || is_of_kind(&file)? {
        return Ok(());
    }
    Err(Error::refused(format!(
        "this file is not {kind}, so gar does not write one over it"
    ))
    .in_file(path)
    .with_hint("remove it, or give another name"))
}

/// The first 512 bytes of a file, or all of a shorter one.
pub(crate) fn start_of(file: &File) -> Result<Vec<u8>> {
    let mut start = vec![0; 512];
    let length = file.read_at(&mut start, 0, 512)?;
    start.truncate(length);
    Ok(start)
}
