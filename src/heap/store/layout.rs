//! The heap's directory: its subdirectories, its small files, and what its file system can do.
//!
//! `docs/formats.md` specifies what is in each. Any subdirectory can be missing, since a remote has
//! only some of them and git does not keep empty ones, so writers make them as they need them.

use std::path::Path;
use std::sync::OnceLock;

use super::abilities::Abilities;
use super::durability::Durability;
use super::format::{FORMAT, FORMAT_FILE, check_format};
use super::key::WRITE_BITS;
use super::modes::Modes;
use super::stamp::Stamps;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::object::Mode;
use crate::protect::is_heap;
use crate::sys::{Dir, Kind, Replacement, Stat, ignore_unsupported};

pub(crate) const BLOBS: &[u8] = b"blobcas";
pub(crate) const TREES: &[u8] = b"treecas";
pub(crate) const INDEXES: &[u8] = b"treeidx";
pub(crate) const NAMES: &[u8] = b"names";
pub(crate) const CACHE: &[u8] = b"cache";
pub(crate) const STATE: &[u8] = b"state";
pub(crate) const TMP: &[u8] = b"tmp";
pub(crate) const CONFIG_FILE: &[u8] = b"config.toml";
pub(super) const LOCK_FILE: &[u8] = b"lock";
const GITIGNORE_FILE: &[u8] = b".gitignore";
/// Starts the name, in `tmp/`, of the part of a blob that a pull has fetched.
pub(crate) const PARTIAL: &[u8] = b"partial-";

/// The subdirectories that every heap gets before its first write.
const STANDARD_SUBDIRS: [&[u8]; 6] = [TMP, BLOBS, TREES, INDEXES, NAMES, CACHE];
const OTHER_KNOWN_NAMES: [&[u8]; 5] = [STATE, GITIGNORE_FILE, FORMAT_FILE, LOCK_FILE, CONFIG_FILE];

/// The open directory of a heap or of a remote.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) root: Dir,
    pub(crate) stamps: Stamps,
    pub(crate) modes: Modes,
    abilities: OnceLock<Abilities>,
}

impl Layout {
    /// Opens the directory at `path`, and fails unless it is a heap that this gar can read.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let canonical = path.canonicalize().doing("open", path)?;
        let root = Dir::open(&canonical)?.keeping_owner()?;
        let format = root.read_file(FORMAT_FILE).if_exists()?;
        match &format {
            Some(content) => {
                check_format(content).map_err(|error| error.in_file(root.path_of(FORMAT_FILE)))?;
            }
            None => check_unmarked(&root)?,
        }
        // A heap that is still being made has no trees either, but it gets its `format` file last.
        let modes = if format.is_some() && is_remote(&root)? {
            Modes::Inherited
        } else {
            Modes::Fixed
        };
        Ok(Self {
            stamps: Stamps::of(&root),
            modes,
            root,
            abilities: OnceLock::new(),
        })
    }

    pub(crate) fn path(&self) -> &Path {
        self.root.path()
    }

    /// Opens `blobcas`, and makes it if the heap is new.
    pub(crate) fn open_blob_dir(&self) -> Result<Dir> {
        if let Some(dir) = self.subdir(BLOBS)? {
            return Ok(dir);
        }
        // A `git clone` made the directory for a committed config.toml, and a new heap is private.
        if !self.has_format_file()? && self.root.stat_if_exists(CONFIG_FILE)?.is_some() {
            ignore_unsupported(self.root.set_permissions(b".", 0o700))?;
        }
        self.modes.create_subdir(&self.root, BLOBS)
    }

    /// Makes whatever part of a heap's layout is missing. A remote becomes a heap by that.
    pub(crate) fn complete(&self) -> Result<()> {
        for name in STANDARD_SUBDIRS {
            self.ensure_subdir(name)?;
        }
        if !self.has_format_file()? {
            self.replace_file(&self.root, GITIGNORE_FILE, b"*\n", Durability::Synced)?;
            self.replace_file(&self.root, FORMAT_FILE, FORMAT, Durability::Synced)?;
        }
        Ok(())
    }

    /// Opens one of the heap's subdirectories, if it is there.
    pub(crate) fn subdir(&self, name: &[u8]) -> Result<Option<Dir>> {
        match self.root.open_dir(name) {
            Ok(dir) => Ok(Some(dir)),
            Err(error) if error.is_missing() => Ok(None),
            Err(error) if error.met_non_directory() => Err(error
                .with_hint("this must be a real directory: gar follows no symlink inside a heap")),
            Err(error) => Err(error),
        }
    }

    /// Opens one of the heap's subdirectories, and makes it if it is missing.
    pub(crate) fn ensure_subdir(&self, name: &[u8]) -> Result<Dir> {
        match self.subdir(name)? {
            Some(dir) => Ok(dir),
            None => self.modes.create_subdir(&self.root, name),
        }
    }

    /// Puts a small file in place by a rename, so that a reader sees all of the old content or all
    /// of the new.
    pub(crate) fn replace_file(
        &self,
        dir: &Dir,
        name: &[u8],
        content: &[u8],
        durability: Durability,
    ) -> Result<()> {
        let mut replacement = Replacement::new(&self.ensure_subdir(TMP)?, self.modes.for_file())?;
        replacement.append(content)?;
        replacement.install(dir, name, |file| {
            self.modes.override_umask(file)?;
            // Without this sync, a power cut could leave the name on an empty file.
            if durability == Durability::Synced {
                file.sync()?;
            }
            Ok(())
        })?;
        // Without this one, it could bring the old file back.
        if durability == Durability::Synced {
            dir.sync_name(name)?;
        }
        Ok(())
    }

    /// A heap of the original Gar has no `format` file.
    pub(crate) fn has_format_file(&self) -> Result<bool> {
        Ok(self.root.stat_if_exists(FORMAT_FILE)?.is_some())
    }

    /// Whether this is a remote, which never had trees, and not a heap.
    pub(crate) fn is_remote(&self) -> Result<bool> {
        is_remote(&self.root)
    }

    /// Like [`is_remote`](Self::is_remote), but false for a heap that is still being made.
    pub(crate) fn is_finished_remote(&self) -> Result<bool> {
        Ok(self.modes == Modes::Inherited && self.is_remote()?)
    }

    /// Whether every user may enter and list the heap.
    pub(crate) fn is_shared(&self) -> Result<bool> {
        Ok(self.root.stat_self()?.permissions & 0o005 == 0o005)
    }

    pub(crate) fn abilities(&self) -> Abilities {
        *self
            .abilities
            .get_or_init(|| Abilities::detect(&self.root, TMP))
    }

    /// Whether a file in the heap has the type and the x bit of `mode`.
    ///
    /// Many shares show one mode for every file. A wrong x bit is no damage there, since the index
    /// and the blob's name have the right one.
    pub(crate) fn has_mode(&self, stat: &Stat, mode: Mode) -> bool {
        if stat.mode() == Some(mode) {
            return true;
        }
        stat.kind == Kind::File && mode.is_file() && !self.abilities().keeps_modes
    }

    /// Whether a file in the heap has write bits that could be taken from it.
    pub(crate) fn is_writable(&self, stat: &Stat) -> bool {
        stat.permissions & WRITE_BITS != 0 && self.abilities().keeps_modes
    }
}

/// [`Layout::is_remote`], for a heap or remote that may be impossible to open.
pub(crate) fn is_remote(root: &Dir) -> Result<bool> {
    Ok(root.stat_if_exists(TREES)?.is_none() && root.stat_if_exists(GITIGNORE_FILE)?.is_none())
}

/// Checks a directory that has no `format` file. It must be a heap of the original Gar, or a heap
/// whose creation was cut short.
fn check_unmarked(root: &Dir) -> Result<()> {
    if has_sharded_blobs(root)? {
        let message = "this heap has the sharded blobcas of a later Gar, which gar does not read";
        let hint = "store each of its trees in a new heap: gar --heap NEW add OLD/treecas/ID";
        return Err(Error::unsupported(message)
            .in_file(root.path())
            .with_hint(hint));
    }
    if is_heap(root) {
        return Ok(());
    }
    let is_known =
        |name: &[u8]| STANDARD_SUBDIRS.contains(&name) || OTHER_KNOWN_NAMES.contains(&name);
    if root.list()?.iter().all(|(name, _)| is_known(name)) {
        return Ok(());
    }
    Err(Error::invalid("this directory is not a heap")
        .in_file(root.path())
        .with_hint("move it away, or give another with --heap"))
}

/// Whether `blobcas` has subdirectories with two-letter names, as git's object store does.
fn has_sharded_blobs(root: &Dir) -> Result<bool> {
    let Some(blobs) = root.open_dir(BLOBS).if_exists()? else {
        return Ok(false);
    };
    let listing = blobs.list_once()?;
    let is_shard = |(name, kind): (&[u8], Kind)| kind == Kind::Dir && name.len() == 2;
    Ok(listing.iter().any(is_shard))
}
