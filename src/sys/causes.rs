//! Questions about why a call failed, so that no code outside `sys` needs error numbers.

use std::io;

use nix::errno::Errno;

use crate::base::error::Error;

impl Error {
    /// The error number, if the operating system gave one.
    fn errno(&self) -> Option<Errno> {
        self.io_error()
            .and_then(io::Error::raw_os_error)
            .map(Errno::from_raw)
    }

    fn has_errno(&self, candidates: &[Errno]) -> bool {
        self.errno()
            .is_some_and(|errno| candidates.contains(&errno))
    }

    /// There is no file of that name.
    pub(crate) fn is_missing(&self) -> bool {
        self.has_errno(&[Errno::ENOENT])
    }

    /// The name is taken.
    pub(crate) fn already_exists(&self) -> bool {
        self.has_errno(&[Errno::EEXIST])
    }

    /// The call met a symlink that it may not follow, or a loop of symlinks.
    pub(crate) fn met_symlink(&self) -> bool {
        self.has_errno(&[Errno::ELOOP])
    }

    /// A file or a symlink stands where a directory was expected.
    pub(crate) fn met_non_directory(&self) -> bool {
        self.has_errno(&[Errno::ELOOP, Errno::ENOTDIR])
    }

    /// The name is not the type of file that the call is for.
    pub(crate) fn met_other_file_type(&self) -> bool {
        self.has_errno(&[Errno::ELOOP, Errno::ENOTDIR, Errno::EINVAL, Errno::ENXIO])
    }

    /// A file's mode or ACL denies the access.
    pub(crate) fn is_access_denied(&self) -> bool {
        self.has_errno(&[Errno::EACCES])
    }

    /// The call needs a privilege or ownership that the user lacks.
    pub(crate) fn is_not_permitted(&self) -> bool {
        self.has_errno(&[Errno::EPERM])
    }

    /// The user may not do this, because of a mode or an ACL, or for lack of a privilege.
    pub(crate) fn is_forbidden(&self) -> bool {
        self.has_errno(&[Errno::EACCES, Errno::EPERM])
    }

    /// The user may not write here, or the file system is read-only.
    pub(crate) fn is_write_refused(&self) -> bool {
        self.has_errno(&[Errno::EACCES, Errno::EPERM, Errno::EROFS])
    }

    /// The file system is full.
    pub(crate) fn is_disk_full(&self) -> bool {
        self.has_errno(&[Errno::ENOSPC])
    }

    /// The file system is full, or the user's quota is.
    pub(crate) fn is_out_of_space(&self) -> bool {
        self.has_errno(&[Errno::ENOSPC, Errno::EDQUOT])
    }

    /// The process is out of descriptors or memory. This says nothing about the file.
    pub(crate) fn is_out_of_resources(&self) -> bool {
        self.has_errno(&[Errno::EMFILE, Errno::ENFILE, Errno::ENOMEM])
    }

    /// The file has as many hardlinks as the file system allows.
    pub(crate) fn has_too_many_links(&self) -> bool {
        self.has_errno(&[Errno::EMLINK])
    }

    /// The two names of a link or a rename are on different mounts, or layers of an overlay.
    pub(crate) fn crosses_file_systems(&self) -> bool {
        self.has_errno(&[Errno::EXDEV])
    }

    /// The name is a mount point, or otherwise in use by the system.
    pub(crate) fn is_busy(&self) -> bool {
        self.has_errno(&[Errno::EBUSY])
    }

    /// The file is a program that is running.
    pub(crate) fn is_running_program(&self) -> bool {
        self.has_errno(&[Errno::ETXTBSY])
    }

    /// The file system does not know a flag of the call, or the call makes no sense there.
    pub(crate) fn is_invalid_argument(&self) -> bool {
        self.has_errno(&[Errno::EINVAL])
    }

    /// The file system says that it does not support the call.
    pub(crate) fn is_not_supported(&self) -> bool {
        self.has_errno(&[Errno::EOPNOTSUPP])
    }

    /// The file system has no hardlinks, modes or times, whichever the call needed. FAT says so
    /// with `EPERM`.
    pub(crate) fn lacks_feature(&self) -> bool {
        self.has_errno(&[Errno::EPERM, Errno::EOPNOTSUPP, Errno::ENOSYS])
    }

    /// The file system cannot make two files share their blocks.
    pub(crate) fn cannot_share_blocks(&self) -> bool {
        self.has_errno(&[Errno::EOPNOTSUPP, Errno::EINVAL, Errno::ENOTTY])
    }
}
