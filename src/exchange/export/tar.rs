//! Writes a snapshot as a tar.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::output::Output;
use crate::archive::tar::TarWriter;
use crate::archive::{Compression, is_tar_file};
use crate::base::error::{Doing, Result};
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::object::Mode;
use crate::protect::check_output;

/// Headers and small files are gathered into writes of this size.
const BUFFER_SIZE: usize = 256 << 10;

impl Heap {
    /// Writes a tar of a snapshot. The same snapshot gives the same bytes.
    ///
    /// # Errors
    ///
    /// Fails if a blob is missing or damaged, or if the output would replace a file that is not a
    /// tar with this compression. A stream then ends without the blocks that close an archive.
    pub fn export_tar(
        &self,
        index: &Index,
        output: Output<'_>,
        compression: Compression,
    ) -> Result<()> {
        let _lock = self.locks().for_reading()?;
        if let Some(path) = output.path() {
            check_output(path, "a tar", |file| is_tar_file(file, compression))?;
        }
        let output_name = output.path().unwrap_or(Path::new("the output"));
        let totals = index.root().totals();
        self.cx.begin("writing", totals.files, totals.bytes);
        output.write(|out| {
            let written = compression.encode(out, |encoder| write_tar(self, index, encoder));
            written.doing("write", output_name)
        })
    }
}

fn write_tar(heap: &Heap, index: &Index, out: &mut dyn Write) -> io::Result<()> {
    let mut tar = TarWriter::new(BufWriter::with_capacity(BUFFER_SIZE, out));
    // The root is not a member.
    for entry in index.entries().skip(1) {
        heap.cx.check()?;
        add_member(heap, entry, &mut tar)?;
    }
    // `flush` would also flush the compressor, which changes the bytes that it writes.
    match tar.finish()?.into_inner() {
        Ok(_) => Ok(()),
        Err(error) => Err(error.into_error()),
    }
}

fn add_member(heap: &Heap, entry: Entry<'_>, tar: &mut TarWriter<impl Write>) -> io::Result<()> {
    let path = entry.path();
    match entry.mode() {
        Mode::Directory => return tar.add_directory(&path),
        Mode::Symlink => {
            let target = heap.blobs().read(entry)?;
            tar.add_symlink(&path, &target)?;
        }
        Mode::File | Mode::Executable => {
            tar.add_file(&path, entry.mode(), entry.size(), |out| {
                copy_content(heap, entry, out)
            })?;
        }
    }
    heap.cx.advance(1, 0);
    Ok(())
}

fn copy_content(heap: &Heap, entry: Entry<'_>, out: &mut impl Write) -> io::Result<()> {
    heap.blobs().stream(entry, |piece| {
        out.write_all(piece).doing("write", "the output")?;
        heap.cx.advance(0, piece.len() as u64);
        Ok(())
    })?;
    Ok(())
}
