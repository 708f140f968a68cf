//! The value of a ref.

use std::collections::BTreeMap;

use crate::object::ObjectId;

/// What a ref points to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Target {
    Id(ObjectId),
    /// The full name of another ref. This makes the ref a symbolic one.
    Ref(Vec<u8>),
}

/// Refs by their full names.
pub(in crate::git) type Table = BTreeMap<Vec<u8>, Target>;
