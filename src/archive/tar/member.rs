//! One entry of a tar.

use crate::object::Mode;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum MemberKind {
    /// A regular file, which may be executable.
    File(Mode),
    Directory,
    /// A symlink, with its target.
    Symlink(Vec<u8>),
    /// Another name for the earlier member at this path.
    Hardlink(Vec<u8>),
    /// A fifo or a device.
    Special,
}

pub(crate) struct Member {
    /// The path as the archive has it. It may be absolute, or contain `..`.
    pub(crate) path: Vec<u8>,
    pub(crate) kind: MemberKind,
    /// The size of a file's content, with its holes.
    pub(crate) size: u64,
}
