//! The modes of the files that a checkout creates.

use crate::garidx::Entry;
use crate::object::Mode;

/// Whether the copies get write bits.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Writable,
    ReadOnly,
}

impl Access {
    /// The permissions that the copy of `entry` is created with. The umask takes its bits from them.
    pub(super) fn permissions(self, entry: Entry<'_>) -> u32 {
        let permissions = match self {
            Self::Writable => 0o666,
            Self::ReadOnly => 0o444,
        };
        if entry.mode() == Mode::Executable {
            return permissions | 0o111;
        }
        permissions
    }
}
