//! The arguments and results of the platform's calls, which are the same on every system.
#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

/// What a rename does if the new name is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rename {
    /// Replaces the file that has the name.
    Replace,
    /// Fails with `EEXIST`.
    NoReplace,
    /// Swaps the two files, or fails with `EINVAL` where the file system cannot.
    Exchange,
}

/// A run of a file's blocks that lie next to each other on the device.
pub(in crate::sys) struct Extent {
    /// Where the run starts on the device, or `None` if the file system has not decided yet.
    pub(in crate::sys) device_offset: Option<u64>,
    pub(in crate::sys) length: u64,
    /// Whether another file has the same blocks.
    pub(in crate::sys) is_shared: bool,
}

/// An extended attribute. ACLs are stored as such too.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::sys) struct Attribute {
    pub(in crate::sys) name: Vec<u8>,
    pub(in crate::sys) value: Vec<u8>,
}

/// Whether the kernel's `syncfs` fails if writing a file has failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::sys) enum SyncfsErrors {
    Reported,
    Hidden,
}
