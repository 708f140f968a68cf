//! Where the file of a loose object is.

use std::path::{Path, PathBuf};

use crate::object::ObjectId;

/// This many hex digits of an id name its directory, and the rest name its file.
pub(super) const DIR_DIGITS: usize = 2;

/// The path of an object below the `objects` directory.
pub(super) fn relative_path(id: ObjectId) -> String {
    let hex = id.to_string();
    let (dir, file) = hex.split_at(DIR_DIGITS);
    format!("{dir}/{file}")
}

/// The path of an object in the directory `objects`.
pub(crate) fn path(objects: &Path, id: ObjectId) -> PathBuf {
    objects.join(relative_path(id))
}
