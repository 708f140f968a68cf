//! Checks the place for an output file before the work of making the output begins.

use std::path::Path;

use super::heaps::check_outside_heaps;
use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path};
use crate::sys::{Dir, File};

/// Enough of a file to recognise its format. A tar header has this length.
const START_LENGTH: usize = 512;

/// Fails if an output cannot be saved at `path`, would land in a heap, or would replace a file of
/// another kind.
///
/// `kind` names the output in a message, such as "a bundle". `is_of_kind` is asked about a file
/// that is already at `path` and is not empty.
pub(crate) fn check_output(
    path: &Path,
    kind: &str,
    is_of_kind: impl FnOnce(&File) -> Result<bool>,
) -> Result<()> {
    if path.is_dir() || bytes_of(path).ends_with(b"/") {
        return Err(Error::invalid("this names a directory, where a file is needed").in_file(path));
    }
    check_outside_heaps(path)?;
    check_parent(path)?;
    if !path.is_file() {
        return Ok(());
    }
    let file = File::open(path)?;
    if file.stat()?.size == 0 || is_of_kind(&file)? {
        return Ok(());
    }
    let message = format!("this file is not {kind}, so gar does not write one over it");
    Err(Error::refused(message)
        .in_file(path)
        .with_hint("remove it, or give another name"))
}

/// Fails if the directory of `path` is missing, or if a file must be made in it and cannot be.
fn check_parent(path: &Path) -> Result<()> {
    let (parent, _name) = Dir::open_parent(path)?;
    // A symlink's target lies in another directory.
    if path.is_symlink() {
        return Ok(());
    }
    // A pipe or a device is written to in place.
    if !path.is_file() && path.exists() {
        return Ok(());
    }
    parent
        .check_writable()
        .map_err(|error| error.within(quote_path(path)))
}

/// The first 512 bytes of a file, or all of a shorter one.
pub(crate) fn read_start(file: &File) -> Result<Vec<u8>> {
    let mut start = vec![0; START_LENGTH];
    let length = file.read_at(&mut start, 0, START_LENGTH)?;
    start.truncate(length);
    Ok(start)
}

#[cfg(test)]
mod tests {
    use super::check_output;
    use crate::base::error::ErrorKind;

    #[test]
    fn a_file_of_another_kind_is_replaced_only_if_it_is_empty() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("out");
        std::fs::write(&path, "").unwrap();
        assert!(check_output(&path, "a bundle", |_| Ok(false)).is_ok());
        std::fs::write(&path, "notes").unwrap();
        let error = check_output(&path, "a bundle", |_| Ok(false)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Refused);
    }
}
