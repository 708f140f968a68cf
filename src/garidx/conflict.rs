//! The conflicts of a merge, and the lines that mark them in a garidx file.

/// Why a path cannot be merged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both sides changed or added it, differently.
    BothChanged,
    /// Ours changed it, and theirs removed it.
    RemovedByTheirs,
    /// Theirs changed it, and ours removed it.
    RemovedByOurs,
    /// One side has a file there, and the other a directory.
    FileAndDirectory,
}

/// A path that the two sides disagree on.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The path.
    pub path: Vec<u8>,
    /// How they disagree.
    pub kind: ConflictKind,
}

/// One of the two sides of a merge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Ours,
    Theirs,
}

/// The line before our side of a conflict.
pub(super) const START_MARKER: &[u8] = b"<<<<<<< ours";

/// The line between the two sides.
pub(super) const MIDDLE_MARKER: &[u8] = b"=======";

/// The line after their side.
pub(super) const END_MARKER: &[u8] = b">>>>>>> theirs";
