//! Compares `libdeflater` with `flate2` on whole objects in memory.
//!
//! Both are used as gar's git code uses `libdeflater`: on one thread, at git's default level, with
//! one state for all objects and a new output buffer for each. Two compressors never write the same
//! bytes, so the check is that each library reads back what either wrote.

use std::hint::black_box;
use std::path::Path;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};
use libdeflater::{CompressionLvl, Compressor, Decompressor};
use walkdir::WalkDir;

use crate::timing::{Result, Timer, require_same};

const LEVEL: u8 = 6;
/// Gar may stream an object that is larger than this, and it uses `flate2` for streams.
const MAX_OBJECT_SIZE: u64 = 8 << 20;
/// The search for objects ends when it has read this much.
const MAX_BYTES_READ: usize = 64 << 20;

/// A file's content, and what `libdeflater` compresses it to.
struct Object {
    content: Vec<u8>,
    stream: Vec<u8>,
}

trait Library {
    fn deflate(&mut self, content: &[u8]) -> Result<Vec<u8>>;

    /// The size is known in advance, since a pack states it in each entry's header.
    fn inflate(&mut self, stream: &[u8], size: usize) -> Result<Vec<u8>>;
}

pub fn run(dir: &Path, timer: &Timer) -> Result<()> {
    let mut libdeflater = Libdeflater::new()?;
    let mut flate2 = Flate2::new();

    let objects = read_objects(dir, &mut libdeflater)?;
    if objects.is_empty() {
        println!("deflate: SKIPPED, since no small file that compresses was found");
        return Ok(());
    }

    let mut content_bytes = 0;
    let mut libdeflater_bytes = 0;
    let mut flate2_bytes = 0;
    for object in &objects {
        let flate2_stream = flate2.deflate(&object.content)?;
        for stream in [&object.stream, &flate2_stream] {
            check_inflates(&mut libdeflater, stream, &object.content)?;
            check_inflates(&mut flate2, stream, &object.content)?;
        }
        content_bytes += object.content.len();
        libdeflater_bytes += object.stream.len();
        flate2_bytes += flate2_stream.len();
    }

    // A level does not mean quite the same to both libraries, so the sizes belong to the result.
    println!(
        "deflate: {} files of {content_bytes} bytes become {libdeflater_bytes} with libdeflater \
         and {flate2_bytes} with flate2",
        objects.len()
    );
    timer.compare(
        "deflate: libdeflater against flate2",
        || deflate_all(&mut libdeflater, &objects),
        || deflate_all(&mut flate2, &objects),
    )?;
    timer.compare(
        "inflate: libdeflater against flate2",
        || inflate_all(&mut libdeflater, &objects),
        || inflate_all(&mut flate2, &objects),
    )
}

/// Reads the first files of `dir`. Those that do not compress are left out, since gar recognises
/// noise and stores it as it is.
fn read_objects(dir: &Path, libdeflater: &mut Libdeflater) -> Result<Vec<Object>> {
    let mut objects = Vec::new();
    let mut bytes_read = 0;

    for entry in WalkDir::new(dir).sort_by_file_name() {
        let entry = entry?;
        if !entry.file_type().is_file() || entry.metadata()?.len() > MAX_OBJECT_SIZE {
            continue;
        }

        let content = std::fs::read(entry.path())?;
        bytes_read += content.len();
        let stream = libdeflater.deflate(&content)?;
        if stream.len() < content.len() {
            objects.push(Object { content, stream });
        }
        if bytes_read >= MAX_BYTES_READ {
            break;
        }
    }
    Ok(objects)
}

fn check_inflates(library: &mut impl Library, stream: &[u8], content: &[u8]) -> Result<()> {
    let inflated = library.inflate(stream, content.len())?;
    require_same("a file's content", inflated.as_slice(), content)
}

fn deflate_all(library: &mut impl Library, objects: &[Object]) -> Result<()> {
    for object in objects {
        black_box(library.deflate(&object.content)?);
    }
    Ok(())
}

fn inflate_all(library: &mut impl Library, objects: &[Object]) -> Result<()> {
    for object in objects {
        black_box(library.inflate(&object.stream, object.content.len())?);
    }
    Ok(())
}

struct Libdeflater {
    compressor: Compressor,
    decompressor: Decompressor,
}

impl Libdeflater {
    fn new() -> Result<Self> {
        let level =
            CompressionLvl::new(LEVEL.into()).map_err(|_| "libdeflater has no such level")?;
        Ok(Self {
            compressor: Compressor::new(level),
            decompressor: Decompressor::new(),
        })
    }
}

impl Library for Libdeflater {
    fn deflate(&mut self, content: &[u8]) -> Result<Vec<u8>> {
        let mut stream = vec![0; self.compressor.zlib_compress_bound(content.len())];
        let length = self.compressor.zlib_compress(content, &mut stream)?;
        stream.truncate(length);
        stream.shrink_to_fit();
        Ok(stream)
    }

    fn inflate(&mut self, stream: &[u8], size: usize) -> Result<Vec<u8>> {
        let mut content = vec![0; size];
        let length = self.decompressor.zlib_decompress(stream, &mut content)?;
        content.truncate(length);
        Ok(content)
    }
}

struct Flate2 {
    compressor: Compress,
    decompressor: Decompress,
}

impl Flate2 {
    const WITH_ZLIB_HEADER: bool = true;
    /// Room for the header, the checksum and the headers of blocks that are stored as they are.
    const SPARE_BYTES: usize = 4096;

    fn new() -> Self {
        Self {
            compressor: Compress::new(Compression::new(LEVEL.into()), Self::WITH_ZLIB_HEADER),
            decompressor: Decompress::new(Self::WITH_ZLIB_HEADER),
        }
    }

    fn require_end(status: Status) -> Result<()> {
        if status != Status::StreamEnd {
            return Err("flate2 did not reach the end of the stream".into());
        }
        Ok(())
    }
}

impl Library for Flate2 {
    fn deflate(&mut self, content: &[u8]) -> Result<Vec<u8>> {
        let compressor = &mut self.compressor;
        compressor.reset();

        let mut stream = Vec::with_capacity(content.len() + Self::SPARE_BYTES);
        let status = compressor.compress_vec(content, &mut stream, FlushCompress::Finish)?;
        Self::require_end(status)?;
        stream.shrink_to_fit();
        Ok(stream)
    }

    fn inflate(&mut self, stream: &[u8], size: usize) -> Result<Vec<u8>> {
        let decompressor = &mut self.decompressor;
        decompressor.reset(Self::WITH_ZLIB_HEADER);

        let mut content = Vec::with_capacity(size);
        let status = decompressor.decompress_vec(stream, &mut content, FlushDecompress::Finish)?;
        Self::require_end(status)?;
        Ok(content)
    }
}
