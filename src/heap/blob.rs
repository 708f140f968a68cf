//! Names blobs, and reads them. Whatever leaves the heap is hashed on its way.

use std::io::Write;

use super::Heap;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::quote_path;
use crate::garidx::Entry;
use crate::object::{Hasher, Id, Mode};
use crate::scan::streams::PIECE;
use crate::sys::{File, Stat};

const REPAIR: &str = "`gar verify` shows what is hit, and `gar repair` mends it";

/// What a file in blobcas is named for. Hardlinks share their mode, so
/// executable content is kept apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(crate) id: Id,
    pub(crate) executable: bool,
}

/// A key's file name.
pub(crate) struct KeyName([u8; 66], usize);

impl std::ops::Deref for KeyName {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[..self.1]
    }
}

impl Key {
    pub(crate) fn new(id: Id, mode: Mode) -> Self {
        Self {
            id,
            executable: mode == Mode::Executable,
        }
    }

    pub(crate) fn of(entry: Entry<'_>) -> Self {
        Self::new(entry.id(), entry.mode())
    }

    pub(crate) fn parse(name: &[u8]) -> Option<Self> {
        let plain = name.strip_suffix(b"-x");
        Some(Self {
            id: Id::from_file_name(plain.unwrap_or(name))?,
            executable: plain.is_some(),
        })
    }

    pub(crate) fn name(self) -> KeyName {
        let mut name = [0; 66];
        name[..64].copy_from_slice(&self.id.hex());
        name[64..].copy_from_slice(b"-x");
        KeyName(name, if self.executable { 66 } else { 64 })
    }

    /// The same content with the other mode.
    pub(crate) fn twin(self) -> Self {
        Self {
            executable: !self.executable,
            ..self
        }
    }

    pub(crate) fn permissions(self) -> u32 {
        if self.executable { 0o555 } else { 0o444 }
    }
}

impl Heap {
    /// Writes the content of a file, or the target of a symlink, to `out`.
    ///
    /// The content is hashed on its way. Damage in a large file is an error
    /// before the last piece is written, so output is never both whole and wrong.
    pub fn read(&self, entry: Entry<'_>, mut out: impl Write) -> Result<()> {
        if entry.mode().is_dir() {
            return Err(Error::invalid(format!("{} is a directory", entry.shown()))
                .with_hint("`gar ls` lists it; a file in it is SNAP:PATH"));
        }
        let _guard = self.read_guard()?;
        self.stream(entry, |piece| {
            out.write_all(piece).doing("write", "the output")
        })
    }

    /// All of an entry's content, checked.
    pub(crate) fn content(&self, entry: Entry<'_>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.stream(entry, |piece| {
            if bytes.is_empty() {
                bytes
                    .try_reserve_exact(entry.size() as usize)
                    .doing("read", self.blobs.path_of(&Key::of(entry).name()))?;
            }
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(bytes)
    }

    /// Hands an entry's content to `each`, piece by piece; the last only if all was sound.
    pub(crate) fn stream(
        &self,
        entry: Entry<'_>,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if let Some(target) = self.remembered_target(entry) {
            return each(&target);
        }
        let file = self.open_blob(entry)?;
        if self.hash_file(&file, entry.id(), entry.size(), each)? {
            Ok(())
        } else {
            Err(self.damaged(entry, &file))
        }
    }

    pub(super) fn remembered_target(&self, entry: Entry<'_>) -> Option<Vec<u8>> {
        (entry.mode() == Mode::Symlink)
            .then(|| lock(&self.link_targets).get(&entry.id()).cloned())
            .flatten()
    }

    /// Whether the file that `stat` describes is the very inode of an entry's blob.
    pub(super) fn is_blob_of(&self, entry: Entry<'_>, stat: &Stat) -> Result<bool> {
        Ok(self
            .blobs
            .find(&Key::of(entry).name())?
            .is_some_and(|blob| blob.file_id() == stat.file_id()))
    }

    /// Opens an entry's blob, or else the one with the same content and the other mode.
    pub(crate) fn open_blob(&self, entry: Entry<'_>) -> Result<File> {
        let key = Key::of(entry);
        match self.blobs.file(&key.name()).if_exists()? {
            Some(file) => Ok(file),
            None => self
                .blobs
                .file(&key.twin().name())
                .if_exists()?
                .ok_or_else(|| self.lacking(entry)),
        }
    }

    /// Whether `file` is the `size` bytes with this id. `each` gets the last piece only if so.
    pub(crate) fn hash_file(
        &self,
        file: &File,
        id: Id,
        size: u64,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<bool> {
        let mut buffer = vec![0; size.min(PIECE as u64) as usize + 1];
        let (mut hasher, mut left) = (Hasher::for_blob(size), size);
        loop {
            self.cx.check()?;
            let wanted = left.min(PIECE as u64) as usize;
            let last = wanted as u64 == left;
            if file.read_at(
                &mut buffer[..wanted + usize::from(last)],
                size - left,
                wanted,
            )? != wanted
            {
                return Ok(false);
            }
            hasher.update(&buffer[..wanted]);
            if last {
                return if hasher.finish().to_id() == id {
                    each(&buffer[..wanted]).map(|()| true)
                } else {
                    Ok(false)
                };
            }
            each(&buffer[..wanted])?;
            left -= wanted as u64;
        }
    }

    pub(crate) fn lacking(&self, entry: Entry<'_>) -> Error {
        Error::not_found(format!("the heap lacks the content of {} (blob {:.12})", entry.shown(), entry.id()))
            .in_file(self.path())
            .with_hint("`gar pull` or `gar add` brings in a snapshot's content; if the heap had it, run `gar repair`")
    }

    /// Why `file` did not read as `entry`. Ids do not cover sizes, so the index may be at fault.
    pub(crate) fn damaged(&self, entry: Entry<'_>, file: &File) -> Error {
        if let Ok(stat) = file.stat()
            && stat.size != entry.size()
            && matches!(
                self.hash_file(file, entry.id(), stat.size, |_| Ok(())),
                Ok(true)
            )
        {
            return wrong_size(entry, stat.size);
        }
        Error::corrupt(format!(
            "the content of {} is damaged in {}",
            entry.shown(),
            quote_path(file.path())
        ))
        .with_hint(REPAIR)
    }
}

pub(crate) fn wrong_size(entry: Entry<'_>, size: u64) -> Error {
    Error::corrupt(format!(
        "the index gives {} {} bytes, but its content has {size}",
        entry.shown(),
        entry.size()
    ))
    .with_hint("write the index again with `gar index`, or `gar repair` if it is the heap's own")
}
