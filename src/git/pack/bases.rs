//! What every reader of deltas needs to know about bases: how deep a chain may be, and where the
//! bases of a thin pack come from.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::base::error::{Error, ErrorKind, Result};
use crate::git::body::Body;
use crate::object::{Algorithm, ObjectId};

/// The longest chain of deltas that is read.
///
/// Git makes none longer than 4,095, and `git fast-import` none longer than 8,191.
pub(super) const MAX_DEPTH: usize = 10_000;

/// Supplies the bases that a thin pack lacks.
///
/// In practice this is an object database. That is itself made of packs, so the code that reads a
/// pack sees it only through this trait. The bounds are those that `PackFile` promises its users.
pub(super) trait ExternalBases: Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn algorithm(&self) -> Algorithm;

    fn contains(&self, id: ObjectId) -> bool;

    /// Opens an object, and fails if it is missing.
    fn body(&self, id: ObjectId) -> Result<Body>;
}

/// The error for the delta at `offset`, whose chain is longer than [`MAX_DEPTH`].
pub(super) fn too_deep(offset: u64) -> Error {
    let message = "a chain of deltas is past the depth limit of 10,000";
    Error::new(ErrorKind::LimitExceeded, message).at_offset(offset)
}

/// The error for the delta at `offset`, whose base cannot be found.
pub(super) fn missing_base(base: ObjectId, offset: u64) -> Error {
    let message = format!(
        "the base {base} of a delta is missing: the pack is thin, or its deltas form a cycle"
    );
    Error::new(ErrorKind::MissingBase, message)
        .at_offset(offset)
        .with_hint("--from REPO supplies the bases of a thin pack")
}
