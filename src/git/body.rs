//! The content of an object that is being read: in memory if it is small or a delta, else streamed.
//!
//! Content in memory has been checked against its id. Streamed content is checked at its end, so a
//! caller must not rely on any piece before the whole call has succeeded.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::object::Object;
use super::zlib::{Inflater, check_in_memory, inflate};
use crate::base::error::{Doing, Error, Result};
use crate::object::{Hasher, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// An object above this size is not held in memory, unless a caller needs all of it at once.
pub(crate) const STREAMING_THRESHOLD: u64 = 8 << 20;

/// A stream releases its mapped input in steps of this size, which bounds the memory that it uses.
const RELEASE_STEP: usize = 8 << 20;

pub(crate) enum Body {
    Whole(Arc<Object>),
    Stream(Stream),
}

/// The compressed content of a pack entry or a loose object.
pub(crate) struct Stream {
    pub(super) id: ObjectId,
    pub(super) kind: ObjectKind,
    /// The size of the content once it is inflated, without any header.
    pub(super) size: u64,
    /// The whole file.
    pub(super) bytes: Arc<Bytes>,
    /// Where the compressed data starts in `bytes`.
    pub(super) start: usize,
    /// The length of a loose object's header, which is compressed together with the content.
    pub(super) header: usize,
    /// The path of the file, for errors.
    pub(super) path: PathBuf,
    /// Where the object starts in the file, for errors.
    pub(super) offset: u64,
}

/// The error for content that does not hash to the id that it is stored under.
pub(super) fn wrong_id(id: ObjectId) -> Error {
    Error::corrupt(format!("the object {id} does not match its id"))
}

impl Body {
    pub(crate) fn kind(&self) -> ObjectKind {
        match self {
            Self::Whole(object) => object.kind,
            Self::Stream(stream) => stream.kind,
        }
    }

    pub(crate) fn size(&self) -> u64 {
        match self {
            Self::Whole(object) => object.data.len() as u64,
            Self::Stream(stream) => stream.size,
        }
    }

    /// Up to `length` bytes from the start of the content. Those of a stream are not checked.
    pub(crate) fn start(&self, length: usize) -> Vec<u8> {
        match self {
            Self::Whole(object) => object.data[..length.min(object.data.len())].to_vec(),
            Self::Stream(stream) => {
                let mut buffer = vec![0; stream.header + length];
                let start = Inflater::peek(stream.compressed(), &mut buffer);
                start.get(stream.header..).unwrap_or_default().to_vec()
            }
        }
    }

    /// Hands the content to `consume`, in one piece or many.
    pub(crate) fn each(&self, mut consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match self {
            Self::Whole(object) => consume(&object.data),
            Self::Stream(stream) => stream.for_each_piece(consume),
        }
    }

    /// Writes the content to `out`, and returns the object's kind.
    pub(super) fn copy_to(&self, mut out: impl Write) -> Result<ObjectKind> {
        self.each(|piece| out.write_all(piece).doing("write", "the output"))?;
        Ok(self.kind())
    }

    /// The object in memory, checked against its id.
    pub(crate) fn into_whole(self) -> Result<Arc<Object>> {
        match self {
            Self::Whole(object) => Ok(object),
            Self::Stream(stream) => match stream.read_whole() {
                Ok(object) => Ok(Arc::new(object)),
                Err(error) => Err(stream.add_location(error)),
            },
        }
    }
}

impl Stream {
    /// Reads and checks the object now if it is small, and else leaves it to be streamed.
    pub(super) fn into_body(self) -> Result<Body> {
        let body = Body::Stream(self);
        if body.size() > STREAMING_THRESHOLD {
            return Ok(body);
        }
        Ok(Body::Whole(body.into_whole()?))
    }

    fn compressed(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn read_whole(&self) -> Result<Object> {
        let inflated_length = check_in_memory(self.size)? + self.header;
        let mut data = inflate(self.compressed(), inflated_length as u64)?;
        data.drain(..self.header);
        if ObjectId::of(self.id.algorithm(), self.kind, &data) != self.id {
            return Err(wrong_id(self.id));
        }
        Ok(Object {
            kind: self.kind,
            data,
        })
    }

    fn for_each_piece(&self, mut consume: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut hasher = Hasher::for_object(self.id.algorithm(), self.kind, self.size);
        let mut header_left = self.header;
        let mut released_up_to = self.start;
        let mut consumer_failed = false;
        let on_piece = |piece: &[u8], input_used: usize| {
            let (header, content) = piece.split_at(header_left.min(piece.len()));
            header_left -= header.len();
            hasher.update(content);

            let read_up_to = self.start + input_used;
            if read_up_to - released_up_to > RELEASE_STEP {
                self.bytes.release(released_up_to..read_up_to);
                released_up_to = read_up_to;
            }

            let consumed = consume(content);
            consumer_failed = consumed.is_err();
            consumed
        };
        let inflated_length = self.size.saturating_add(self.header as u64);
        if let Err(error) = Inflater::new().exactly(self.compressed(), inflated_length, on_piece) {
            // The consumer's own error is not about this file.
            if consumer_failed {
                return Err(error);
            }
            return Err(self.add_location(error));
        }
        if hasher.finish() != self.id {
            return Err(self.add_location(wrong_id(self.id)));
        }
        Ok(())
    }

    fn add_location(&self, error: Error) -> Error {
        error.at_offset(self.offset).in_file(&self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;
    use crate::git::zlib::Deflater;
    use crate::object::Algorithm;

    /// A loose blob of five bytes that claims to be `hello`.
    fn stream_of(content: &str) -> Body {
        let compressed = Deflater::new(1).deflate(format!("blob 5\0{content}").as_bytes());
        Body::Stream(Stream {
            id: ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, b"hello"),
            kind: ObjectKind::Blob,
            size: 5,
            bytes: Arc::new(Bytes::Owned(compressed)),
            start: 0,
            header: 7,
            path: "file".into(),
            offset: 0,
        })
    }

    #[test]
    fn a_stream_leaves_out_the_header() {
        let mut out = Vec::new();
        stream_of("hello").copy_to(&mut out).unwrap();
        assert_eq!(out, b"hello");
    }

    #[test]
    fn wrong_content_fails_and_names_the_file() {
        let streamed = stream_of("jello").each(|_| Ok(())).unwrap_err();
        let whole = stream_of("jello").into_whole().unwrap_err();
        for error in [streamed, whole] {
            assert_eq!(error.kind(), ErrorKind::Corrupt);
            assert_eq!(error.path(), Some("file".as_ref()));
        }
    }

    #[test]
    fn the_consumers_error_comes_back_unchanged() {
        let result = stream_of("hello").each(|_| Err(Error::refused("no room")));
        assert_eq!(result.unwrap_err().to_string(), "no room");
    }
}
