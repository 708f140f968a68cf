//! Reads a blob at a remote, and tells damage there from a failure on the way.

use std::io::Read;

use super::files::Files;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::garidx::{Entry, Index};
use crate::heap::repair::{Consumer, Donor};
use crate::heap::store::{Integrity, Key};
use crate::object::{Hasher, Id};
use crate::remote::plain::paths::blob_path;
use crate::scan::streams::PIECE;

/// What a remote has under a blob's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum BlobState {
    /// The right content, which has this size.
    Sound(u64),
    WrongContent,
    Missing,
}

/// What came of reading a file that should have a certain size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    /// It has that size, and this id.
    Complete(Id),
    WrongLength,
    Absent,
}

/// Reads and hashes a blob. Its bytes count as progress.
///
/// One that seems wrong is read a second time, at the size that the storage gives it. The fault may
/// be in `expected_size`, or the bytes may have changed on the way.
pub(super) fn check_blob(files: Files<'_>, key: Key, expected_size: u64) -> Result<BlobState> {
    let path = blob_path(key);
    let first = read_hashing(files, &path, expected_size, &mut |piece| {
        files.cx.advance(0, piece.len() as u64);
        Ok(())
    })?;
    match first {
        Reading::Complete(id) if id == key.id => return Ok(BlobState::Sound(expected_size)),
        Reading::Absent => return Ok(BlobState::Missing),
        Reading::Complete(_) | Reading::WrongLength => {}
    }

    let size = files.storage.size(&path)?.unwrap_or(expected_size);
    let second = read_hashing(files, &path, size, &mut |_| Ok(()))?;
    match second {
        Reading::Complete(id) if id == key.id => Ok(BlobState::Sound(size)),
        Reading::Absent => Ok(BlobState::Missing),
        Reading::Complete(_) if size != expected_size => {
            files.refuse_web_page(&path)?;
            Ok(BlobState::WrongContent)
        }
        Reading::Complete(_) if second == first => Ok(BlobState::WrongContent),
        Reading::Complete(_) | Reading::WrongLength => {
            let message = format!("{path}: the server sends other bytes each time");
            let error = Error::new(ErrorKind::Network, message).with_hint("try again");
            Err(files.locate(error))
        }
    }
}

/// Hands `consume` at most `size` bytes of a file, and hashes them as a blob.
pub(super) fn read_hashing(
    files: Files<'_>,
    path: &str,
    size: u64,
    consume: &mut Consumer<'_>,
) -> Result<Reading> {
    let input = match files.storage.open(path, 0) {
        Ok(input) => input,
        Err(error) if error.proves_absence() => return Ok(Reading::Absent),
        Err(error) => return Err(error),
    };
    // One byte more shows a file that is too long, and bounds one that never ends.
    let mut input = input.take(size.saturating_add(1));
    let mut hasher = Hasher::for_blob(size);
    let mut piece = Vec::with_capacity(size.min(PIECE as u64) as usize + 1);
    let mut length = 0;
    loop {
        files.cx.check()?;
        piece.clear();
        let mut next = input.by_ref().take(PIECE as u64);
        next.read_to_end(&mut piece).doing("read", path)?;
        length += piece.len() as u64;
        if piece.is_empty() || length > size {
            break;
        }
        hasher.update(&piece);
        consume(&piece)?;
    }
    if length != size {
        return Ok(Reading::WrongLength);
    }
    Ok(Reading::Complete(hasher.finish().to_id()))
}

/// Gives the content that the remote itself has with the other x bit.
pub(super) struct Twins<'a>(pub(super) Files<'a>);

impl Donor for Twins<'_> {
    fn index(&self, _id: Id) -> Result<Option<Index>> {
        Ok(None)
    }

    fn content(&self, entry: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity> {
        let path = blob_path(Key::of(entry).twin());
        if read_hashing(self.0, &path, entry.size(), consume)? == Reading::Complete(entry.id()) {
            Ok(Integrity::Sound)
        } else {
            Ok(Integrity::Corrupt)
        }
    }
}

/// Whether `donor` has the content of `entry`, which takes reading all of it.
pub(super) fn has_content(donor: &dyn Donor, entry: Entry<'_>) -> Result<bool> {
    Ok(donor.content(entry, &mut |_| Ok(()))? == Integrity::Sound)
}

/// Stores the content of `entry` from a donor that was found to have it. It is checked again on the
/// way, and does not appear unless it is right.
pub(super) fn send_content(files: Files<'_>, donor: &dyn Donor, entry: Entry<'_>) -> Result<()> {
    let produce =
        |consume: &mut dyn FnMut(&[u8]) -> Result<()>| match donor.content(entry, consume)? {
            Integrity::Sound => Ok(()),
            Integrity::Corrupt => {
                let message = format!("the copy of {} changed while it was sent", entry.shown());
                Err(Error::new(ErrorKind::Changed, message).with_hint("try again"))
            }
        };
    let path = blob_path(Key::of(entry));
    files.writable()?.put(&path, entry.size(), &produce)
}
