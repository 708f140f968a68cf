//! Reads the members of a tar one after another, as GNU tar would.

use std::collections::VecDeque;
use std::io::Read;

use tar::Header;

use super::header::{self, BLOCK_SIZE, Block, MAX_EXTENSION_SIZE, flag, is_header, until_nul};
use super::incremental::{ListingParser, OmittedFiles};
use super::input::Input;
use super::member::{Member, MemberKind};
use super::pax::{Overrides, SparseFormat};
use super::sparse::{self, Run};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::MAX_FILLER;
use crate::base::text::{is_all_zeros, quote};

/// An error shows at most this many bytes of a member's path.
const MAX_SHOWN_PATH: usize = 300;

const UNPACK_HINT: &str = "unpack the tar, and `gar add` the directory";

/// What follows the end of the archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tail {
    /// The rest of a file of known length, which is read to its end.
    File,
    /// The rest of a stream, which must be read because it ends in a compressor's checksum.
    CompressedStream,
    /// The rest of an uncompressed stream, which does not matter.
    PlainStream,
}

/// Call [`next_member`](Self::next_member), and then [`read_content`](Self::read_content) for as
/// much of that member's content as is wanted.
pub(crate) struct TarReader<R> {
    input: Input<R>,
    tail: Tail,
    /// What the last global pax header says about all members after it.
    global: Overrides,
    /// The offset in the archive at which the current member's data ends.
    data_end: u64,
    /// How much of the current member's content has been read, with its holes.
    position: u64,
    /// The runs of the current member that are still to be read. A file without holes is one run.
    runs: VecDeque<Run>,
    has_end_marker: bool,
    omitted_files: OmittedFiles,
}

impl<R: Read> TarReader<R> {
    pub(crate) fn new(input: R, tail: Tail) -> Self {
        Self {
            input: Input::new(input),
            tail,
            global: Overrides::default(),
            data_end: 0,
            position: 0,
            runs: VecDeque::new(),
            has_end_marker: false,
            omitted_files: OmittedFiles::default(),
        }
    }

    /// Whether anything but zeros came after the end of the archive.
    pub(crate) fn has_trailing_data(&self) -> bool {
        self.input.has_trailing_data()
    }

    /// Whether the archive has ended with a block of zeros. If not, it may be cut off between two
    /// members, or its writer may have left the marker out.
    pub(crate) fn has_end_marker(&self) -> bool {
        self.has_end_marker
    }

    /// The files that an incremental archive has listed so far, and does not hold.
    pub(crate) fn omitted_files(&self) -> &OmittedFiles {
        &self.omitted_files
    }

    /// Reads the headers of the next member. It returns `None` only once the archive has ended
    /// between two members, and a compressor has had the chance to check its checksum. The caller
    /// must then ask [`has_end_marker`](Self::has_end_marker).
    pub(crate) fn next_member(&mut self) -> Result<Option<Member>> {
        let mut overrides = self.global.clone();
        let mut long_name = None;
        let mut long_link = None;
        self.skip_data()?;
        let first_header = self.input.offset();
        loop {
            self.skip_data()?;
            let offset = self.input.offset();
            let Some(block) = self.input.read_block_unless_ended()? else {
                let follows_member = offset == first_header && offset > 0;
                if !follows_member {
                    return Err(self.input.cut_off());
                }
                return Ok(None);
            };
            if is_all_zeros(&block) {
                self.has_end_marker = true;
                self.read_tail(offset)?;
                if offset == 0 && self.has_trailing_data() {
                    return Err(data_after_zeros());
                }
                return Ok(None);
            }
            let at_header = |error: Error| error.at_offset(offset);
            require_header(&block, offset).map_err(at_header)?;
            let size = header::stated_size(&block).map_err(at_header)?;
            self.data_end = self.input.offset().saturating_add(size);

            match header::type_flag(&block) {
                flag::GNU_LONG_NAME => long_name = Some(self.read_long_name(size)?),
                flag::GNU_LONG_LINK => long_link = Some(self.read_long_name(size)?),
                // A pax header replaces the last one of its kind.
                flag::PAX_LOCAL | flag::SOLARIS_PAX_LOCAL => {
                    let text = self.read_extension(size)?;
                    overrides = self.global.clone();
                    overrides.apply(&text).map_err(at_header)?;
                }
                flag::PAX_GLOBAL => {
                    let text = self.read_extension(size)?;
                    overrides = Overrides::default();
                    overrides.apply(&text).map_err(at_header)?;
                    self.global = overrides.clone();
                    self.global.sparse_map = Vec::new();
                    self.global.listing = Vec::new();
                }
                flag::GNU_VOLUME_LABEL => {}
                _ => {
                    overrides.path = overrides.path.or(long_name);
                    overrides.link_target = overrides.link_target.or(long_link);
                    let member = self.start_member(&block, size, overrides);
                    return Ok(Some(member.map_err(at_header)?));
                }
            }
        }
    }

    /// Fills `buffer` with the next bytes of the current member, which must have that many.
    pub(crate) fn read_content(&mut self, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let count = self.read_run_or_hole(buffer)?;
            buffer = &mut buffer[count..];
        }
        Ok(())
    }

    /// Fills `buffer` up to the end of the current run or hole, and returns the number of bytes.
    fn read_run_or_hole(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let Some(&run) = self.runs.front() else {
            // All that follows the last run is a hole.
            buffer.fill(0);
            self.position += buffer.len() as u64;
            return Ok(buffer.len());
        };
        let is_in_hole = self.position < run.start;
        let end = if is_in_hole { run.start } else { run.end };
        let count = (end - self.position).min(buffer.len() as u64) as usize;
        if is_in_hole {
            buffer[..count].fill(0);
        } else {
            self.input.read_exact(&mut buffer[..count])?;
        }
        self.position += count as u64;
        if self.position == run.end {
            self.runs.pop_front();
        }
        Ok(count)
    }

    /// Skips what is left of the last header's data, and the padding after it.
    fn skip_data(&mut self) -> Result<()> {
        let next_block = self.data_end.checked_next_multiple_of(BLOCK_SIZE as u64);
        self.input.skip_to(next_block.unwrap_or(u64::MAX))
    }

    fn start_member(
        &mut self,
        block: &Block,
        stated_size: u64,
        mut overrides: Overrides,
    ) -> Result<Member> {
        let long_path = overrides.sparse_path.take().or(overrides.path.take());
        let path = long_path.unwrap_or_else(|| header::path(block));
        let shown_path = &path[..path.len().min(MAX_SHOWN_PATH)];
        let in_member = |error: Error| error.within(quote(shown_path));
        if overrides.is_continued || header::type_flag(block) == flag::GNU_CONTINUED_FILE {
            return Err(in_member(continued_member()));
        }
        let kind = member_kind(block, &path, overrides.link_target.take()).map_err(in_member)?;
        ListingParser::new(shown_path, &mut self.omitted_files).parse(&overrides.listing);

        // GNU tar expects no data after anything but a file, whatever size the header states.
        let has_listing = header::type_flag(block) == flag::GNU_DUMP_DIRECTORY;
        let has_data = matches!(kind, MemberKind::File(_)) || has_listing;
        let stored_size = if has_data {
            overrides.size.unwrap_or(stated_size)
        } else {
            0
        };
        let size = self
            .start_content(block, stored_size, overrides)
            .map_err(in_member)?;
        if has_listing {
            self.read_listing(shown_path).map_err(in_member)?;
        }
        Ok(Member { path, kind, size })
    }

    /// Reads the data of the current member as the listing of `directory`.
    fn read_listing(&mut self, directory: &[u8]) -> Result<()> {
        let mut parser = ListingParser::new(directory, &mut self.omitted_files);
        let mut buffer = [0; BLOCK_SIZE];
        while self.input.offset() < self.data_end {
            let length = (self.data_end - self.input.offset()).min(BLOCK_SIZE as u64);
            let piece = &mut buffer[..length as usize];
            self.input.read_exact(piece)?;
            parser.parse(piece);
        }
        Ok(())
    }

    /// Prepares to read a member of which the archive stores `stored_size` bytes. It returns the
    /// size of the content, which is larger if the member is sparse.
    fn start_content(
        &mut self,
        block: &Block,
        stored_size: u64,
        mut overrides: Overrides,
    ) -> Result<u64> {
        let has_sparse_flag = header::type_flag(block) == flag::GNU_SPARSE;
        if has_sparse_flag && let Some(header) = Header::from_byte_slice(block).as_gnu() {
            sparse::read_map_in_header(&mut self.input, header, &mut overrides)?;
        }
        self.data_end = self.input.offset().saturating_add(stored_size);
        self.position = 0;
        self.runs.clear();

        let is_sparse = has_sparse_flag
            || overrides.sparse_format != SparseFormat::MapInHeaders
            || overrides.sparse_size.is_some()
            || !overrides.sparse_map.is_empty();
        if !is_sparse {
            self.runs.push_back(Run {
                start: 0,
                end: stored_size,
            });
            return Ok(stored_size);
        }

        let size = overrides.sparse_size.ok_or_else(unknown_sparse_format)?;
        let map = match overrides.sparse_format {
            SparseFormat::MapInHeaders => overrides.sparse_map,
            SparseFormat::MapInData => sparse::read_map_in_data(&mut self.input, self.data_end)?,
            SparseFormat::Unknown => return Err(unknown_sparse_format()),
        };
        let size_of_runs = self.data_end - self.input.offset();
        self.runs = sparse::runs_of(&map, size, size_of_runs)?.into();
        Ok(size)
    }

    fn read_long_name(&mut self, size: u64) -> Result<Vec<u8>> {
        let text = self.read_extension(size)?;
        Ok(until_nul(&text).to_vec())
    }

    /// Reads the data of a header that describes the next member.
    fn read_extension(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_EXTENSION_SIZE {
            let message = "a long name or pax header is past the limit of 16 MiB";
            let error = Error::new(ErrorKind::LimitExceeded, message);
            return Err(error.at_offset(self.input.offset()).with_hint(UNPACK_HINT));
        }
        let mut text = vec![0; size as usize];
        self.input.read_exact(&mut text)?;
        Ok(text)
    }

    /// Reads what follows the block of zeros at the offset `archive_end`. A stream may never end, so
    /// it is read only up to a limit.
    fn read_tail(&mut self, archive_end: u64) -> Result<()> {
        let mut buffer = vec![0; 64 << 10];
        let mut tail_size = 0;
        while tail_size <= MAX_FILLER || self.tail == Tail::File {
            let count = self.input.read_tail(&mut buffer)?;
            if count == 0 {
                return Ok(());
            }
            tail_size += count as u64;
        }
        // Endless zeros from the first byte on come from a device, and are not an empty archive.
        if self.tail == Tail::PlainStream && archive_end > 0 {
            return Ok(());
        }
        let message = "the stream is past the limit of 1 GiB after the end of its tar";
        Err(Error::new(ErrorKind::LimitExceeded, message))
    }
}

fn require_header(block: &Block, offset: u64) -> Result<()> {
    if is_header(block) {
        return Ok(());
    }
    // An uncompressed stream was recognised by its first header, so this one was compressed.
    if offset == 0 {
        let hint = "`gar add` stores any file as it is; \
                    if it holds another kind of archive, decompress it into `gar import -`";
        return Err(Error::corrupt("what is compressed here is not a tar").with_hint(hint));
    }
    Err(Error::corrupt("a header's checksum is wrong"))
}

fn member_kind(block: &Block, path: &[u8], long_target: Option<Vec<u8>>) -> Result<MemberKind> {
    let target = || long_target.unwrap_or_else(|| header::link_target(block));
    match header::type_flag(block) {
        flag::HARDLINK => Ok(MemberKind::Hardlink(target())),
        flag::SYMLINK => Ok(MemberKind::Symlink(target())),
        flag::CHARACTER_DEVICE | flag::BLOCK_DEVICE | flag::FIFO => Ok(MemberKind::Special),
        flag::DIRECTORY | flag::GNU_DUMP_DIRECTORY => Ok(MemberKind::Directory),
        // Old writers mark a directory only with a slash.
        _ if path.ends_with(b"/") => Ok(MemberKind::Directory),
        _ => Ok(MemberKind::File(header::file_mode(block)?)),
    }
}

/// GNU tar takes such a file for an empty archive.
fn data_after_zeros() -> Error {
    Error::unsupported("this is not a tar: it starts with zeros, and has other data after them")
        .with_hint(
            "if it is a download, it has not finished; `gar add` stores a disk image as it is",
        )
}

fn continued_member() -> Error {
    Error::unsupported("this member goes on from another volume")
        .with_hint("unpack the volumes with tar, and `gar add` the directory")
}

fn unknown_sparse_format() -> Error {
    Error::unsupported("this member is sparse in a form other than GNU's").with_hint(UNPACK_HINT)
}
