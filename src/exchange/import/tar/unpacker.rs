//! Turns the members of a tar into the paths of a snapshot, with the result that `tar x` would have.
//! In particular, a later member replaces an earlier one at the same path.

use std::io::Read;

use super::batch::{Batch, ContentNumber, HashedContent, MAX_BATCHED_SIZE};
use crate::archive::tar::{Member, MemberKind, TarReader};
use crate::base::error::{Error, Result};
use crate::base::limits::MAX_SYMLINK_TARGET;
use crate::base::text::quote;
use crate::garidx::{Index, Outline};
use crate::heap::store::Key;
use crate::heap::transaction::Writer;
use crate::object::{Hasher, Id, Mode};

/// A file that is too large for a batch is copied this many bytes at a time.
const PIECE_SIZE: usize = 256 << 10;

/// The state that the workers take turns at.
pub(super) struct Unpacker<R> {
    reader: TarReader<R>,
    strip_components: usize,
    outline: Outline<ContentNumber>,
    /// By [`ContentNumber`].
    contents: Vec<Content>,
    special_files: Vec<Vec<u8>>,
    has_absolute_paths: bool,
    /// The tar has ended, or reading it has failed.
    has_ended: bool,
}

#[derive(Clone, Copy)]
struct Content {
    size: u64,
    /// It is unknown while the content is in a batch.
    id: Id,
}

/// A tar that has been read to its end.
pub(super) struct Unpacked {
    pub(super) index: Index,
    /// The paths of fifos and devices, which are left out.
    pub(super) special_files: Vec<Vec<u8>>,
    /// Some members were replaced by later ones, so content may be staged that the index lacks.
    pub(super) has_replaced_members: bool,
    pub(super) has_absolute_paths: bool,
    pub(super) has_trailing_data: bool,
}

impl<R: Read> Unpacker<R> {
    pub(super) fn new(reader: TarReader<R>, strip_components: usize) -> Self {
        Self {
            reader,
            strip_components,
            outline: Outline::new(),
            contents: Vec::new(),
            special_files: Vec::new(),
            has_absolute_paths: false,
            has_ended: false,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Takes the ids of a batch that has been stored.
    pub(super) fn record_ids(&mut self, hashed: &[HashedContent]) {
        for content in hashed {
            self.contents[content.number].id = content.id;
        }
    }

    /// Reads members until `batch` is full or the tar ends. Large files go to `writer` at once.
    pub(super) fn read_batch(&mut self, batch: &mut Batch, writer: &mut Writer<'_>) -> Result<()> {
        let result = self.fill_batch(batch, writer);
        if result.is_err() {
            // The reader is in the middle of a member, so no other worker may go on from here.
            self.has_ended = true;
        }
        result
    }

    /// Builds the index, once the ids of all batches are recorded.
    pub(super) fn finish(self) -> Result<Unpacked> {
        let stripped = self.strip_components;
        if self.outline.is_empty() && stripped > 0 {
            let message = format!("nothing is left once {stripped} leading names are stripped");
            return Err(Error::invalid(message));
        }
        let has_replaced_members = self.outline.replaced;
        let builder = self.outline.build(|_pos, number| {
            let content = self.contents[number];
            (content.size, content.id)
        })?;
        Ok(Unpacked {
            index: builder.finish(),
            special_files: self.special_files,
            has_replaced_members,
            has_absolute_paths: self.has_absolute_paths,
            has_trailing_data: self.reader.has_trailing_data(),
        })
    }

    fn fill_batch(&mut self, batch: &mut Batch, writer: &mut Writer<'_>) -> Result<()> {
        while !batch.is_full() && !self.has_ended {
            match self.reader.next_member()? {
                Some(member) => self.add_member(member, batch, writer)?,
                None => self.has_ended = true,
            }
        }
        Ok(())
    }

    fn add_member(
        &mut self,
        member: Member,
        batch: &mut Batch,
        writer: &mut Writer<'_>,
    ) -> Result<()> {
        let Some(path) = self.snapshot_path(&member.path)? else {
            return Ok(());
        };
        match member.kind {
            MemberKind::Directory => self.outline.put_dir(&path),
            MemberKind::File(mode) => self.add_file(&path, mode, member.size, batch, writer),
            MemberKind::Symlink(target) => self.add_symlink(&path, &target, batch),
            MemberKind::Hardlink(target) => self.add_hardlink(path, &target),
            MemberKind::Special => {
                self.outline.remove_leaf(&path)?;
                self.special_files.push(path);
                Ok(())
            }
        }
    }

    fn add_file(
        &mut self,
        path: &[u8],
        mode: Mode,
        size: u64,
        batch: &mut Batch,
        writer: &mut Writer<'_>,
    ) -> Result<()> {
        let number = self.add_leaf(path, mode, size)?;
        let in_file = |error: Error| error.within(quote(path));
        if size <= MAX_BATCHED_SIZE as u64 {
            let room = batch.add(number, mode, size as usize);
            return self.reader.read_content(room).map_err(in_file);
        }
        let buffer = batch.spare_room(PIECE_SIZE);
        let id = self.store_large_file(mode, size, buffer, writer);
        self.contents[number].id = id.map_err(in_file)?;
        Ok(())
    }

    fn store_large_file(
        &mut self,
        mode: Mode,
        size: u64,
        buffer: &mut [u8],
        writer: &mut Writer<'_>,
    ) -> Result<Id> {
        let mut draft = writer.draft(None, mode)?;
        let mut hasher = Hasher::for_blob(size);
        let mut remaining = size;
        while remaining > 0 {
            writer.heap().cx.check()?;
            let length = remaining.min(buffer.len() as u64);
            let piece = &mut buffer[..length as usize];
            self.reader.read_content(piece)?;
            hasher.update(piece);
            draft.append(piece)?;
            remaining -= length;
        }
        let id = hasher.finish().to_id();
        writer.keep(draft, Key::new(id, mode), size)?;
        Ok(id)
    }

    fn add_symlink(&mut self, path: &[u8], target: &[u8], batch: &mut Batch) -> Result<()> {
        if target.is_empty() || target.len() > MAX_SYMLINK_TARGET || target.contains(&0) {
            return Err(Error::corrupt(format!(
                "the target of the symlink {} is empty, has a NUL byte or is past 4,095 bytes",
                quote(path)
            )));
        }
        let number = self.add_leaf(path, Mode::Symlink, target.len() as u64)?;
        let room = batch.add(number, Mode::Symlink, target.len());
        room.copy_from_slice(target);
        Ok(())
    }

    fn add_hardlink(&mut self, path: Vec<u8>, target_in_tar: &[u8]) -> Result<()> {
        if let Some(target) = self.snapshot_path(target_in_tar)? {
            if let Some((mode, number)) = self.outline.leaf(&target) {
                return self.outline.put_leaf(&path, mode, number);
            }
            if self.special_files.contains(&target) {
                self.special_files.push(path);
                return Ok(());
            }
        }
        Err(Error::corrupt(format!(
            "{} is a hardlink to {}, which is not among the files before it",
            quote(&path),
            quote(target_in_tar)
        )))
    }

    /// Enters a file or a symlink whose id is not known yet.
    fn add_leaf(&mut self, path: &[u8], mode: Mode, size: u64) -> Result<ContentNumber> {
        let number = self.contents.len();
        self.outline.put_leaf(path, mode, number)?;
        self.contents.push(Content {
            size,
            id: Id::UNKNOWN,
        });
        Ok(number)
    }

    /// A member's path in the snapshot, or `None` if it is the root or is stripped away.
    fn snapshot_path(&mut self, path_in_tar: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut names: Vec<&[u8]> = path_in_tar.split(|&byte| byte == b'/').collect();
        names.retain(|name| !name.is_empty());
        if names.iter().any(|&name| name == b"..") {
            let message = format!("the path {} has `..` in it", quote(path_in_tar));
            return Err(Error::corrupt(message));
        }
        if path_in_tar.starts_with(b"/") {
            self.has_absolute_paths = true;
        }
        // As in GNU tar, `.` counts as one of the names to strip.
        names.drain(..self.strip_components.min(names.len()));
        names.retain(|&name| name != b".");
        if names.is_empty() {
            return Ok(None);
        }
        Ok(Some(names.join(&b'/')))
    }
}
