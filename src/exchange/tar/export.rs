//! Writes a snapshot as a GNU tar, which takes names and sizes of any length.

use std::io::{self, BufReader, BufWriter, Read, Write};

use tar::{EntryType, Header};

use super::Compression;
use super::members::is_header;
use crate::base::error::{Doing, Result};
use crate::exchange::Output;
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::object::Mode;
use crate::protect::{check_output, start_of};
use crate::sys::File;

/// A snapshot has no times, and tar warns of 1970. This is the start of 2000.
const TIME: u64 = 946_684_800;

impl Heap {
    /// Writes a tar of a snapshot. The same snapshot gives the same bytes.
    pub fn export_tar(
        &self,
        index: &Index,
        output: Output<'_>,
        compression: Compression,
    ) -> Result<()> {
        let (_guard, totals) = (self.locks().for_reading()?, index.root().totals());
        output.check(|path| check_output(path, "a tar", |file| is_tar(file, compression)))?;
        let place = output.path().unwrap_or("the output".as_ref());
        self.cx.begin("writing", totals.files, totals.bytes);
        let write = |out: &mut dyn Write| {
            let mut out = BufWriter::with_capacity(1 << 18, out);
            index
                .entries()
                .skip(1)
                .try_for_each(|entry| self.write_member(entry, &mut out))?;
            out.write_all(&[0; 1024])?;
            out.into_inner()
                .map(drop)
                .map_err(io::IntoInnerError::into_error)
        };
        output.write(|out| compression.encode(out, write).doing("write", place))
    }

    fn write_member(&self, entry: Entry<'_>, out: &mut impl Write) -> io::Result<()> {
        self.cx.check()?;
        let mut path = entry.path();
        path.extend(entry.mode().is_dir().then_some(b'/'));
        let (kind, permissions, size, target) = match entry.mode() {
            Mode::Directory => (EntryType::Directory, 0o755, 0, Vec::new()),
            Mode::Symlink => (EntryType::Symlink, 0o777, 0, self.blobs().read(entry)?),
            Mode::File => (EntryType::Regular, 0o644, entry.size(), Vec::new()),
            Mode::Executable => (EntryType::Regular, 0o755, entry.size(), Vec::new()),
        };
        for (kind, text) in [
            (EntryType::GNULongLink, &target),
            (EntryType::GNULongName, &path),
        ] {
            if text.len() > 100 {
                let size = text.len() as u64 + 1;
                out.write_all(header(kind, b"././@LongLink", b"", 0o644, size).as_bytes())?;
                [text, &[0][..], padding(size)]
                    .iter()
                    .try_for_each(|part| out.write_all(part))?;
            }
        }
        out.write_all(header(kind, &path, &target, permissions, size).as_bytes())?;
        if entry.mode().is_file() {
            self.blobs().stream(entry, |piece| {
                out.write_all(piece)
                    .doing("write", "the output")
                    .map(|()| self.cx.advance(0, piece.len() as u64))
            })?;
        }
        self.cx.advance(u64::from(!entry.mode().is_dir()), 0);
        out.write_all(padding(size))
    }
}

/// Whether `file` is a tar with this compression. A compressed dump is none, and nor is a disk image that starts with zeros.
fn is_tar(file: &File, compression: Compression) -> Result<bool> {
    /// GNU tar pads an archive without members to this many zeros.
    const EMPTY_TAR: usize = 10_240;
    if Compression::of_content(&start_of(file)?) != Some(compression) {
        return Ok(false);
    }
    let mut start = Vec::new();
    let decoder = compression
        .decoder(BufReader::new(file.reader(0)))
        .doing("read", file.path())?;
    let is_whole = decoder
        .take(EMPTY_TAR as u64 + 1)
        .read_to_end(&mut start)
        .is_ok()
        && start.len() <= EMPTY_TAR;
    let is_empty_tar = is_whole && start.len() >= 1024 && start.iter().all(|&byte| byte == 0);
    Ok(is_empty_tar || start.first_chunk().is_some_and(is_header))
}

fn padding(size: u64) -> &'static [u8] {
    &[0; 512][..(size.wrapping_neg() % 512) as usize]
}

/// Names are cut to their fields; a long one has come before.
fn header(kind: EntryType, path: &[u8], target: &[u8], permissions: u32, size: u64) -> Header {
    let mut header = Header::new_gnu();
    let fields = header.as_old_mut();
    for (field, text) in [(&mut fields.name, path), (&mut fields.linkname, target)] {
        field
            .iter_mut()
            .zip(text)
            .for_each(|(place, &byte)| *place = byte);
    }
    header.set_entry_type(kind);
    header.set_mode(permissions);
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(TIME);
    header.set_size(size);
    header.set_cksum();
    header
}
