//! Recognises the indexes among the files of a repository, and notes what they list.
//!
//! An index is known by its first line, whatever the file is called. The name matters only for a
//! file that cannot be read as an index. If that is called `*.garidx`, perhaps with the suffix of a
//! compression, it is decompressed or else is an error.

use std::path::Path;
use std::sync::Mutex;

use crate::archive::{Compression, Decoding};
use crate::base::error::{Doing, Error, ErrorKind, IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::{bytes_of, path_of};
use crate::garidx::{Index, Input, Merged, is_index_or_conflict, stated_roots};
use crate::git::Repository;
use crate::git::lfs::{self, Recognised};
use crate::heap::Listed;
use crate::heap::catalog::Catalog;
use crate::sys::File;

/// This much of a file shows whether it is an index, and holds all of a pointer of Git LFS.
pub(super) const START_LENGTH: usize = 1024;

/// Whether a file that begins with `start` has to be read in full.
pub(super) fn may_be_index(start: &[u8]) -> bool {
    is_index_or_conflict(start) || lfs::recognise(start) != Recognised::Other
}

/// Whether a file of this name is meant to be an index.
pub(super) fn is_index_name(name: &[u8]) -> bool {
    // macOS keeps a file's attributes in `._NAME`, and Emacs locks it with `.#NAME`.
    let is_companion = name.starts_with(b"._") || name.starts_with(b".#");
    let path = path_of(name);
    let plain_name = match Compression::for_path(path) {
        Compression::None => name.to_ascii_lowercase(),
        _ => bytes_of(&path.with_extension("")).to_ascii_lowercase(),
    };
    plain_name.ends_with(b".garidx") && !is_companion
}

/// A file or blob that may be an index.
pub(super) struct Candidate {
    /// Where it is, for people.
    pub(super) place: String,
    pub(super) has_index_name: bool,
}

impl Candidate {
    /// How to decompress content that begins with `start`, if it is a compressed index.
    fn decoding(&self, start: &[u8]) -> Option<Decoding> {
        if !self.has_index_name {
            return None;
        }
        Decoding::detect(start).filter(|&decoding| decoding != Decoding::PLAIN)
    }

    /// The content of the file at `path` if it may be an index, and else only its start.
    pub(super) fn read_file(&self, path: &Path) -> Result<Vec<u8>> {
        let file = File::open(path)?;
        let mut start = vec![0; START_LENGTH];
        let length = file.read_at(&mut start, 0, START_LENGTH)?;
        start.truncate(length);
        if is_index_or_conflict(&start) || self.decoding(&start).is_some() {
            return file.read_all();
        }
        Ok(start)
    }
}

/// What a candidate has turned out to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Found {
    Index,
    OtherFile,
}

/// The search of one repository. Any number of threads may use it.
pub(super) struct Search<'a> {
    pub(super) catalog: &'a dyn Catalog,
    pub(super) repository: &'a Repository,
    lfs_store: lfs::Store,
    listed: Mutex<&'a mut Listed>,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        catalog: &'a dyn Catalog,
        repository: &'a Repository,
        listed: &'a mut Listed,
    ) -> Result<Self> {
        Ok(Self {
            catalog,
            repository,
            lfs_store: lfs::Store::of(repository)?,
            listed: Mutex::new(listed),
        })
    }

    /// Notes what a candidate with this content lists.
    pub(super) fn read(&self, candidate: &Candidate, content: &[u8]) -> Result<Found> {
        let Recognised::Pointer(pointer) = lfs::recognise(content) else {
            return self.read_content(candidate, content);
        };
        let path = self.lfs_store.path_of(&pointer);
        match candidate.read_file(&path).if_exists()? {
            Some(content) => self.read_content(candidate, &content),
            None if candidate.has_index_name => {
                let message = "the index is in Git LFS, and this clone does not have it";
                Err(Error::not_found(message).with_hint("`git lfs fetch --all` gets it"))
            }
            None => Ok(Found::OtherFile),
        }
    }

    /// Reads content that is no pointer.
    fn read_content(&self, candidate: &Candidate, content: &[u8]) -> Result<Found> {
        let Some(decoding) = candidate.decoding(content) else {
            return self.read_text(candidate, content);
        };
        let index = parse_compressed(decoding, content)?;
        lock(&self.listed).add_index(self.catalog, &index, &candidate.place)?;
        Ok(Found::Index)
    }

    fn read_text(&self, candidate: &Candidate, text: &[u8]) -> Result<Found> {
        let place = &candidate.place;
        let error = match Index::parse(text) {
            Ok(index) => {
                lock(&self.listed).add_index(self.catalog, &index, place)?;
                return Ok(Found::Index);
            }
            Err(error) => error,
        };
        if let Ok(merged) = Merged::parse(text) {
            let mut listed = lock(&self.listed);
            listed.add_index(self.catalog, &merged.ours, place)?;
            listed.add_index(self.catalog, &merged.theirs, place)?;
            return Ok(Found::Index);
        }

        // Git's text merge always has a conflict at the top directory, whose id it gives for each
        // side. The rest of such a file is a mixture that no id vouches for.
        let roots = stated_roots(text);
        if roots.len() > 1 {
            let mut listed = lock(&self.listed);
            for id in roots {
                listed.add_snapshot(id, place);
            }
            return Ok(Found::Index);
        }
        // A text about the format may start like an index, but it has no top directory.
        let is_later_version = error.kind() == ErrorKind::Unsupported;
        if roots.is_empty() && !candidate.has_index_name && !is_later_version {
            return Ok(Found::OtherFile);
        }
        Err(error)
    }
}

fn parse_compressed(decoding: Decoding, content: &[u8]) -> Result<Index> {
    let place = Path::new("the index");
    let text = decoding.decoder(content).doing("decompress", place)?;
    match Index::read_from(text, Input::Stream, place) {
        Ok(parsed) => parsed,
        Err(error) => {
            let message = format!("the index cannot be decompressed: {}", error.cause());
            Err(Error::corrupt(message))
        }
    }
}
