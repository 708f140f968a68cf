//! The layout that commits and tags share: `key value` lines, an empty line and a message.

use crate::base::error::{Error, Result};
use crate::base::text::split_once;
use crate::object::{Algorithm, ObjectId};

/// One line of a header.
pub(super) struct Field<'a> {
    /// Empty for a line that starts with a space, which continues the field above it.
    pub(super) key: &'a [u8],
    pub(super) value: &'a [u8],
}

/// Splits a body into its header and its message.
pub(super) fn split_message(body: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memmem::find(body, b"\n\n") {
        Some(end) => (&body[..end], &body[end + 2..]),
        None => (body, &[]),
    }
}

/// The fields of a header. A line without a space is skipped.
pub(super) fn fields(header: &[u8]) -> impl Iterator<Item = Field<'_>> {
    header.split(|&byte| byte == b'\n').filter_map(|line| {
        let (key, value) = split_once(line, b' ')?;
        Some(Field { key, value })
    })
}

impl Field<'_> {
    /// The value as an id. `what` names the field in the error.
    pub(super) fn id(&self, algorithm: Algorithm, what: &str) -> Result<ObjectId> {
        parse_id(self.value, algorithm)
            .ok_or_else(|| Error::corrupt(format!("{what} is not an id")))
    }
}

/// Reads the hex digits of a whole id, which must be one of `algorithm`.
pub(in crate::git) fn parse_id(hex: &[u8], algorithm: Algorithm) -> Option<ObjectId> {
    ObjectId::from_hex(hex).filter(|id| id.algorithm() == algorithm)
}
