//! The state of a scan, and its first step: opening the source and listing it.
//!
//! A source is a directory or a single regular file. A single file is treated as a directory that
//! holds only that file, so the later steps handle both alike.

use std::path::{Path, PathBuf};

use super::file_state::FileState;
use super::findings::{Findings, LeftOut};
use super::heaps::is_in_stored_tree;
use super::options::ScanOptions;
use super::select::Target;
use super::walk::{Walked, walk};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{listing, path_of, quote_path};
use crate::garidx::{Builder, Entry, Index, Pos};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, WriterCheck};

/// A file that was hardlinked to a blob and has changed since.
pub(crate) struct EditedLink {
    pub(crate) pos: Pos,
    /// The size of the blob that it was linked to.
    pub(crate) old_size: u64,
    /// The id of that blob.
    pub(crate) old_id: Id,
}

/// A source that is being turned into an index.
pub(crate) struct Scan {
    /// The source directory, or the directory that holds the source file.
    pub(crate) root: Dir,
    /// The canonical path of the source.
    pub(crate) canonical: PathBuf,
    pub(crate) index: Index,
    /// The state of each entry of `index`. It is empty until [`inspect`](Self::inspect) has run.
    pub(crate) seen: Vec<FileState>,
    pub(crate) left_out: LeftOut,
    pub(crate) findings: Findings,
    /// If the source is a single file, its name in `root`.
    pub(crate) file: Option<Vec<u8>>,
    pub(crate) edited_links: Vec<EditedLink>,
    /// An error for each directory that the user may not list.
    pub(crate) unreadable: Vec<Error>,
    /// The caller sets this if reading must not be misled by a program that is writing to a file.
    pub(crate) writer_check: Option<WriterCheck>,
}

impl Scan {
    /// Lists the directory at `path`, or takes the single file there.
    ///
    /// # Errors
    ///
    /// Fails if `path` cannot be opened, is neither a directory nor a regular file, or holds a tree
    /// that exceeds the limits of an index. A subdirectory that the user may not list is only noted
    /// here, so that [`inspect`](Self::inspect) can report all unreadable paths together.
    pub(crate) fn list(
        path: &Path,
        options: &ScanOptions,
        target: Option<Target<'_>>,
        cx: &Context,
    ) -> Result<Self> {
        let canonical = path.canonicalize().doing("open", path)?;
        let metadata = canonical.metadata().doing("open", path)?;
        cx.begin("listing", 0, 0);

        if metadata.is_dir() {
            Self::list_directory(path, canonical, options, target, cx)
        } else if metadata.is_file() {
            Self::list_single_file(path, canonical)
        } else {
            Err(Error::invalid("this is neither a directory nor a regular file").in_file(path))
        }
    }

    fn list_directory(
        path: &Path,
        canonical: PathBuf,
        options: &ScanOptions,
        target: Option<Target<'_>>,
        cx: &Context,
    ) -> Result<Self> {
        let mut root = Dir::open(path)?;
        if options.dereference {
            root = root.following_symlinks();
        }

        let mut options = options.clone();
        options.verbatim = options.verbatim || is_in_stored_tree(&canonical);

        let walked = walk(&root, &canonical, &options, target, cx)?;
        Ok(Self::new(root, canonical, None, walked))
    }

    fn list_single_file(path: &Path, canonical: PathBuf) -> Result<Self> {
        // If `path` is a symlink, its target is read, but the entry is named after the symlink.
        let real_path = if path.is_symlink() { &canonical } else { path };
        let (root, real_name) = Dir::open_parent(real_path)?;
        let entry_name = match path.file_name() {
            Some(name) => name.as_encoded_bytes(),
            None => real_name,
        };

        let mut builder = Builder::new();
        builder.push(entry_name, Mode::File, 0, Id::UNKNOWN)?;
        let walked = Walked {
            index: builder.finish_unsealed(),
            left_out: LeftOut::default(),
            findings: Findings::default(),
            unreadable: Vec::new(),
        };

        let file = Some(real_name.to_vec());
        Ok(Self::new(root, canonical, file, walked))
    }

    /// The scan of the directory `root` as if it had no entry but `name`, which may be missing.
    /// Unlike a source that is a single file, a symlink is not followed.
    pub(crate) fn of_one_name(root: Dir, canonical: PathBuf, name: &[u8]) -> Result<Self> {
        let mut builder = Builder::new();
        let mut left_out = LeftOut::default();
        if let Some(stat) = root.stat_if_exists(name)? {
            match stat.mode() {
                Some(mode) if !mode.is_dir() => {
                    builder.push(name, mode, 0, Id::UNKNOWN)?;
                }
                _ => left_out.special.push(name.to_vec()),
            }
        }
        let walked = Walked {
            index: builder.finish_unsealed(),
            left_out,
            findings: Findings::default(),
            unreadable: Vec::new(),
        };
        Ok(Self::new(root, canonical, None, walked))
    }

    fn new(root: Dir, canonical: PathBuf, file: Option<Vec<u8>>, walked: Walked) -> Self {
        Self {
            root,
            canonical,
            index: walked.index,
            seen: Vec::new(),
            left_out: walked.left_out,
            findings: walked.findings,
            file,
            edited_links: Vec::new(),
            unreadable: walked.unreadable,
            writer_check: None,
        }
    }

    /// Warns of sockets, fifos and devices, which are left out although the user did not ask.
    pub(crate) fn warn_of_special_files(&self, cx: &Context) {
        if self.left_out.special.is_empty() {
            return;
        }
        let quote_full_path = |path: &Vec<u8>| quote_path(&self.root.path_of(path)).into_owned();
        let paths = listing(self.left_out.special.iter().map(quote_full_path));
        cx.warn(format!(
            "a snapshot cannot hold sockets, fifos or devices, so these are left out:{paths}"
        ));
    }

    /// Returns the directory that holds `entry`, and the entry's name in it.
    pub(crate) fn locate<'a>(
        &'a self,
        cursor: &'a mut Cursor<'_>,
        entry: Entry<'a>,
    ) -> Result<(&'a Dir, &'a [u8])> {
        let dir = cursor.dir_of(entry)?;
        let name = match &self.file {
            Some(name) => name,
            None => entry.name(),
        };
        Ok((dir, name))
    }

    /// The path of `entry` in the file system, for messages.
    pub(crate) fn path_of(&self, entry: Entry<'_>) -> PathBuf {
        let root = self.root.path();
        match &self.file {
            Some(name) => root.join(path_of(name)),
            None => root.join(path_of(&entry.path())),
        }
    }

    /// The positions of the files and symlinks that have no id yet.
    pub(crate) fn unknown(&self) -> Vec<u32> {
        let mut positions = Vec::new();
        for entry in self.index.leaves() {
            if !self.seen[entry.pos].known {
                positions.push(entry.pos as u32);
            }
        }
        positions
    }
}
