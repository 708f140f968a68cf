//! Turns the members of a tar into the paths of a snapshot, with the result that `tar x` would have.
//! In particular, a later member replaces an earlier one at the same path.

use std::collections::BTreeSet;
use std::io::Read;

use crate::archive::tar::{Member, MemberKind, OmittedFiles, TarReader};
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::exchange::import::unpack::{
    Batch, ContentNumber, HashedContent, MAX_BATCHED_SIZE, MemberPaths, check_symlink,
    store_large_file,
};
use crate::garidx::{Index, Outline};
use crate::heap::transaction::Writer;
use crate::object::{Id, Mode};

/// The state that the workers take turns at.
pub(super) struct Unpacker<R> {
    reader: TarReader<R>,
    paths: MemberPaths,
    outline: Outline<ContentNumber>,
    /// By [`ContentNumber`].
    contents: Vec<Content>,
    /// The path and the content of each file or symlink that a later member has replaced.
    replaced_leaves: Vec<(Vec<u8>, ContentNumber)>,
    special_files: Vec<Vec<u8>>,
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
    /// The paths at which a member was replaced by one with other content.
    pub(super) repeated_paths: BTreeSet<Vec<u8>>,
    pub(super) paths: MemberPaths,
    pub(super) has_trailing_data: bool,
    pub(super) has_end_marker: bool,
    pub(super) omitted_files: OmittedFiles,
}

impl<R: Read> Unpacker<R> {
    pub(super) fn new(reader: TarReader<R>, strip_components: usize) -> Self {
        Self {
            reader,
            paths: MemberPaths::new(strip_components),
            outline: Outline::new(),
            contents: Vec::new(),
            replaced_leaves: Vec::new(),
            special_files: Vec::new(),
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
        self.paths.require_some_left(&self.outline)?;
        let has_replaced_members = self.outline.replaced;
        let builder = self.outline.build(|_pos, number| {
            let content = self.contents[number];
            (content.size, content.id)
        })?;
        let index = builder.finish();

        // Nothing is lost of a file that was merely given to tar twice.
        let mut repeated_paths = BTreeSet::new();
        for (path, number) in self.replaced_leaves {
            let kept_id = index.get(&path).map(|entry| entry.id());
            if kept_id != Some(self.contents[number].id) {
                repeated_paths.insert(path);
            }
        }
        Ok(Unpacked {
            index,
            special_files: self.special_files,
            has_replaced_members,
            repeated_paths,
            paths: self.paths,
            has_trailing_data: self.reader.has_trailing_data(),
            has_end_marker: self.reader.has_end_marker(),
            omitted_files: self.reader.omitted_files().clone(),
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
        let Some(path) = self.paths.in_snapshot(&member.path)? else {
            if !matches!(member.kind, MemberKind::Directory) {
                self.paths.note_stripped_file(&member.path);
            }
            return Ok(());
        };
        if let Some((_mode, number)) = self.outline.leaf(&path) {
            self.replaced_leaves.push((path.clone(), number));
        }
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
        let read_exact = |piece: &mut [u8]| self.reader.read_content(piece);
        let id = store_large_file(writer, batch, None, mode, size, read_exact);
        self.contents[number].id = id.map_err(in_file)?;
        Ok(())
    }

    fn add_symlink(&mut self, path: &[u8], target: &[u8], batch: &mut Batch) -> Result<()> {
        check_symlink(path, target)?;
        let number = self.add_leaf(path, Mode::Symlink, target.len() as u64)?;
        let room = batch.add(number, Mode::Symlink, target.len());
        room.copy_from_slice(target);
        Ok(())
    }

    fn add_hardlink(&mut self, path: Vec<u8>, target_in_tar: &[u8]) -> Result<()> {
        if let Some(target) = self.paths.in_snapshot(target_in_tar)? {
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
}
