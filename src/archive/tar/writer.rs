//! Writes a tar in GNU's dialect, which takes names and sizes of any length.
//!
//! Owners, times and permissions are fixed, so the same members always give the same bytes.

use std::io::{self, Write};

use tar::{EntryType, Header};

use super::header::BLOCK_SIZE;
use crate::object::Mode;

/// The mtime of every member, which is the start of the year 2000. GNU tar warns about 1970.
const MTIME: u64 = 946_684_800;

/// The longest path or link target that fits in a header.
const MAX_SHORT_NAME: usize = 100;

const ZEROS: [u8; BLOCK_SIZE] = [0; BLOCK_SIZE];

pub(crate) struct TarWriter<W> {
    out: W,
}

/// The fields that differ from one header to the next.
struct Fields<'a> {
    kind: EntryType,
    path: &'a [u8],
    link_target: &'a [u8],
    permissions: u32,
    size: u64,
}

impl<W: Write> TarWriter<W> {
    pub(crate) fn new(out: W) -> Self {
        Self { out }
    }

    pub(crate) fn add_directory(&mut self, path: &[u8]) -> io::Result<()> {
        self.write_headers(&Fields {
            kind: EntryType::Directory,
            path: &[path, b"/"].concat(),
            link_target: b"",
            permissions: 0o755,
            size: 0,
        })
    }

    pub(crate) fn add_symlink(&mut self, path: &[u8], target: &[u8]) -> io::Result<()> {
        self.write_headers(&Fields {
            kind: EntryType::Symlink,
            path,
            link_target: target,
            permissions: 0o777,
            size: 0,
        })
    }

    /// Adds a regular file. `write_content` must write exactly `size` bytes.
    pub(crate) fn add_file(
        &mut self,
        path: &[u8],
        mode: Mode,
        size: u64,
        write_content: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> io::Result<()> {
        let permissions = match mode {
            Mode::Executable => 0o755,
            _ => 0o644,
        };
        self.write_headers(&Fields {
            kind: EntryType::Regular,
            path,
            link_target: b"",
            permissions,
            size,
        })?;
        write_content(&mut self.out)?;
        self.write_padding(size)
    }

    /// Writes the two blocks of zeros that end an archive. A writer that is dropped after an error
    /// leaves them out, so that readers can tell that the archive is incomplete.
    pub(crate) fn finish(mut self) -> io::Result<W> {
        self.out.write_all(&ZEROS)?;
        self.out.write_all(&ZEROS)?;
        Ok(self.out)
    }

    /// Writes a member's header, after one for each name that does not fit in it.
    fn write_headers(&mut self, fields: &Fields<'_>) -> io::Result<()> {
        if fields.link_target.len() > MAX_SHORT_NAME {
            self.write_long_name(EntryType::GNULongLink, fields.link_target)?;
        }
        if fields.path.len() > MAX_SHORT_NAME {
            self.write_long_name(EntryType::GNULongName, fields.path)?;
        }
        self.write_header(fields)
    }

    fn write_long_name(&mut self, kind: EntryType, name: &[u8]) -> io::Result<()> {
        let size_with_nul = name.len() as u64 + 1;
        self.write_header(&Fields {
            kind,
            path: b"././@LongLink",
            link_target: b"",
            permissions: 0o644,
            size: size_with_nul,
        })?;
        self.out.write_all(name)?;
        self.out.write_all(&[0])?;
        self.write_padding(size_with_nul)
    }

    fn write_header(&mut self, fields: &Fields<'_>) -> io::Result<()> {
        let mut header = Header::new_gnu();
        copy_what_fits(fields.path, &mut header.as_old_mut().name);
        copy_what_fits(fields.link_target, &mut header.as_old_mut().linkname);
        header.set_entry_type(fields.kind);
        header.set_mode(fields.permissions);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(MTIME);
        header.set_size(fields.size);
        header.set_cksum();
        self.out.write_all(header.as_bytes())
    }

    /// Fills up the last block of `size` bytes of data.
    fn write_padding(&mut self, size: u64) -> io::Result<()> {
        let used = (size % BLOCK_SIZE as u64) as usize;
        if used == 0 {
            return Ok(());
        }
        self.out.write_all(&ZEROS[used..])
    }
}

fn copy_what_fits(name: &[u8], field: &mut [u8]) {
    let length = name.len().min(field.len());
    field[..length].copy_from_slice(&name[..length]);
}
