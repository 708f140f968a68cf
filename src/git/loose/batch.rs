//! Writes loose objects durably.
//!
//! The objects are written to a temporary directory and synced there. Only then does each get its
//! name in the repository, so a power cut leaves no empty or partial file under an id.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use super::layout::relative_path;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::git::zlib::{ChunkedDeflater, Deflater};
use crate::object::{Header, ObjectId, ObjectKind};
use crate::sys::{Cursor, Dir, File, Rename, SparseWriter, Syncer, temp_name};

/// `git gc` removes what starts like this, should a crash leave the temporary directory behind.
const STAGING_PREFIX: &[u8] = b"tmp_objdir";
const DIR_PERMISSIONS: u32 = 0o777;
const FILE_PERMISSIONS: u32 = 0o444;

/// Loose objects on their way into a repository. Dropping it discards what was not committed.
pub(crate) struct Batch {
    objects: Dir,
    /// The name of `staging` in `objects`.
    staging_name: Vec<u8>,
    staging: Dir,
    syncer: Syncer,
    compression_level: u32,
    written_ids: Mutex<Vec<ObjectId>>,
    written_bytes: AtomicU64,
    /// The cursors count the directories that they make here.
    created_dirs: AtomicUsize,
}

/// One thread's part in a [`Batch`].
pub(crate) struct BatchWriter<'a> {
    batch: &'a Batch,
    cursor: Cursor<'a>,
    deflater: Deflater,
}

impl Batch {
    /// Starts a batch for the directory `objects`.
    pub(crate) fn new(objects: &Path, compression_level: u32) -> Result<Self> {
        let objects = Dir::open(objects)?;
        let staging_name = [STAGING_PREFIX, &temp_name()].concat();
        objects.create_dir(&staging_name, DIR_PERMISSIONS)?;
        let staging = objects.open_dir(&staging_name)?;
        let syncer = Syncer::new(&objects)?;
        Ok(Self {
            objects,
            staging_name,
            staging,
            syncer,
            compression_level,
            written_ids: Mutex::default(),
            written_bytes: AtomicU64::new(0),
            created_dirs: AtomicUsize::new(0),
        })
    }

    pub(crate) fn writer(&self) -> BatchWriter<'_> {
        BatchWriter {
            batch: self,
            cursor: Cursor::creating(&self.staging, DIR_PERMISSIONS, &self.created_dirs),
            deflater: Deflater::new(self.compression_level),
        }
    }

    /// Moves the objects into the repository, durably, and returns their compressed size.
    pub(crate) fn commit(self, cx: &Context) -> Result<u64> {
        let mut ids = std::mem::take(&mut *lock(&self.written_ids));
        // In this order, the cursors open each directory only once.
        ids.sort_unstable();
        self.sync_objects(cx, &self.staging, &ids, Dir::sync_file)?;
        self.move_into_place(&ids)?;
        self.sync_objects(cx, &self.objects, &ids, Dir::sync_name)?;
        self.objects.sync()?;
        Ok(self.written_bytes.load(Ordering::Relaxed))
    }

    fn move_into_place(&self, ids: &[ObjectId]) -> Result<()> {
        let mut source = Cursor::new(&self.staging);
        let mut target = Cursor::creating(&self.objects, DIR_PERMISSIONS, &self.created_dirs);
        for &id in ids {
            let path = relative_path(id);
            let (source_dir, name) = source.parent(path.as_bytes())?;
            let (target_dir, _) = target.parent(path.as_bytes())?;
            source_dir.rename(name, target_dir, name, Rename::Replace)?;
        }
        Ok(())
    }

    /// Syncs the objects `ids` below `top`. If they are synced one by one, `sync_one` does it.
    fn sync_objects(
        &self,
        cx: &Context,
        top: &Dir,
        ids: &[ObjectId],
        sync_one: fn(&Dir, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.syncer.sync_each(
            cx,
            ids.len(),
            || Cursor::new(top),
            |cursor, number| {
                let path = relative_path(ids[number]);
                let (dir, name) = cursor.parent(path.as_bytes())?;
                sync_one(dir, name)
            },
        )
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        let _ = self.objects.remove_all(&self.staging_name);
    }
}

impl BatchWriter<'_> {
    /// Writes an object that is in memory. The caller vouches for its id.
    pub(crate) fn write(&mut self, id: ObjectId, kind: ObjectKind, body: &[u8]) -> Result<()> {
        let header = Header::new(kind, body.len() as u64);
        let compressed = self.deflater.deflate(&[header.as_bytes(), body].concat());
        self.write_file(id, |out| out.append(&compressed))
    }

    /// Writes a blob of `size` bytes. `produce` hands the content in pieces to its argument.
    pub(crate) fn write_stream(
        &mut self,
        id: ObjectId,
        size: u64,
        cx: &Context,
        produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let level = self.batch.compression_level;
        self.write_file(id, |out| {
            let mut deflater = ChunkedDeflater::new(cx, level, |bytes: &[u8]| out.append(bytes))?;
            deflater.write(Header::new(ObjectKind::Blob, size).as_bytes())?;
            produce(&mut |piece| deflater.write(piece))?;
            deflater.finish()
        })
    }

    fn write_file(
        &mut self,
        id: ObjectId,
        write: impl FnOnce(&mut SparseWriter) -> Result<()>,
    ) -> Result<()> {
        let path = relative_path(id);
        let (dir, name) = self.cursor.parent(path.as_bytes())?;
        let mut out = SparseWriter::new(dir.create_file(name, FILE_PERMISSIONS)?);
        write(&mut out)?;
        let size = out.finish_with(File::stat)?.size;
        self.batch.written_bytes.fetch_add(size, Ordering::Relaxed);
        lock(&self.batch.written_ids).push(id);
        Ok(())
    }
}
