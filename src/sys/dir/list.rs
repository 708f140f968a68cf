//! Reads the entries of a directory.

use nix::errno::Errno;
use nix::fcntl::AtFlags;
use nix::sys::stat::{Mode, fstatat};

use super::handle::{DIR_FLAGS, Dir};
use super::listing::Listing;
use crate::base::error::{Error, Result};
use crate::sys::errno::to_io_error;
use crate::sys::stat::{Kind, Stat};
use crate::sys::{fault, platform};

impl Dir {
    /// Lists the directory.
    pub(crate) fn list(&self) -> Result<Listing> {
        self.reopen()?.list_once()
    }

    /// Like [`list`](Self::list), but saves opening the directory again.
    ///
    /// It uses up the descriptor's read position, so a second call would find no entries.
    pub(crate) fn list_once(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        let mut positions_without_kind = Vec::new();
        let add_entry = |name: &[u8], kind: Option<Kind>| {
            if is_dot_or_dot_dot(name) {
                return;
            }
            if kind.is_none() {
                positions_without_kind.push(listing.len());
            }
            listing.push(name, kind.unwrap_or_default());
        };
        fault::before("list").map_err(|errno| self.listing_error(errno))?;
        platform::read_dir(self.fd(), add_entry).map_err(|errno| self.listing_error(errno))?;

        for position in positions_without_kind {
            let (name, _) = listing.get(position);
            let kind = self.look_up_kind(name)?;
            listing.set_kind(position, kind);
        }
        Ok(listing)
    }

    /// The type of an entry, on a file system that does not store types in its directories.
    fn look_up_kind(&self, name: &[u8]) -> Result<Kind> {
        match fstatat(self.fd(), name, AtFlags::AT_SYMLINK_NOFOLLOW) {
            Ok(raw) => Ok(Stat::of(&raw).kind),
            // Any entry may be removed after it was listed. Whoever opens it will find that out.
            Err(Errno::ENOENT) => Ok(Kind::File),
            Err(errno) => Err(self.error("inspect", name, errno)),
        }
    }

    /// Calls `each` for every name, without keeping the names in memory.
    pub(crate) fn for_each_name(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let reopened = self.reopen()?;
        let visit = |name: &[u8], _| {
            if !is_dot_or_dot_dot(name) {
                each(name);
            }
        };
        platform::read_dir(reopened.fd(), visit).map_err(|errno| self.listing_error(errno))
    }

    /// Whether the directory has no entries. Of a large one, only the start is read.
    pub(crate) fn is_empty(&self) -> Result<bool> {
        let stream = nix::dir::Dir::openat(self.fd(), ".", DIR_FLAGS, Mode::empty())
            .map_err(|errno| self.listing_error(errno))?;
        let names = stream
            .into_iter()
            .map(|entry| Ok(entry?.file_name().to_bytes().to_vec()));
        has_only_dot_entries(names).map_err(|errno| self.listing_error(errno))
    }

    fn listing_error(&self, errno: Errno) -> Error {
        Error::io("list", self.path(), to_io_error(errno))
    }
}

/// The entries cannot just be counted, because a FUSE server need not list `.` and `..`.
fn has_only_dot_entries(names: impl Iterator<Item = nix::Result<Vec<u8>>>) -> nix::Result<bool> {
    for name in names {
        if !is_dot_or_dot_dot(&name?) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_dot_or_dot_dot(name: &[u8]) -> bool {
    matches!(name, b"." | b"..")
}

#[cfg(test)]
mod tests {
    use super::{Dir, has_only_dot_entries};

    #[test]
    fn a_directory_is_empty_until_it_has_a_name() {
        let scratch = tempfile::tempdir().unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        assert!(dir.is_empty().unwrap());
        dir.create_file(b"file", 0o600).unwrap();
        assert!(!dir.is_empty().unwrap());
    }

    #[test]
    fn two_names_without_dot_entries_are_not_an_empty_directory() {
        let names = [Ok(b"a".to_vec()), Ok(b"b".to_vec())];
        assert_eq!(has_only_dot_entries(names.into_iter()), Ok(false));
    }
}
