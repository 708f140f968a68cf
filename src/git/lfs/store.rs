//! Finds the LFS objects that a repository has, and checks each against its pointer as it is read.

use std::path::{Path, PathBuf};

use super::pointer::Pointer;
use crate::base::error::{Error, Result};
use crate::base::text::{path_of, quote_path};
use crate::git::repository::Repository;
use crate::gitconfig::Config;
use crate::object::{Algorithm, Hasher};
use crate::sys::File;

/// An object is read this many bytes at a time.
const PIECE_SIZE: u64 = 1 << 20;

const FETCH_ADVICE: &str =
    "run `git lfs fetch` in the repository, with `--all` for commits other than its HEAD";

/// The LFS objects of one repository.
pub(crate) struct Store {
    /// The directory of the repository's own objects.
    own: PathBuf,
    /// Those of its alternates, from which git-lfs takes an object before it downloads one.
    borrowed: Vec<PathBuf>,
}

impl Store {
    /// The store that the repository's configuration names. It need not exist.
    pub(crate) fn of(repository: &Repository) -> Result<Self> {
        let config = Config::whole(Some(&repository.dirs))?;
        let storage = match config.get("lfs.storage") {
            None | Some(b"") => Path::new("lfs"),
            Some(path) => path_of(path),
        };
        let alternates = repository.objects().alternates().iter();
        Ok(Self {
            own: repository.path().join(storage).join("objects"),
            borrowed: alternates
                .map(|dir| dir.with_file_name("lfs/objects"))
                .collect(),
        })
    }

    /// Whether the object is certainly not there. Git LFS stores none for an empty file.
    pub(crate) fn lacks(&self, pointer: &Pointer) -> bool {
        pointer.size > 0 && matches!(self.path_of(pointer).try_exists(), Ok(false))
    }

    /// The error for objects that are not there. `paths` lists the files that point to them.
    pub(crate) fn explain_missing(&self, paths: &str) -> Error {
        let dir = quote_path(&self.own);
        Error::not_found(format!(
            "{dir} lacks the Git LFS objects of these files:{paths}"
        ))
        .with_hint(FETCH_ADVICE)
    }

    /// Opens the object of `pointer`, and checks its size.
    pub(crate) fn open<'a>(&self, pointer: &'a Pointer) -> Result<Object<'a>> {
        if pointer.has_extension {
            let error = Error::unsupported("a Git LFS extension is not supported");
            return Err(error.with_hint("check the commit out with git, and run `gar add --git`"));
        }
        if pointer.size == 0 {
            return Ok(Object {
                pointer,
                file: None,
            });
        }
        let file = File::open(&self.path_of(pointer))?;
        let size = file.stat()?.size;
        if size != pointer.size {
            let why = format!(
                "it has {size} bytes, where its pointer says {}",
                pointer.size
            );
            return Err(damaged(&file, &why));
        }
        let file = Some(file);
        Ok(Object { pointer, file })
    }

    /// Where the object is, or else where it would be fetched to.
    pub(crate) fn path_of(&self, pointer: &Pointer) -> PathBuf {
        let hex = pointer.oid.to_string();
        let relative = format!("{}/{}/{hex}", &hex[..2], &hex[2..4]);
        let own = self.own.join(&relative);
        if own.exists() {
            return own;
        }
        let mut borrowed = self.borrowed.iter().map(|dir| dir.join(&relative));
        borrowed.find(|path| path.exists()).unwrap_or(own)
    }
}

/// An open LFS object, whose content is not checked yet.
pub(crate) struct Object<'a> {
    pointer: &'a Pointer,
    /// `None` if the content is empty.
    file: Option<File>,
}

impl Object<'_> {
    pub(crate) fn size(&self) -> u64 {
        self.pointer.size
    }

    /// Hands the content to `consume` in pieces, and fails at the end unless it matches the pointer.
    pub(crate) fn each(&self, mut consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Some(file) = &self.file else {
            return Ok(());
        };
        let mut hasher = Hasher::new(Algorithm::Sha256);
        let mut buffer = vec![0; self.size().min(PIECE_SIZE) as usize];
        let mut offset = 0;
        while offset < self.size() {
            let length = (self.size() - offset).min(PIECE_SIZE) as usize;
            let piece = &mut buffer[..length];
            if file.read_at(piece, offset, length)? < length {
                return Err(damaged(file, "it shrank while it was read"));
            }
            hasher.update(piece);
            consume(piece)?;
            offset += length as u64;
        }
        if hasher.finish().to_id() != self.pointer.oid {
            return Err(damaged(file, "its content does not match its oid"));
        }
        Ok(())
    }
}

fn damaged(file: &File, why: &str) -> Error {
    Error::corrupt(format!("the Git LFS object is damaged: {why}"))
        .in_file(file.path())
        .with_hint(format!("move that object away, and {FETCH_ADVICE}"))
}
