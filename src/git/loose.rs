//! Loose objects: one compressed file each, at `objects/ab/cdef…`.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use super::Body;
use super::body::Stream;
use super::reader::corrupt_at;
use super::zlib::{ChunkedDeflater, Deflater, Inflater};
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::{decimal, split_once};
use crate::object::{Header, ObjectId, ObjectKind};
use crate::sys::{Bytes, Cursor, Dir, File, Rename, SparseWriter, Syncer, temp_name};

fn relative(id: ObjectId) -> String {
    let hex = id.to_string();
    format!("{}/{}", &hex[..2], &hex[2..])
}

pub(crate) fn path(objects: &Path, id: ObjectId) -> PathBuf {
    objects.join(relative(id))
}

pub(super) fn open(objects: &Path, id: ObjectId) -> Result<Option<Body>> {
    let path = path(objects, id);
    Bytes::open(&path)
        .if_exists()?
        .map(|bytes| parse(bytes, id, path))
        .transpose()
}

pub(super) fn parse(bytes: Bytes, id: ObjectId, path: PathBuf) -> Result<Body> {
    let header = |start: &[u8]| {
        let (header, _) = split_once(start, 0)?;
        let (name, size) = split_once(header, b' ')?;
        Some((
            ObjectKind::ALL
                .into_iter()
                .find(|kind| kind.name().as_bytes() == name)?,
            decimal(size)?,
            header.len() + 1,
        ))
    };
    let Some((kind, size, header)) = header(Inflater::start(&bytes, &mut [0; 32])) else {
        return Err(corrupt_at(
            0,
            "the loose object is empty, cut off or damaged at its start",
        )
        .in_file(path));
    };
    Stream {
        id,
        kind,
        size,
        bytes: Arc::new(bytes),
        start: 0,
        header,
        place: (path, 0),
    }
    .into_body()
}

/// The ids in `objects` that start with `prefix`, which has at least two lower-case hex digits.
pub(super) fn with_prefix(objects: &Path, prefix: &str) -> Result<Vec<ObjectId>> {
    let (first, rest) = prefix.as_bytes().split_at(2);
    let Some(dir) = Dir::open(&objects.join(&prefix[..2])).if_exists()? else {
        return Ok(Vec::new());
    };
    let names = dir.read()?;
    Ok(names
        .iter()
        .filter(|(name, _)| name.starts_with(rest))
        .filter_map(|(name, _)| ObjectId::from_hex(&[first, name].concat()))
        .collect())
}

/// Loose objects on their way into a repository. None gets its name before all
/// are on disk, so a power cut leaves no empty file under an id.
pub(crate) struct Batch {
    objects: Dir,
    temp: Vec<u8>,
    staging: Dir,
    syncer: Syncer,
    level: u32,
    ids: Mutex<Vec<ObjectId>>,
    made: AtomicUsize,
    bytes: AtomicU64,
}

/// One thread's part in a [`Batch`].
pub(crate) struct BatchWriter<'a> {
    batch: &'a Batch,
    cursor: Cursor<'a>,
    deflater: Deflater,
}

impl Batch {
    pub(crate) fn new(objects: &Path, level: u32) -> Result<Self> {
        // `git gc` sweeps what starts with `tmp_`.
        let (objects, temp) = (
            Dir::open(objects)?,
            [b"tmp_objdir", &temp_name()[..]].concat(),
        );
        objects.make_dir(&temp, 0o777)?;
        Ok(Self {
            staging: objects.dir(&temp)?,
            syncer: Syncer::new(&objects)?,
            objects,
            temp,
            level,
            ids: Mutex::default(),
            made: AtomicUsize::new(0),
            bytes: AtomicU64::new(0),
        })
    }

    pub(crate) fn writer(&self) -> BatchWriter<'_> {
        BatchWriter {
            batch: self,
            cursor: Cursor::making(&self.staging, 0o777, &self.made),
            deflater: Deflater::new(self.level),
        }
    }

    /// Gives the size of the objects, compressed.
    pub(crate) fn commit(self, cx: &Context) -> Result<u64> {
        let mut ids = std::mem::take(&mut *lock(&self.ids));
        ids.sort_unstable();
        self.sync(cx, &self.staging, &ids, Dir::sync_file)?;
        let mut from = Cursor::new(&self.staging);
        let mut to = Cursor::making(&self.objects, 0o777, &self.made);
        for path in ids.iter().map(|&id| relative(id)) {
            let (staged, name) = from.parent(path.as_bytes())?;
            let (dir, _) = to.parent(path.as_bytes())?;
            staged.rename(name, dir, name, Rename::Replace)?;
        }
        self.sync(cx, &self.objects, &ids, Dir::sync_name)?;
        self.objects.sync()?;
        Ok(self.bytes.load(Relaxed))
    }

    /// Syncs the objects `ids` below `top`, with `sync_one` where they go one by one.
    fn sync(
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
            |cursor, at| {
                let path = relative(ids[at]);
                let (dir, name) = cursor.parent(path.as_bytes())?;
                sync_one(dir, name)
            },
        )
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        let _ = self.objects.remove_all(&self.temp);
    }
}

impl BatchWriter<'_> {
    pub(crate) fn write(&mut self, id: ObjectId, kind: ObjectKind, body: &[u8]) -> Result<()> {
        let compressed = self
            .deflater
            .deflate(&[Header::new(kind, body.len() as u64).as_bytes(), body].concat());
        self.create(id, |out| out.append(&compressed))
    }

    /// Writes a blob that `stream` hands over in pieces.
    pub(crate) fn write_stream(
        &mut self,
        id: ObjectId,
        size: u64,
        cx: &Context,
        stream: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let level = self.batch.level;
        self.create(id, |out| {
            let mut deflater = ChunkedDeflater::new(cx, level, |bytes: &[u8]| out.append(bytes))?;
            deflater.write(Header::new(ObjectKind::Blob, size).as_bytes())?;
            stream(&mut |piece| deflater.write(piece))?;
            deflater.finish()
        })
    }

    fn create(
        &mut self,
        id: ObjectId,
        fill: impl FnOnce(&mut SparseWriter) -> Result<()>,
    ) -> Result<()> {
        let path = relative(id);
        let (dir, name) = self.cursor.parent(path.as_bytes())?;
        let mut out = SparseWriter::new(dir.create(name, 0o444)?);
        fill(&mut out)?;
        let stat = out.finish_with(File::stat)?;
        self.batch.bytes.fetch_add(stat.size, Relaxed);
        lock(&self.batch.ids).push(id);
        Ok(())
    }
}
