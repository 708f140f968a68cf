//! An object that is being read: in memory if it is small or a delta, else streamed.

use std::path::PathBuf;
use std::sync::Arc;

use super::Object;
use super::zlib::{Inflater, check_in_memory, inflate};
use crate::base::error::{Doing, Error, Result};
use crate::object::{Hasher, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// An object above this size is not held in memory, unless it must be.
pub(crate) const STREAMED: u64 = 8 << 20;

pub(crate) enum Body {
    /// It has been checked against its id.
    Whole(Arc<Object>),
    Stream(Stream),
}

/// Compressed content in a pack or a loose object.
pub(crate) struct Stream {
    pub(super) id: ObjectId,
    pub(super) kind: ObjectKind,
    pub(super) size: u64,
    pub(super) bytes: Arc<Bytes>,
    pub(super) start: usize,
    /// The length of a loose object's header, which is compressed with it.
    pub(super) header: usize,
    /// The file and the offset, for errors.
    pub(super) place: (PathBuf, u64),
}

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

    /// Hands `each` the content. Content that is streamed is checked only at its end.
    pub(crate) fn each(&self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let stream = match self {
            Self::Whole(object) => return each(&object.data),
            Self::Stream(stream) => stream,
        };
        let mut hasher = Hasher::for_object(stream.id.algorithm(), stream.kind, stream.size);
        let (mut header, mut released) = (stream.header, 0);
        let total = stream.size.saturating_add(header as u64);
        let mut theirs = None;
        let inflated =
            Inflater::new().exactly(&stream.bytes[stream.start..], total, |piece, used| {
                let skipped = header.min(piece.len());
                header -= skipped;
                hasher.update(&piece[skipped..]);
                if used - released > STREAMED as usize {
                    stream.bytes.release(
                        stream.start + std::mem::replace(&mut released, used)..stream.start + used,
                    );
                }
                each(&piece[skipped..]).map_err(|error| Error::new(theirs.insert(error).kind(), ""))
            });
        match (theirs, inflated) {
            (Some(error), _) => Err(error),
            (_, Err(error)) => Err(stream.locate(error)),
            _ if hasher.finish() != stream.id => Err(stream.locate(wrong_id(stream.id))),
            _ => Ok(()),
        }
    }

    pub(super) fn copy_to(&self, mut out: impl std::io::Write) -> Result<ObjectKind> {
        self.each(|piece| out.write_all(piece).doing("write", "the output"))
            .map(|()| self.kind())
    }

    pub(crate) fn into_whole(self) -> Result<Arc<Object>> {
        match self {
            Self::Whole(object) => Ok(object),
            Self::Stream(stream) => stream
                .read()
                .map(Arc::new)
                .map_err(|error| stream.locate(error)),
        }
    }
}

impl Stream {
    fn read(&self) -> Result<Object> {
        let mut data = inflate(
            &self.bytes[self.start..],
            (check_in_memory(self.size)? + self.header) as u64,
        )?;
        data.drain(..self.header);
        if ObjectId::of(self.id.algorithm(), self.kind, &data) != self.id {
            return Err(wrong_id(self.id));
        }
        Ok(Object {
            kind: self.kind,
            data,
        })
    }

    fn locate(&self, error: Error) -> Error {
        error.at_offset(self.place.1).in_file(&self.place.0)
    }

    /// Reads it now if it is small.
    pub(super) fn into_body(self) -> Result<Body> {
        if self.size > STREAMED {
            Ok(Body::Stream(self))
        } else {
            Body::Stream(self).into_whole().map(Body::Whole)
        }
    }
}
