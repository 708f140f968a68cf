//! Copies one git blob or LFS object into a transaction.

use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::git::{Body, lfs};
use crate::heap::store::Key;
use crate::heap::transaction::Writer;
use crate::object::{Algorithm, Hasher, Id, ObjectId};

/// What an index needs to know about a blob.
#[derive(Clone, Copy)]
pub(super) struct StoredBlob {
    pub(super) id: Id,
    pub(super) size: u64,
}

/// Content that is read in pieces. A read fails at its end unless the content has matched the hash
/// that it is stored under.
trait Streamed {
    fn size(&self) -> u64;
    fn each(&self, consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()>;
}

impl Streamed for Body {
    fn size(&self) -> u64 {
        Body::size(self)
    }

    fn each(&self, consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        Body::each(self, consume)
    }
}

impl Streamed for lfs::Object<'_> {
    fn size(&self) -> u64 {
        lfs::Object::size(self)
    }

    fn each(&self, consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        lfs::Object::each(self, consume)
    }
}

/// Stores the content of `entry`, unless the heap has it.
pub(super) fn store_blob(
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
    git_id: ObjectId,
    body: &Body,
) -> Result<StoredBlob> {
    let cx = &writer.heap().cx;
    let size = body.size();
    // In a SHA-256 repository, git's id is also the heap's.
    let known_id = match git_id.algorithm() {
        Algorithm::Sha256 => Some(git_id.to_id()),
        Algorithm::Sha1 => None,
    };
    let id = if let Body::Whole(object) = body {
        let id = known_id.unwrap_or_else(|| Id::of_blob(&object.data));
        cx.advance(1, size);
        writer.put(Some(entry), entry.mode(), id, &object.data)?;
        id
    } else {
        let id = store_streamed(writer, entry, known_id, body)?;
        cx.advance(1, 0);
        id
    };
    Ok(StoredBlob { id, size })
}

/// Stores an LFS object as the content of `entry`, unless the heap has it.
pub(super) fn store_lfs_object(
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
    object: &lfs::Object<'_>,
) -> Result<StoredBlob> {
    let id = store_streamed(writer, entry, None, object)?;
    writer.heap().cx.advance(1, 0);
    let size = object.size();
    Ok(StoredBlob { id, size })
}

/// Stores a blob that is read in pieces.
///
/// Unless it is sure to be new, it is first read without being written. That costs a second read if
/// it is new, and saves writing it if it is not.
fn store_streamed(
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
    known_id: Option<Id>,
    body: &impl Streamed,
) -> Result<Id> {
    if writer.heap_was_empty() {
        return write_streamed(writer, entry, known_id, body);
    }
    if let Some(id) = known_id
        && writer.lacks(Key::new(id, entry.mode()), body.size())?
    {
        return write_streamed(writer, entry, known_id, body);
    }
    let id = read_pieces(body, known_id, &writer.heap().cx, |_| Ok(()))?;
    if writer.lacks(Key::new(id, entry.mode()), body.size())? {
        write_streamed(writer, entry, Some(id), body)?;
    }
    Ok(id)
}

fn write_streamed(
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
    known_id: Option<Id>,
    body: &impl Streamed,
) -> Result<Id> {
    let cx = &writer.heap().cx;
    let mut draft = writer.draft(Some(entry), entry.mode())?;
    let id = read_pieces(body, known_id, cx, |piece| draft.append(piece))?;
    writer.keep(draft, Key::new(id, entry.mode()), body.size())?;
    Ok(id)
}

/// Hands each piece of a blob to `consume`, and returns the blob's id in the heap. The body fails at
/// its end unless it has matched its own hash, so a known id needs no second one.
fn read_pieces(
    body: &impl Streamed,
    known_id: Option<Id>,
    cx: &Context,
    mut consume: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Id> {
    let mut hasher = Hasher::for_blob(body.size());
    body.each(|piece| {
        cx.check()?;
        cx.advance(0, piece.len() as u64);
        if known_id.is_none() {
            hasher.update(piece);
        }
        consume(piece)
    })?;
    Ok(known_id.unwrap_or_else(|| hasher.finish().to_id()))
}
