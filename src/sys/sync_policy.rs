//! Chooses between one `fsync` for each file and one `syncfs` for all of them.
//!
//! `syncfs` is much faster for many files, but is chosen only where it is known to be as safe.

use super::family::Family;
use super::platform::SyncfsErrors;

/// Up to this many files and directories are synced one by one on every file system, because
/// `syncfs` also waits for what other programs have written.
pub(crate) const FEW_TO_SYNC: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SyncMethod {
    FsyncEach,
    Syncfs,
}

/// How to make `count` files and directories durable on a file system of this family.
pub(super) fn choose_method(family: Family, errors: SyncfsErrors, count: usize) -> SyncMethod {
    if count > FEW_TO_SYNC && is_syncfs_reliable(family, errors) {
        SyncMethod::Syncfs
    } else {
        SyncMethod::FsyncEach
    }
}

/// Whether `syncfs` reaches the disk, and reports the writes that failed.
///
/// FUSE does not pass the call on, and overlayfs does not pass its errors back.
pub(super) fn is_syncfs_reliable(family: Family, errors: SyncfsErrors) -> bool {
    let is_known_to_work = matches!(
        family,
        Family::Ext4 | Family::Xfs | Family::Btrfs | Family::Memory
    );
    is_known_to_work && errors == SyncfsErrors::Reported
}

#[cfg(test)]
mod tests {
    use super::{FEW_TO_SYNC, Family, SyncMethod, SyncfsErrors, choose_method};

    const WITH_RELIABLE_SYNCFS: &[Family] =
        &[Family::Ext4, Family::Xfs, Family::Btrfs, Family::Memory];
    const ALL_OTHERS: &[Family] = &[
        Family::OtherUnix,
        Family::Overlay,
        Family::Fuse,
        Family::Network,
        Family::Lustre,
        Family::Fat,
        Family::Image,
        Family::Unknown,
    ];

    #[track_caller]
    fn assert_chosen(method: SyncMethod, families: &[Family], errors: SyncfsErrors, count: usize) {
        for &family in families {
            let chosen = choose_method(family, errors, count);
            assert_eq!(chosen, method, "{count} files on {family:?}");
        }
    }

    #[test]
    fn few_files_are_synced_one_by_one_everywhere() {
        let errors = SyncfsErrors::Reported;
        for count in [0, 1, FEW_TO_SYNC] {
            assert_chosen(SyncMethod::FsyncEach, WITH_RELIABLE_SYNCFS, errors, count);
            assert_chosen(SyncMethod::FsyncEach, ALL_OTHERS, errors, count);
        }
    }

    #[test]
    fn many_files_take_one_syncfs_on_ext4_xfs_btrfs_and_tmpfs() {
        let errors = SyncfsErrors::Reported;
        for count in [FEW_TO_SYNC + 1, usize::MAX] {
            assert_chosen(SyncMethod::Syncfs, WITH_RELIABLE_SYNCFS, errors, count);
        }
    }

    #[test]
    fn other_file_systems_never_rely_on_syncfs() {
        let errors = SyncfsErrors::Reported;
        assert_chosen(SyncMethod::FsyncEach, ALL_OTHERS, errors, usize::MAX);
    }

    #[test]
    fn a_kernel_that_hides_errors_never_relies_on_syncfs() {
        let errors = SyncfsErrors::Hidden;
        assert_chosen(
            SyncMethod::FsyncEach,
            WITH_RELIABLE_SYNCFS,
            errors,
            usize::MAX,
        );
    }
}
