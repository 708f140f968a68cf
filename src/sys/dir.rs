//! An open directory, and the calls on the names in it.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use nix::unistd::Uid;
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::fault::step;
use super::file::{from_nix, raw_mode, timestamps};
use super::stat::Owner;
use super::{File, Kind, Stat, Time, platform};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::path_of;

const AS_DIR: OFlags = OFlags::RDONLY
    .union(OFlags::DIRECTORY)
    .union(OFlags::CLOEXEC);
/// Should a file turn into a fifo or a terminal, opening it neither blocks nor takes the terminal.
const AS_FILE: OFlags = OFlags::NONBLOCK
    .union(OFlags::NOCTTY)
    .union(OFlags::CLOEXEC);

/// What a rename does to a name that is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rename {
    Replace,
    /// Fails with `EEXIST`.
    Keep,
    /// Swaps the two, or fails with `EINVAL` where the file system cannot.
    Exchange,
}

#[derive(Debug)]
pub(crate) struct Dir {
    fd: OwnedFd,
    /// For messages only.
    path: PathBuf,
    /// Set only on a source that the user asked to dereference, and on the directories opened from it.
    follows_symlinks: bool,
    /// Who gets whatever is made here and below, if not the user who runs gar.
    new_file_owner: Option<Owner>,
}

/// The entries of a directory, in the order that it gave them.
#[derive(Default)]
pub(crate) struct Listing {
    names: Vec<u8>,
    entries: Vec<(usize, u32, Kind)>,
}

impl Listing {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn get(&self, at: usize) -> (&[u8], Kind) {
        let (start, length, kind) = self.entries[at];
        (&self.names[start..][..length as usize], kind)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Kind)> {
        (0..self.len()).map(|at| self.get(at))
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[u8], Kind) -> bool) {
        self.entries
            .retain(|&(start, length, kind)| keep(&self.names[start..][..length as usize], kind));
    }

    pub(crate) fn set_kind(&mut self, at: usize, kind: Kind) {
        self.entries[at].2 = kind;
    }

    /// The type of the entry `name`, if there is one.
    pub(crate) fn kind_of(&self, name: &[u8]) -> Option<Kind> {
        self.iter()
            .find(|(own, _)| *own == name)
            .map(|(_, kind)| kind)
    }

    /// Sorts into git's order.
    pub(crate) fn sort(&mut self) {
        let key = |&(start, length, kind): &(usize, u32, Kind)| {
            (&self.names[start..][..length as usize], kind == Kind::Dir)
        };
        self.entries
            .sort_unstable_by(|a, b| crate::garidx::order(key(a), key(b)));
    }
}

impl Dir {
    /// Opens a path that the user gave, following symlinks.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let fd = fs::open(path, AS_DIR, Mode::empty()).doing("open", path)?;
        Ok(Self::new(fd, path))
    }

    fn new(fd: OwnedFd, path: &Path) -> Self {
        Self {
            fd,
            path: path.to_owned(),
            follows_symlinks: false,
            new_file_owner: None,
        }
    }

    /// If root is at work in another user's directory, gives that user whatever is made here and below.
    pub(crate) fn keeping_owner(self) -> Result<Self> {
        let owner = Owner::of(&self.stat_self()?);
        let is_visiting = Uid::effective().is_root() && !owner.user.is_root();
        Ok(Self {
            new_file_owner: is_visiting.then_some(owner),
            ..self
        })
    }

    /// Whether [`keeping_owner`](Self::keeping_owner) found another user to give new files to.
    pub(crate) fn gives_away_new_files(&self) -> bool {
        self.new_file_owner.is_some()
    }

    /// Gives `name`, which was just made here, to the owner for whom root works.
    fn give_away(&self, name: &[u8]) -> Result<()> {
        let Some(Owner { user, group }) = self.new_file_owner else {
            return Ok(());
        };
        let flags = nix::fcntl::AtFlags::AT_SYMLINK_NOFOLLOW;
        let changed = step("chown", || {
            nix::unistd::fchownat(&self.fd, name, Some(user), Some(group), flags).map_err(from_nix)
        });
        allow_ownerless(changed.map_err(|errno| self.failed("change the owner of", name, errno)))
    }

    /// Makes opening and `stat` go through symlinks, here and below.
    pub(crate) fn following_symlinks(self) -> Self {
        Self {
            follows_symlinks: true,
            ..self
        }
    }

    fn open_flags(&self) -> OFlags {
        if self.follows_symlinks {
            OFlags::empty()
        } else {
            OFlags::NOFOLLOW
        }
    }

    fn stat_flags(&self) -> AtFlags {
        if self.follows_symlinks {
            AtFlags::empty()
        } else {
            AtFlags::SYMLINK_NOFOLLOW
        }
    }

    /// Opens the directory that holds `path`, and gives the name in it.
    pub(crate) fn open_parent(path: &Path) -> Result<(Self, &[u8])> {
        let name = path
            .file_name()
            .ok_or_else(|| Error::io("write", path, Errno::ISDIR))?;
        let parent = path.parent().unwrap_or(Path::new(""));
        let fd = fs::open(Path::new(".").join(parent), AS_DIR, Mode::empty())
            .doing("open the directory of", path)?;
        Ok((Self::new(fd, parent), name.as_encoded_bytes()))
    }

    /// Makes a directory and those above it, each durably, and opens it.
    pub(crate) fn create_all(path: &Path) -> Result<Self> {
        match Self::open(path) {
            Err(error) if error.is_missing() && path.file_name().is_some() => {
                if let Some(parent) = path.parent().filter(|parent| *parent != Path::new("")) {
                    Self::create_all(parent)?;
                }
                let (parent, name) = Self::open_parent(path)?;
                parent.make_dir(name, 0o777)?;
                parent.sync()?;
                Self::open(path)
            }
            opened => opened,
        }
    }

    pub(super) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn path_of(&self, name: &[u8]) -> PathBuf {
        if name.is_empty() {
            self.path.clone()
        } else {
            self.path.join(path_of(name))
        }
    }

    pub(super) fn failed(&self, action: &str, name: &[u8], errno: Errno) -> Error {
        let error = Error::io(action, self.path_of(name), errno);
        if errno != Errno::NOSPC {
            return error;
        }
        // A directory that can take no more names fails just as a full disk does.
        match (fs::fstatvfs(&self.fd), self.stat_self()) {
            (Ok(disk), _) if disk.f_files > 0 && disk.f_favail == 0 => {
                error.with_hint("the file system has no inodes left")
            }
            (Ok(disk), Ok(dir)) if disk.f_bavail * disk.f_frsize > 64 << 20 && dir.size > 1 << 20 => error.with_hint(
                "the disk has room, but this directory is full; on ext4, `tune2fs -O large_dir DEVICE` lifts the limit",
            ),
            _ => error.with_hint(super::file::DISK_FULL),
        }
    }

    /// Opens the directory at a relative path of any length; an empty one opens this again.
    pub(crate) fn dir(&self, path: &[u8]) -> Result<Self> {
        let mut fd: Option<OwnedFd> = None;
        let mut rest = if path.is_empty() { b"." } else { path };
        loop {
            let from = fd.as_ref().map_or(self.fd(), AsFd::as_fd);
            let first = memchr::memchr(b'/', rest).unwrap_or(rest.len());
            let most = if rest.len() < 4000 {
                rest.len()
            } else {
                memchr::memrchr(b'/', &rest[..4000]).unwrap_or(first)
            };
            let at_once = (most > first && !self.follows_symlinks)
                .then(|| platform::open_beneath(from, &rest[..most], AS_DIR))
                .flatten();
            let (opened, used) = match at_once {
                Some(opened) => (opened, most),
                None => (
                    fs::openat(
                        from,
                        &rest[..first],
                        AS_DIR | self.open_flags(),
                        Mode::empty(),
                    ),
                    first,
                ),
            };
            let opened = opened.map_err(|errno| self.failed("open", path, errno))?;
            if used == rest.len() {
                return Ok(Self {
                    fd: opened,
                    path: self.path_of(path),
                    ..*self
                });
            }
            (fd, rest) = (Some(opened), &rest[used + 1..]);
        }
    }

    /// Opens this directory again. The new descriptor has its own read position, and gets its own
    /// reports of failed writes.
    pub(crate) fn reopen(&self) -> Result<Self> {
        self.dir(b"")
    }

    /// Lists a directory that was opened for this and not read yet.
    pub(crate) fn read(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        let mut untyped = Vec::new();
        step("list", || Ok(())).doing("list", &self.path)?;
        platform::read_dir(self.fd(), |name, file_type| {
            if !matches!(name, b"." | b"..") {
                if file_type == FileType::Unknown {
                    untyped.push(listing.len());
                }
                listing
                    .entries
                    .push((listing.names.len(), name.len() as u32, Kind::of(file_type)));
                listing.names.extend_from_slice(name);
            }
        })
        .doing("list", &self.path)?;
        for at in untyped {
            let name = listing.get(at).0;
            listing.entries[at].2 = match fs::statat(&self.fd, name, AtFlags::SYMLINK_NOFOLLOW) {
                Ok(raw) => Stat::of(raw).kind,
                // It has gone since it was listed, as any name may. Whoever opens it will find that out.
                Err(Errno::NOENT) => Kind::File,
                Err(errno) => return Err(self.failed("inspect", name, errno)),
            };
        }
        Ok(listing)
    }

    pub(crate) fn list(&self) -> Result<Listing> {
        self.reopen()?.read()
    }

    /// Calls `each` for every name, without keeping them.
    pub(crate) fn each_name(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let listed = platform::read_dir(self.dir(b"")?.fd(), |name, _| {
            if !matches!(name, b"." | b"..") {
                each(name);
            }
        });
        listed.doing("list", &self.path)
    }

    /// Whether the directory has no entries, without reading all of a large one.
    pub(crate) fn is_empty(&self) -> Result<bool> {
        let mut entries = fs::Dir::read_from(&self.fd).doing("list", &self.path)?;
        Ok(entries
            .nth(2)
            .transpose()
            .doing("list", &self.path)?
            .is_none())
    }

    pub(crate) fn stat_self(&self) -> Result<Stat> {
        fs::fstat(&self.fd)
            .map(Stat::of)
            .doing("inspect", &self.path)
    }

    pub(crate) fn stat(&self, name: &[u8]) -> Result<Stat> {
        fs::statat(&self.fd, name, self.stat_flags())
            .map(Stat::of)
            .map_err(|errno| self.failed("inspect", name, errno))
    }

    /// `stat` past the attribute cache of a network or FUSE file system.
    pub(crate) fn fresh_stat(&self, name: &[u8]) -> Result<Stat> {
        platform::refresh_attributes(self.fd(), name);
        self.stat(name)
    }

    /// `stat` for names that are often absent, which builds no error for those.
    pub(crate) fn find(&self, name: &[u8]) -> Result<Option<Stat>> {
        match fs::statat(&self.fd, name, self.stat_flags()) {
            Ok(raw) => Ok(Some(Stat::of(raw))),
            Err(Errno::NOENT) => Ok(None),
            Err(errno) => Err(self.failed("inspect", name, errno)),
        }
    }

    fn open_as(&self, action: &str, name: &[u8], flags: OFlags, permissions: u32) -> Result<File> {
        step(action, || Ok(()))
            .and_then(|()| {
                fs::openat(
                    &self.fd,
                    name,
                    flags | AS_FILE | self.open_flags(),
                    raw_mode(permissions),
                )
            })
            .map(|fd| File::new(fd, self.path_of(name)))
            .map_err(|errno| self.failed(action, name, errno))
    }

    pub(crate) fn file(&self, name: &[u8]) -> Result<File> {
        self.open_as("open", name, OFlags::RDONLY, 0)
    }

    /// Makes a file that must not exist yet. The umask applies.
    pub(crate) fn create(&self, name: &[u8], permissions: u32) -> Result<File> {
        let file = self.open_as(
            "create",
            name,
            OFlags::RDWR | OFlags::CREATE | OFlags::EXCL,
            permissions,
        )?;
        if let Some(new_file_owner) = self.new_file_owner {
            allow_ownerless(file.set_owner(new_file_owner))?;
        }
        Ok(file)
    }

    /// Opens a file for writing, making it if need be.
    pub(crate) fn open_or_create(&self, name: &[u8], permissions: u32) -> Result<File> {
        // Only a file that is made here is given away, not one that someone has put here.
        if self.new_file_owner.is_some() {
            match self.create(name, permissions) {
                Err(error) if error.already_exists() => {}
                created => return created,
            }
        }
        self.open_as("create", name, OFlags::RDWR | OFlags::CREATE, permissions)
    }

    pub(crate) fn read_file(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.file(name)?.read_all()
    }

    pub(crate) fn read_link(&self, name: &[u8]) -> Result<Vec<u8>> {
        let target = fs::readlinkat(&self.fd, name, Vec::new())
            .map_err(|errno| self.failed("read the link", name, errno))?;
        Ok(target.into_bytes())
    }

    /// Makes a directory, and tells whether the name was free. The umask applies.
    pub(crate) fn make_dir(&self, name: &[u8], permissions: u32) -> Result<bool> {
        match step("mkdir", || {
            fs::mkdirat(&self.fd, name, raw_mode(permissions))
        }) {
            Ok(()) => self.give_away(name).map(|()| true),
            Err(Errno::EXIST) => Ok(false),
            Err(errno) => Err(self.failed("create", name, errno)),
        }
    }

    pub(crate) fn symlink(&self, name: &[u8], target: &[u8]) -> Result<()> {
        step("symlink", || fs::symlinkat(target, &self.fd, name))
            .map_err(|errno| self.failed("create the symlink", name, errno))?;
        self.give_away(name)
    }

    /// Gives the file `name` the further name `new` in `to`.
    pub(crate) fn link(&self, name: &[u8], to: &Self, new: &[u8]) -> Result<()> {
        step("link", || {
            fs::linkat(&self.fd, name, &to.fd, new, AtFlags::empty())
        })
        .map_err(|errno| to.failed("link", new, errno))
    }

    pub(crate) fn rename(&self, name: &[u8], to: &Self, new: &[u8], how: Rename) -> Result<()> {
        let rename = |how| platform::rename((self.fd(), name), (to.fd(), new), how);
        step("rename", || match rename(how) {
            // NFS cannot refuse atomically; callers that need that hold a lock.
            Err(Errno::INVAL) if how == Rename::Keep => {
                match fs::statat(&to.fd, new, AtFlags::SYMLINK_NOFOLLOW) {
                    Ok(_) => Err(Errno::EXIST),
                    Err(_) => rename(Rename::Replace),
                }
            }
            result => result,
        })
        .map_err(|errno| to.failed("move a file to", new, errno))
    }

    pub(crate) fn unlink(&self, name: &[u8]) -> Result<()> {
        step("unlink", || fs::unlinkat(&self.fd, name, AtFlags::empty()))
            .map_err(|errno| self.failed("remove", name, errno))
    }

    pub(crate) fn remove_dir(&self, name: &[u8]) -> Result<()> {
        step("rmdir", || fs::unlinkat(&self.fd, name, AtFlags::REMOVEDIR))
            .map_err(|errno| self.failed("remove", name, errno))
    }

    /// Follows a symlink, so `name` must be known to be none.
    pub(crate) fn set_permissions(&self, name: &[u8], permissions: u32) -> Result<()> {
        step("chmod", || {
            fs::chmodat(&self.fd, name, raw_mode(permissions), AtFlags::empty())
        })
        .map_err(|errno| self.failed("change the mode of", name, errno))
    }

    pub(crate) fn set_modified(&self, name: &[u8], time: Time) -> Result<()> {
        step("stamp", || {
            fs::utimensat(&self.fd, name, &timestamps(time), AtFlags::SYMLINK_NOFOLLOW)
        })
        .map_err(|errno| self.failed("set the time of", name, errno))
    }

    /// Makes the names in this directory durable.
    pub(crate) fn sync(&self) -> Result<()> {
        match step("sync", || fs::fsync(&self.fd)) {
            // Some network file systems have no such call, as their directory changes are synchronous.
            Ok(()) | Err(Errno::INVAL) => Ok(()),
            Err(errno) => Err(self.failed("sync", b"", errno)),
        }
    }

    /// Makes the content of the file `name` durable.
    pub(crate) fn sync_file(&self, name: &[u8]) -> Result<()> {
        self.file(name)?.sync()
    }

    /// Makes the names in this directory durable, and the file `name` if it is there.
    ///
    /// Call it after a rename. Behind FUSE, only the file's sync gets the rename to the disk.
    pub(crate) fn sync_name(&self, name: &[u8]) -> Result<()> {
        self.sync()?;
        match self.file(name) {
            Ok(file) => file.sync(),
            Err(error) if error.is_missing() || error.is_access_denied() => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// When the directory was made, in nanoseconds since 1970, or 0 if the file system does not say.
    pub(crate) fn creation_nanos(&self) -> u64 {
        let created = self
            .fd()
            .try_clone_to_owned()
            .and_then(|fd| std::fs::File::from(fd).metadata()?.created());
        let since_1970 = created
            .ok()
            .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        since_1970.map_or(0, |duration| duration.as_nanos() as u64)
    }

    /// Calls `syncfs`. [`Syncer`](super::Syncer) knows where that is enough.
    pub(super) fn sync_file_system(&self) -> Result<()> {
        step("syncfs", || platform::sync_file_system(self.fd()))
            .map_err(|errno| self.failed("sync", b"", errno))
    }
}

/// Takes it as success if a file system, such as FAT or a share, refuses to set a mode or a time.
pub(crate) fn ignore_unsupported(result: Result<()>) -> Result<()> {
    match result {
        Err(error) if error.lacks_feature() => Ok(()),
        result => result,
    }
}

/// FAT, and a share that takes root for nobody, refuse to change an owner.
fn allow_ownerless(result: Result<()>) -> Result<()> {
    match result {
        Err(error) if error.lacks_feature() || error.is_invalid_argument() => Ok(()),
        result => result,
    }
}
