//! Recognises a file system by the magic number that `statfs` reports.

use std::os::fd::BorrowedFd;

use nix::sys::statfs::{self, FsType, fstatfs};

use crate::sys::family::Family;

// nix has no names for these types, or, in the case of XFS, none with musl.
const BCACHEFS: FsType = fs_type(0xca45_1a4e);
const CEPHFS: FsType = fs_type(0x00c3_6400);
const EROFS: FsType = fs_type(0xe0f5_e1e2);
const EXFAT: FsType = fs_type(0x2011_bab0);
const GPFS: FsType = fs_type(0x4750_4653);
const LUSTRE: FsType = fs_type(0x0bd0_0bd0);
const PLAN_9: FsType = fs_type(0x0102_1997);
const RAMFS: FsType = fs_type(0x8584_58f6);
const SMB_1: FsType = fs_type(0xff53_4d42);
const SMB_2_AND_3: FsType = fs_type(0xfe53_4d42);
const SQUASHFS: FsType = fs_type(0x7371_7368);
const XFS: FsType = fs_type(0x5846_5342);
const ZFS: FsType = fs_type(0x2fc1_2fc1);

const FAMILIES: &[(FsType, Family)] = &[
    (statfs::EXT4_SUPER_MAGIC, Family::Ext4),
    (XFS, Family::Xfs),
    (statfs::BTRFS_SUPER_MAGIC, Family::Btrfs),
    (ZFS, Family::OtherUnix),
    (statfs::F2FS_SUPER_MAGIC, Family::OtherUnix),
    (BCACHEFS, Family::OtherUnix),
    (statfs::TMPFS_MAGIC, Family::Memory),
    (RAMFS, Family::Memory),
    (statfs::OVERLAYFS_SUPER_MAGIC, Family::Overlay),
    (statfs::FUSE_SUPER_MAGIC, Family::Fuse),
    (statfs::NFS_SUPER_MAGIC, Family::Network),
    (SMB_1, Family::Network),
    (SMB_2_AND_3, Family::Network),
    (CEPHFS, Family::Network),
    (GPFS, Family::Network),
    (PLAN_9, Family::Network),
    (LUSTRE, Family::Lustre),
    (statfs::MSDOS_SUPER_MAGIC, Family::Fat),
    (EXFAT, Family::Fat),
    (SQUASHFS, Family::Image),
    (EROFS, Family::Image),
    (statfs::CRAMFS_MAGIC, Family::Image),
    (statfs::ISOFS_SUPER_MAGIC, Family::Image),
    (statfs::UDF_SUPER_MAGIC, Family::Image),
];

const fn fs_type(magic: u32) -> FsType {
    FsType(magic as _)
}

/// The family of the file system that holds `file`.
pub(in crate::sys) fn file_system_family(file: BorrowedFd<'_>) -> nix::Result<Family> {
    let reported = fstatfs(file)?.filesystem_type();
    Ok(family_of(reported))
}

fn family_of(reported: FsType) -> Family {
    for &(known, family) in FAMILIES {
        // A magic number has 32 bits. The width and the sign of its field differ between systems.
        if known.0 as u32 == reported.0 as u32 {
            return family;
        }
    }
    Family::Unknown
}

#[cfg(test)]
mod tests {
    use super::{Family, family_of, fs_type};

    #[test]
    fn the_types_that_nix_names_have_the_kernels_numbers() {
        for (magic, family) in [
            (0xef53, Family::Ext4),
            (0x9123_683e, Family::Btrfs),
            (0xf2f5_2010, Family::OtherUnix),
            (0x0102_1994, Family::Memory),
            (0x794c_7630, Family::Overlay),
            (0x6573_5546, Family::Fuse),
            (0x6969, Family::Network),
            (0x4d44, Family::Fat),
            (0x28cd_3d45, Family::Image),
            (0x9660, Family::Image),
            (0x1501_3346, Family::Image),
        ] {
            assert_eq!(family_of(fs_type(magic)), family, "{magic:#x}");
        }
    }

    #[test]
    fn a_type_that_is_not_listed_is_unknown() {
        assert_eq!(family_of(fs_type(0x1234_5678)), Family::Unknown);
    }
}
