//! Compresses one large object on every core.
//!
//! The content is cut into chunks of a fixed size, which are compressed independently and joined
//! into one zlib stream. The output is therefore the same with any number of threads.

use flate2::{Compress, Compression, FlushCompress};
use libdeflater::Adler32;

use super::deflate::{STORE_LEVEL, looks_incompressible};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};

const CHUNK_SIZE: usize = 1 << 20;
const CHUNKS_PER_THREAD: usize = 4;
/// The most chunks that are buffered, however many threads there are.
const MAX_CHUNKS: usize = 32;
/// The highest level of zlib-rs. Libdeflate has higher ones.
const MAX_LEVEL: u32 = 9;

const ZLIB_HEADER: [u8; 2] = [0x78, 0x9c];
/// A deflate block that has no content and is marked as the last.
const EMPTY_FINAL_BLOCK: [u8; 2] = [3, 0];

/// Takes content in pieces, and passes one zlib stream to `output`.
pub(crate) struct ChunkedDeflater<'a, F> {
    cx: &'a Context,
    level: u32,
    /// The chunks are filled in order, and compressed together once all are full.
    chunks: Vec<Chunk>,
    full_chunks: usize,
    checksum: Adler32,
    output: F,
}

#[derive(Clone, Default)]
struct Chunk {
    content: Vec<u8>,
    compressed: Vec<u8>,
}

impl<'a, F: FnMut(&[u8]) -> Result<()>> ChunkedDeflater<'a, F> {
    /// Starts a stream by writing its header.
    pub(crate) fn new(cx: &'a Context, level: u32, mut output: F) -> Result<Self> {
        output(&ZLIB_HEADER)?;
        let chunk_count = (CHUNKS_PER_THREAD * cx.workers()).min(MAX_CHUNKS);
        Ok(Self {
            cx,
            level: level.min(MAX_LEVEL),
            chunks: vec![Chunk::default(); chunk_count],
            full_chunks: 0,
            checksum: Adler32::new(),
            output,
        })
    }

    /// Adds `bytes` to the content.
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.checksum.update(bytes);
        while !bytes.is_empty() {
            let content = &mut self.chunks[self.full_chunks].content;
            let length = bytes.len().min(CHUNK_SIZE - content.len());
            content.extend_from_slice(&bytes[..length]);
            bytes = &bytes[length..];

            if content.len() == CHUNK_SIZE {
                self.full_chunks += 1;
            }
            if self.full_chunks == self.chunks.len() {
                self.flush_chunks()?;
            }
        }
        Ok(())
    }

    /// Writes the buffered content and the end of the stream.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.flush_chunks()?;
        (self.output)(&EMPTY_FINAL_BLOCK)?;
        (self.output)(&self.checksum.sum().to_be_bytes())
    }

    /// Compresses the chunks that have content in parallel, and writes them in order.
    fn flush_chunks(&mut self) -> Result<()> {
        let used = self
            .chunks
            .partition_point(|chunk| !chunk.content.is_empty());
        let chunks = &mut self.chunks[..used];
        let level = self.level;
        CpuPool::new(self.cx, used).for_each_mut(
            chunks,
            || (),
            |(), _, chunk| chunk.compress(level),
        )?;

        self.full_chunks = 0;
        for chunk in chunks {
            (self.output)(&chunk.compressed)?;
            chunk.content.clear();
        }
        Ok(())
    }
}

impl Chunk {
    fn compress(&mut self, level: u32) -> Result<()> {
        let level = if looks_incompressible(&self.content) {
            STORE_LEVEL
        } else {
            level
        };
        let with_zlib_header = false;
        let mut stream = Compress::new(Compression::new(level), with_zlib_header);

        let worst_case = self.content.len() + self.content.len() / 4 + 1024;
        self.compressed.clear();
        self.compressed.reserve(worst_case);
        // A sync flush ends the chunk on a byte boundary, so that the chunks can be joined.
        let status = stream.compress_vec(&self.content, &mut self.compressed, FlushCompress::Sync);
        let may_be_incomplete = self.compressed.len() == self.compressed.capacity();
        if status.is_err() || may_be_incomplete {
            return Err(Error::new(ErrorKind::Io, "the compressor failed"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::*;
    use crate::git::zlib::inflate;

    fn compress(content: &[u8], threads: usize) -> Vec<u8> {
        let cx = Context::default().threads(NonZeroUsize::new(threads).unwrap());
        let mut stream = Vec::new();
        let mut deflater = ChunkedDeflater::new(&cx, 1, |bytes: &[u8]| {
            stream.extend_from_slice(bytes);
            Ok(())
        })
        .unwrap();
        for piece in content.chunks(300_000) {
            deflater.write(piece).unwrap();
        }
        deflater.finish().unwrap();
        stream
    }

    #[test]
    fn empty_content_makes_a_valid_stream() {
        assert_eq!(inflate(&compress(b"", 1), 0).unwrap(), b"");
    }

    #[test]
    fn the_stream_is_the_same_with_any_number_of_threads() {
        let content = b"0123456789".repeat(CHUNK_SIZE / 2 + 1);
        let stream = compress(&content, 1);
        assert!(stream == compress(&content, 3));
        assert!(inflate(&stream, content.len() as u64).unwrap() == content);
    }
}
