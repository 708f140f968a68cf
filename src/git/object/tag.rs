//! Reads annotated tags.

use super::fields::{fields, split_message};
use crate::base::error::{Error, Result};
use crate::object::{Algorithm, ObjectId};

/// An annotated tag.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tag {
    /// The object that it tags.
    pub target: ObjectId,
    /// Its name.
    pub name: Vec<u8>,
    /// The message, as stored.
    pub message: Vec<u8>,
}

impl Tag {
    /// Reads a tag's body.
    ///
    /// # Errors
    ///
    /// Fails with [`Corrupt`](crate::ErrorKind::Corrupt) unless the body starts with an `object`
    /// line that has an id of `algorithm`.
    pub fn parse(body: &[u8], algorithm: Algorithm) -> Result<Self> {
        let (header, message) = split_message(body);
        let mut fields = fields(header);
        let target = match fields.next() {
            Some(field) if field.key == b"object" => field.id(algorithm, "the tag's object")?,
            _ => return Err(Error::corrupt("the tag names no object")),
        };
        let name = match fields.find(|field| field.key == b"tag") {
            Some(field) => field.value.to_vec(),
            None => Vec::new(),
        };
        Ok(Self {
            target,
            name,
            message: message.to_vec(),
        })
    }
}
