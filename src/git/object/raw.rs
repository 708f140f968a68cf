//! An object of any kind, whose body has not been parsed.

use crate::object::ObjectKind;

/// A git object.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Object {
    /// What it is.
    pub kind: ObjectKind,
    /// Its body, without the header that its id covers.
    pub data: Vec<u8>,
}
