//! Reads a file and checks it against the id that it is supposed to have.

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::object::{Hasher, Id};
use crate::scan::streams::PIECE;
use crate::sys::File;

/// Whether content matched its id.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(crate) enum Integrity {
    Sound,
    Corrupt,
}

/// Hands the content of `file` to `consume`, piece by piece, and checks that it is exactly `size`
/// bytes with this id.
///
/// The last piece is held back unless the content is sound, so output is never both complete and
/// wrong.
pub(crate) fn stream_verified(
    file: &File,
    id: Id,
    size: u64,
    cx: &Context,
    mut consume: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Integrity> {
    let mut buffer = vec![0; size.min(PIECE as u64) as usize + 1];
    let mut hasher = Hasher::for_blob(size);
    let mut offset = 0;
    while size - offset > PIECE as u64 {
        cx.check()?;
        let piece = &mut buffer[..PIECE];
        if file.read_at(piece, offset, PIECE)? != PIECE {
            return Ok(Integrity::Corrupt);
        }
        hasher.update(piece);
        consume(piece)?;
        offset += PIECE as u64;
    }

    // The last read has room for one more byte, which shows a file that is too long.
    cx.check()?;
    let remaining = (size - offset) as usize;
    if file.read_at(&mut buffer[..remaining + 1], offset, remaining)? != remaining {
        return Ok(Integrity::Corrupt);
    }
    let last_piece = &buffer[..remaining];
    hasher.update(last_piece);
    if hasher.finish().to_id() != id {
        return Ok(Integrity::Corrupt);
    }
    consume(last_piece)?;
    Ok(Integrity::Sound)
}

/// Whether `file` is exactly `size` bytes with this id.
pub(crate) fn has_content(file: &File, id: Id, size: u64, cx: &Context) -> Result<bool> {
    let integrity = stream_verified(file, id, size, cx, |_| Ok(()))?;
    Ok(integrity == Integrity::Sound)
}

/// Whether `error` is the fault of the file that was being read, which then counts as damaged.
/// Running out of descriptors or being cancelled says nothing about a file.
pub(crate) fn is_unreadable(error: &Error) -> bool {
    error.io_error().is_some() && !error.is_out_of_resources()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Streams a file that holds `stored` and should hold `expected`.
    fn stream(stored: &[u8], expected: &[u8]) -> (Integrity, Vec<u8>) {
        let scratch = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(scratch.path(), stored).unwrap();
        let file = File::open(scratch.path()).unwrap();
        let id = Id::of_blob(expected);
        let size = expected.len() as u64;
        let mut output = Vec::new();
        let integrity = stream_verified(&file, id, size, &Context::default(), |piece| {
            output.extend_from_slice(piece);
            Ok(())
        });
        (integrity.unwrap(), output)
    }

    #[test]
    fn sound_content_comes_out_whole_at_every_boundary() {
        for size in [0, 1, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE] {
            let content = vec![7; size];
            assert_eq!(stream(&content, &content), (Integrity::Sound, content));
        }
    }

    #[test]
    fn a_file_that_is_too_long_or_too_short_is_corrupt() {
        for size in [1, PIECE, PIECE + 1] {
            let expected = vec![7; size];
            assert_eq!(stream(&vec![7; size + 1], &expected).0, Integrity::Corrupt);
            assert_eq!(stream(&vec![7; size - 1], &expected).0, Integrity::Corrupt);
        }
    }

    #[test]
    fn the_last_piece_of_corrupt_content_is_held_back() {
        let expected = vec![7; PIECE + 10];
        let mut stored = expected.clone();
        stored[0] = 8;
        let (integrity, output) = stream(&stored, &expected);
        assert_eq!(integrity, Integrity::Corrupt);
        assert_eq!(output.len(), PIECE);
    }
}
