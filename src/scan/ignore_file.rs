//! An ignore file as plain data, which can be stored and turned into rules later.

/// The text of one ignore file, and where in a scan it applies.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct IgnoreFile {
    /// The directory below which its rules apply, relative to the root of the scan.
    pub(crate) dir: Vec<u8>,
    /// If the file lies above `dir`, the path from the file's own directory down to `dir`.
    pub(crate) prefix: Vec<u8>,
    pub(crate) text: Vec<u8>,
    /// Its patterns match without regard to case, as with git's `core.ignoreCase`.
    pub(crate) ignores_case: bool,
    /// A git repository starts at `dir`, so no rule from further out applies below it.
    pub(crate) starts_repository: bool,
}
