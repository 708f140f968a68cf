//! Reads the content of a file for a patch. Content is shown only if it matches its id.

use std::fs;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use gar::{Entry, Error, ErrorKind, Id, Mode, Result, View};

use super::side::Side;
use crate::cli::app::App;
use crate::cli::snap::as_path;

/// A larger file gets only a line with its sizes.
const MAX_TEXT_SIZE: u64 = 64 << 20;

/// What a patch can show of a file.
pub enum Content {
    Text(Vec<u8>),
    /// The content is not shown, for this reason.
    Omitted(&'static str),
}

/// Fetches many of `entries` at a time, if `side` is at a remote, so that reading each is quick.
///
/// # Errors
///
/// Fails if the remote does.
pub fn prefetch(side: &Side, entries: &[Entry<'_>]) -> Result<()> {
    let Some(view) = &side.view else {
        return Ok(());
    };
    let may_be_shown = entries.iter().filter(|entry| entry.size() <= MAX_TEXT_SIZE);
    view.prefetch(may_be_shown.map(|entry| entry.path()))
}

/// Reads `entry` from the directory or the remote of `side`, or else from the heap.
///
/// # Errors
///
/// Fails if the content is there but cannot be read. A missing heap or blob is not an error,
/// because two garidx files can be compared without their content.
pub fn read(app: &App, side: &Side, entry: Entry<'_>) -> Result<Content> {
    if entry.size() > MAX_TEXT_SIZE {
        return Ok(Content::Omitted("too large"));
    }
    let bytes = match (&side.dir, &side.view) {
        (Some(dir), _) => {
            let path = dir.join(as_path(&entry.path()));
            read_from_disk(&path, entry.mode()).map_err(|cause| Error::io("read", &path, cause))?
        }
        (None, Some(view)) => read_from_remote(side, view, entry)?,
        (None, None) => read_from_heap(app, entry)?,
    };
    if Id::of_blob(&bytes) != entry.id() {
        Ok(Content::Omitted("content not at hand"))
    } else if bytes.contains(&0) {
        Ok(Content::Omitted("binary"))
    } else {
        Ok(Content::Text(bytes))
    }
}

fn read_from_disk(path: &Path, mode: Mode) -> io::Result<Vec<u8>> {
    if mode == Mode::Symlink {
        let target = path.read_link()?;
        Ok(target.into_os_string().into_vec())
    } else {
        fs::read(path)
    }
}

/// A remote that does not give the content of its own snapshot is damaged or denies it.
fn read_from_remote(side: &Side, view: &View, entry: Entry<'_>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match view.open(entry.path()) {
        Ok(file) => file.write_to(&mut bytes)?,
        Err(error) if error.kind() == ErrorKind::NotFound && side.is_index_file => {}
        Err(error) => return Err(error),
    }
    Ok(bytes)
}

/// Content that is not found comes back empty, which is right for an empty file and fails the
/// check of the id for any other.
fn read_from_heap(app: &App, entry: Entry<'_>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let result = match app.heap() {
        Ok(heap) => heap.read(entry, &mut bytes),
        Err(error) => Err(error),
    };
    match result {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(bytes),
    }
}
