//! What an entry or an object is.

use std::fmt;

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
    /// Git's six octal digits for the mode, as an index shows them.
    pub fn octal(self) -> &'static str {
        match self {
            Self::File => "100644",
            Self::Executable => "100755",
            Self::Symlink => "120000",
            Self::Directory => "040000",
        }
    }

    pub(crate) fn from_octal(digits: &[u8]) -> Option<Self> {
        [Self::File, Self::Executable, Self::Symlink, Self::Directory]
            .into_iter()
            .find(|mode| mode.octal().as_bytes() == digits)
    }

    /// The mode of a file with these permission bits.
    pub(crate) fn of_file(permissions: u32) -> Self {
        if permissions & 0o100 == 0 {
            Self::File
        } else {
            Self::Executable
        }
    }

    pub(crate) fn is_dir(self) -> bool {
        self == Self::Directory
    }

    pub(crate) fn is_file(self) -> bool {
        matches!(self, Self::File | Self::Executable)
    }
}

/// The four kinds of git object.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ObjectKind {
    /// A tree with its parents, author and message.
    Commit,
    /// A directory.
    Tree,
    /// The content of a file, or the target of a symlink.
    Blob,
    /// An annotated tag.
    Tag,
}

impl ObjectKind {
    pub(crate) const ALL: [Self; 4] = [Self::Commit, Self::Tree, Self::Blob, Self::Tag];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }
}

impl fmt::Display for ObjectKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
