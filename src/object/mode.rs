//! The type of an entry in a snapshot.
//!
//! Like git, gar records only one permission bit: whether the owner may execute a file.

/// The permission bit that lets the owner execute a file.
const OWNER_EXECUTE: u32 = 0o100;

/// What an entry of a snapshot is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    /// A file whose owner may not execute it.
    File,
    /// A file whose owner may execute it.
    Executable,
    /// A symbolic link. Its content is its target.
    Symlink,
    /// A directory.
    Directory,
}

impl Mode {
    const ALL: [Self; 4] = [Self::File, Self::Executable, Self::Symlink, Self::Directory];

    /// Git's six octal digits for the mode, as an index shows them.
    pub fn octal(self) -> &'static str {
        match self {
            Self::File => "100644",
            Self::Executable => "100755",
            Self::Symlink => "120000",
            Self::Directory => "040000",
        }
    }

    /// The inverse of [`octal`](Self::octal). It accepts no other spelling.
    pub(crate) fn from_octal(digits: &[u8]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|mode| mode.octal().as_bytes() == digits)
    }

    /// The mode of a regular file with these permission bits.
    pub(crate) fn of_file(permissions: u32) -> Self {
        if permissions & OWNER_EXECUTE == 0 {
            Self::File
        } else {
            Self::Executable
        }
    }

    pub(crate) fn is_dir(self) -> bool {
        self == Self::Directory
    }

    /// Whether this is a regular file, executable or not.
    pub(crate) fn is_file(self) -> bool {
        matches!(self, Self::File | Self::Executable)
    }
}
