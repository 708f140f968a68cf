//! The groups into which gar sorts file systems. `file_system.rs` says what each can be relied on for.

/// File systems that behave alike.
///
/// The number of a variant goes into a hash that the stat cache stores, so the numbers must stay.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(super) enum Family {
    Ext4 = 0,
    Xfs = 1,
    Btrfs = 2,
    /// Other disk file systems with Unix modes and times: ZFS, F2FS and bcachefs.
    OtherUnix = 3,
    /// tmpfs and ramfs.
    Memory = 4,
    Overlay = 5,
    Fuse = 6,
    /// NFS, SMB, CephFS, GPFS and 9p.
    Network = 7,
    /// A network file system whose times are whole seconds.
    Lustre = 8,
    /// FAT and exFAT, which have no ctime.
    Fat = 9,
    /// squashfs, EROFS, cramfs, ISO 9660 and UDF, whose times are whatever the image's maker chose.
    Image = 10,
    #[default]
    Unknown = 11,
}
