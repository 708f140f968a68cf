//! Deflate in both directions: libdeflate for whole buffers, zlib-rs for streams.

use std::cell::RefCell;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};
use libdeflater::{Adler32, CompressionLvl, Compressor, Decompressor};

use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};

/// The largest object that is held in memory: a tree, a commit, a delta, its base or its result.
pub(crate) const MAX_IN_MEMORY: u64 = 2 << 30;
/// A stated size up to this is believed enough to allocate it.
const TRUSTED: u64 = 16 << 20;
pub(crate) const DEFAULT_LEVEL: u32 = 6;

pub(super) fn check_in_memory(size: u64) -> Result<usize> {
    if size > MAX_IN_MEMORY {
        let why = format!(
            "an object of {size} bytes is past the limit of 2 GiB for trees, commits and deltas, which are held in memory"
        );
        return Err(Error::new(ErrorKind::LimitExceeded, why));
    }
    Ok(size as usize)
}

pub(super) fn out_of_memory(size: usize) -> Error {
    Error::new(
        ErrorKind::LimitExceeded,
        format!("there is not enough memory for an object of {size} bytes"),
    )
}

pub(super) struct Inflater {
    stream: Decompress,
    buffer: Vec<u8>,
}

impl Inflater {
    pub(super) fn new() -> Self {
        Self {
            stream: Decompress::new(true),
            buffer: vec![0; 128 << 10],
        }
    }

    /// Inflates the stream at the start of `input`, handing `each` the pieces and the
    /// input used so far. Gives the stream's length and its content's, which may not pass `most`.
    pub(super) fn run(
        &mut self,
        input: &[u8],
        most: u64,
        mut each: impl FnMut(&[u8], usize) -> Result<()>,
    ) -> Result<(usize, u64)> {
        self.stream.reset(true);
        loop {
            let (used, made) = (self.stream.total_in() as usize, self.stream.total_out());
            let window = &input[used..input.len().min(used + (1 << 30))];
            let status = self
                .stream
                .decompress(window, &mut self.buffer, FlushDecompress::None);
            let status = status.map_err(|_| Error::corrupt("the compressed data is damaged"))?;
            let (now_used, now_made) = (self.stream.total_in() as usize, self.stream.total_out());
            if now_made > most {
                return Err(Error::corrupt(format!(
                    "the object is longer than the {most} bytes that its header states"
                )));
            }
            each(&self.buffer[..(now_made - made) as usize], now_used)?;
            if status == Status::StreamEnd {
                return Ok((now_used, now_made));
            }
            if (now_used, now_made) == (used, made) {
                return Err(Error::corrupt("the compressed data is cut off"));
            }
        }
    }

    /// The same for content of exactly `size` bytes. Gives the stream's length.
    pub(super) fn exactly(
        &mut self,
        input: &[u8],
        size: u64,
        each: impl FnMut(&[u8], usize) -> Result<()>,
    ) -> Result<usize> {
        // Deflate cannot do better than 1,032 to 1.
        if size / 1032 > input.len() as u64 {
            return Err(Error::corrupt(format!(
                "the header states {size} bytes, more than the rest of the file can hold"
            )));
        }
        match self.run(input, size, each)? {
            (used, made) if made == size => Ok(used),
            (_, made) => Err(Error::corrupt(format!(
                "the object has {made} bytes, and its header states {size}"
            ))),
        }
    }

    /// The first bytes of the content.
    pub(super) fn start<'a>(input: &[u8], out: &'a mut [u8]) -> &'a [u8] {
        let mut stream = Decompress::new(true);
        let _ = stream.decompress(
            &input[..input.len().min(1 << 20)],
            out,
            FlushDecompress::None,
        );
        &out[..stream.total_out() as usize]
    }
}

/// The `size` bytes of the stream at the start of `input`. Memory follows the data, and not a size that lies.
pub(super) fn inflate(input: &[u8], size: u64) -> Result<Vec<u8>> {
    thread_local!(static WHOLE: RefCell<Decompressor> = RefCell::new(Decompressor::new()));
    if size <= TRUSTED {
        let mut out = vec![0; size as usize];
        if WHOLE.with_borrow_mut(|whole| whole.zlib_decompress(input, &mut out)) == Ok(out.len()) {
            return Ok(out);
        }
    }
    // This way also says what is wrong.
    let (size, mut out) = (check_in_memory(size)?, Vec::new());
    Inflater::new().exactly(input, size as u64, |piece, _| {
        if out.capacity() - out.len() < piece.len() {
            out.try_reserve_exact((out.len() + piece.len()).min(size - out.len()))
                .map_err(|_| out_of_memory(size))?;
        }
        out.extend_from_slice(piece);
        Ok(())
    })?;
    Ok(out)
}

/// Whether deflate would gain next to nothing, going by the spread of a sample's bytes.
fn is_noise(data: &[u8]) -> bool {
    const RUNS: usize = 32;
    const RUN: usize = 128;
    if data.len() < 512 {
        return false;
    }
    let mut counts = [0u32; 256];
    for run in data.chunks(data.len().div_ceil(RUNS).max(RUN)) {
        run.iter()
            .take(RUN)
            .for_each(|&byte| counts[usize::from(byte)] += 1);
    }
    let (total, pairs) = counts.iter().fold((0, 0), |(total, pairs), &n| {
        (total + u64::from(n), pairs + u64::from(n * n - n))
    });
    // In noise, one pair of bytes in 256 is equal. A quarter more is worth about 2%.
    pairs * 256 * 4 < total * (total - 1) * 5
}

/// Compresses whole buffers at one level, and stores what will not compress.
pub(super) struct Deflater {
    usual: Compressor,
    storing: Compressor,
}

impl Deflater {
    pub(super) fn new(level: u32) -> Self {
        let at =
            |level: u32| Compressor::new(CompressionLvl::new(level as i32).unwrap_or_default());
        Self {
            usual: at(level),
            storing: at(0),
        }
    }

    pub(super) fn deflate(&mut self, data: &[u8]) -> Vec<u8> {
        let compressor = if is_noise(data) {
            &mut self.storing
        } else {
            &mut self.usual
        };
        let mut out = vec![0; compressor.zlib_compress_bound(data.len())];
        let length = compressor
            .zlib_compress(data, &mut out)
            .expect("the buffer has the size of the bound");
        out.truncate(length);
        out.shrink_to_fit();
        out
    }
}

/// Compresses one large object on every core, in chunks that are the same at any number of threads.
pub(super) struct ChunkedDeflater<'a, F> {
    cx: &'a Context,
    level: u32,
    /// Each chunk's bytes, and what they compress to.
    chunks: Vec<(Vec<u8>, Vec<u8>)>,
    full: usize,
    adler: Adler32,
    out: F,
}

impl<'a, F: FnMut(&[u8]) -> Result<()>> ChunkedDeflater<'a, F> {
    const CHUNK: usize = 1 << 20;

    pub(super) fn new(cx: &'a Context, level: u32, mut out: F) -> Result<Self> {
        out(&[0x78, 0x9c])?;
        let chunks = vec![Default::default(); (4 * cx.workers()).min(32)];
        Ok(Self {
            cx,
            level: level.min(9),
            chunks,
            full: 0,
            adler: Adler32::new(),
            out,
        })
    }

    pub(super) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.adler.update(bytes);
        while !bytes.is_empty() {
            let chunk = &mut self.chunks[self.full].0;
            let (now, later) = bytes.split_at(bytes.len().min(Self::CHUNK - chunk.len()));
            chunk.extend_from_slice(now);
            (bytes, self.full) = (later, self.full + usize::from(chunk.len() == Self::CHUNK));
            if self.full == self.chunks.len() {
                self.drain()?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.drain()?;
        // An empty last block.
        (self.out)(&[3, 0])?;
        (self.out)(&self.adler.sum().to_be_bytes())
    }

    /// A sync flush ends each chunk on a byte, so the chunks can be joined.
    fn drain(&mut self) -> Result<()> {
        let (level, used) = (
            self.level,
            self.chunks
                .iter()
                .take_while(|(chunk, _)| !chunk.is_empty())
                .count(),
        );
        CpuPool::new(self.cx, used).for_each_mut(
            &mut self.chunks[..used],
            || (),
            |(), _, (chunk, out)| {
                let mut stream = Compress::new(
                    Compression::new(if is_noise(chunk) { 0 } else { level }),
                    false,
                );
                out.clear();
                out.reserve(chunk.len() + chunk.len() / 4 + 1024);
                let done = stream.compress_vec(chunk, out, FlushCompress::Sync).is_ok()
                    && out.len() < out.capacity();
                if done {
                    Ok(())
                } else {
                    Err(Error::new(ErrorKind::Io, "the compressor failed"))
                }
            },
        )?;
        self.full = 0;
        self.chunks[..used]
            .iter_mut()
            .try_for_each(|(chunk, out)| (self.out)(out).map(|()| chunk.clear()))
    }
}
