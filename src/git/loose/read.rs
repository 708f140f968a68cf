//! Finds and opens loose objects.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::layout::{self, DIR_DIGITS};
use crate::base::error::{IfExists, Result};
use crate::base::text::{decimal, split_once};
use crate::git::body::{Body, Stream};
use crate::git::reader::corrupt_at;
use crate::git::zlib::Inflater;
use crate::object::{ObjectId, ObjectKind};
use crate::sys::{Bytes, Dir};

/// This is enough for the longest kind, a space, a size of 64 bits and a NUL.
const MAX_HEADER_LENGTH: usize = 32;

/// The object `id` in the directory `objects`, if it is there as a loose one.
pub(in crate::git) fn open(objects: &Path, id: ObjectId) -> Result<Option<Body>> {
    let path = layout::path(objects, id);
    let Some(bytes) = Bytes::open(&path).if_exists()? else {
        return Ok(None);
    };
    Ok(Some(parse(bytes, id, path)?))
}

/// Reads `bytes` as the object `id`. `path` is for errors.
pub(in crate::git) fn parse(bytes: Bytes, id: ObjectId, path: PathBuf) -> Result<Body> {
    let mut buffer = [0; MAX_HEADER_LENGTH];
    let start = Inflater::peek(&bytes, &mut buffer);
    let Some(header) = Header::parse(start) else {
        let why = "the loose object is empty, cut off or damaged at its start";
        return Err(corrupt_at(0, why).in_file(path));
    };
    let stream = Stream {
        id,
        kind: header.kind,
        size: header.size,
        bytes: Arc::new(bytes),
        start: 0,
        header: header.length,
        path,
        offset: 0,
    };
    stream.into_body()
}

struct Header {
    kind: ObjectKind,
    size: u64,
    /// The length of the header itself, with its NUL.
    length: usize,
}

impl Header {
    fn parse(start: &[u8]) -> Option<Self> {
        let (text, _) = split_once(start, 0)?;
        let (kind_name, size) = split_once(text, b' ')?;
        let mut kinds = ObjectKind::ALL.into_iter();
        Some(Self {
            kind: kinds.find(|kind| kind.name().as_bytes() == kind_name)?,
            size: decimal(size)?,
            length: text.len() + 1,
        })
    }
}

/// The ids in `objects` that start with `prefix`, which has at least two lower-case hex digits.
pub(in crate::git) fn with_prefix(objects: &Path, prefix: &str) -> Result<Vec<ObjectId>> {
    let (dir_name, file_prefix) = prefix.split_at(DIR_DIGITS);
    // Git removes the directory when it has packed its objects, and may do so after it was opened.
    let listing = Dir::open(&objects.join(dir_name)).and_then(|dir| dir.list_once());
    let Some(listing) = listing.if_exists()? else {
        return Ok(Vec::new());
    };
    let mut ids = Vec::new();
    for (file_name, _) in listing.iter() {
        if !file_name.starts_with(file_prefix.as_bytes()) {
            continue;
        }
        if let Some(id) = ObjectId::from_hex(&[dir_name.as_bytes(), file_name].concat()) {
            ids.push(id);
        }
    }
    Ok(ids)
}
