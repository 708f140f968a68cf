//! Reads the members of a tar, as GNU tar would.
//!
//! The `tar` crate decodes the header fields. The loop is ours, since the crate's
//! takes a cut at a member's edge for the end, and returns pax sparse maps as content.

mod pax;
mod sparse;

use std::io::{self, Read};

use tar::Header;

use self::pax::Overrides;
use crate::base::error::{Error, ErrorKind, Result, describe};
use crate::base::limits::MAX_FILLER;
use crate::base::text::{is_all_zeros, quote};
use crate::object::Mode;

const BLOCK: u64 = 512;
/// The largest long name, pax header or sparse map.
const MAX_HEADER: u64 = 16 << 20;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum What {
    File(Mode),
    Dir,
    Symlink(Vec<u8>),
    Hardlink(Vec<u8>),
    /// A fifo or device.
    Special,
}

pub(crate) struct Member {
    pub(crate) path: Vec<u8>,
    pub(crate) what: What,
    pub(crate) size: u64,
}

/// After [`next`](Self::next), [`fill`](Self::fill) gives the member's content.
pub(crate) struct Members<R> {
    input: R,
    offset: u64,
    /// Where the member's data ends.
    end: u64,
    /// The runs of data that are still to come, as offset and length, the next one last.
    runs: Vec<(u64, u64)>,
    position: u64,
    global: Overrides,
    /// There were bytes other than zeros after the end of the archive.
    pub(crate) trailing: bool,
    tail: Tail,
}

/// What follows the end of the archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tail {
    /// The rest of a file of known length, which is read to its end.
    File,
    /// The rest of a stream, which ends in a compressor's checksum.
    CompressedStream,
    /// The rest of a plain stream, which does not matter.
    PlainStream,
}

pub(super) fn is_header(block: &[u8; 512]) -> bool {
    let rest = || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
    // Some old programs summed signed bytes.
    let sums = [
        rest().map(|&byte| i64::from(byte)).sum(),
        rest()
            .map(|&byte| i64::from(byte.cast_signed()))
            .sum::<i64>(),
    ];
    Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|stated| sums.contains(&stated.into()))
}

fn until_nul(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(memchr::memchr(0, &bytes).unwrap_or(bytes.len()));
    bytes
}

/// GNU tar goes by the magic alone for whether there is a prefix, and not by the version.
fn short_path(block: &[u8; 512]) -> Vec<u8> {
    let prefix = if block[257..].starts_with(b"ustar\0") {
        until_nul(block[345..500].to_vec())
    } else {
        Vec::new()
    };
    crate::base::text::join_path(&prefix, &until_nul(block[..100].to_vec()))
}

impl<R: Read> Members<R> {
    pub(crate) fn new(input: R, tail: Tail) -> Self {
        Self {
            input,
            offset: 0,
            end: 0,
            runs: Vec::new(),
            position: 0,
            global: Overrides::default(),
            trailing: false,
            tail,
        }
    }

    /// The next member. At the end it reads what follows, for a compressor's checksum: in a stream, up to `MAX_FILLER`.
    pub(crate) fn next(&mut self) -> Result<Option<Member>> {
        let (mut overrides, mut long) = (self.global.clone(), Overrides::default());
        loop {
            self.skip_to(self.end.checked_next_multiple_of(BLOCK).unwrap_or(u64::MAX))?;
            let (at, mut block) = (self.offset, [0; 512]);
            self.read(&mut block)?;
            if block == [0; 512] {
                return self.drain(at).map(|()| None);
            }
            let bad = |why: &str| Error::corrupt(why).at_offset(at);
            if !is_header(&block) {
                return Err(bad(if at == 0 {
                    "what is compressed here is not a tar"
                } else {
                    "a header's checksum is wrong"
                }));
            }
            let header = Header::from_byte_slice(&block);
            let stated = if block[124..136] == [0; 12] {
                Ok(0)
            } else {
                header.entry_size()
            };
            let stated = stated.map_err(|_| bad("a header's size is not a number"))?;
            self.end = self.offset.saturating_add(stated);
            match block[156] {
                b'L' => long.path = Some(until_nul(self.extension(stated)?)),
                b'K' => long.link = Some(until_nul(self.extension(stated)?)),
                flag @ (b'x' | b'X' | b'g') => {
                    let text = self.extension(stated)?;
                    // A header replaces the last one of its kind.
                    overrides = if flag == b'g' {
                        Overrides::default()
                    } else {
                        self.global.clone()
                    };
                    overrides
                        .read_pax(&text)
                        .ok_or_else(|| bad("a pax header is malformed"))?;
                    if flag == b'g' {
                        self.global = Overrides {
                            sparse_map: Vec::new(),
                            ..overrides.clone()
                        };
                    }
                }
                b'V' => {}
                flag => {
                    overrides.link = overrides.link.or(long.link);
                    let path = overrides
                        .sparse_path
                        .take()
                        .or(overrides.path.take())
                        .or(long.path)
                        .unwrap_or_else(|| short_path(&block));
                    let shown = quote(&path[..path.len().min(300)]).into_owned();
                    return self
                        .member(path, flag, header, stated, overrides)
                        .map(Some)
                        .map_err(|error| error.within(shown).at_offset(at));
                }
            }
        }
    }

    fn member(
        &mut self,
        path: Vec<u8>,
        flag: u8,
        header: &Header,
        stated: u64,
        mut overrides: Overrides,
    ) -> Result<Member> {
        let mut link = || {
            overrides
                .link
                .take()
                .unwrap_or_else(|| header.link_name_bytes().unwrap_or_default().into_owned())
        };
        let what = match flag {
            b'1' => What::Hardlink(link()),
            b'2' => What::Symlink(link()),
            b'3' | b'4' | b'6' => What::Special,
            b'5' | b'D' => What::Dir,
            b'M' => {
                return Err(
                    Error::unsupported("this member goes on from another volume")
                        .with_hint("unpack the volumes with tar, and `gar add` the directory"),
                );
            }
            _ if path.ends_with(b"/") => What::Dir,
            // Zeros, or a number in base 256.
            _ if matches!(header.as_old().mode, [0 | 0x80, 0, 0, 0, 0, 0, ..]) => {
                What::File(Mode::of_file(header.as_old().mode[7].into()))
            }
            _ => What::File(Mode::of_file(
                header
                    .mode()
                    .map_err(|_| Error::corrupt("its mode is not a number"))?,
            )),
        };
        if let Some(gnu) = header.as_gnu().filter(|_| flag == b'S') {
            self.map_in_header(gnu, &mut overrides)?;
        }
        // GNU tar skips no data after anything but a file, whatever its size says.
        let stored = if !matches!(what, What::File(_)) && flag != b'D' {
            0
        } else {
            overrides.size.unwrap_or(stated)
        };
        (self.end, self.position, self.runs) =
            (self.offset.saturating_add(stored), 0, vec![(0, stored)]);
        match (overrides.sparse_major, overrides.sparse_size) {
            (0, None) if flag != b'S' && overrides.sparse_map.is_empty() => Ok(Member {
                path,
                what,
                size: stored,
            }),
            (major @ (0 | 1), Some(size)) => {
                let map = if major == 1 {
                    self.map_in_data()?
                } else {
                    overrides.sparse_map
                };
                self.take_map(&map, size)
                    .map(|()| Member { path, what, size })
            }
            _ => Err(
                Error::unsupported("this member is sparse in a form other than GNU's")
                    .with_hint("unpack the tar, and `gar add` the directory"),
            ),
        }
    }

    /// Fills `buffer` with the next bytes of the member, which must have that many.
    pub(crate) fn fill(&mut self, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let (start, length) = self.runs.last().copied().unwrap_or((u64::MAX, 0));
            let in_hole = self.position < start;
            let count = (if in_hole { start } else { start + length } - self.position)
                .min(buffer.len() as u64);
            let (now, later) = buffer.split_at_mut(count as usize);
            if in_hole {
                now.fill(0)
            } else {
                self.read(now)?
            }
            (buffer, self.position) = (later, self.position + count);
            self.runs.pop_if(|_| self.position == start + length);
        }
        Ok(())
    }

    fn extension(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_HEADER {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                "a long name or pax header is past the limit of 16 MiB",
            )
            .at_offset(self.offset));
        }
        let mut text = vec![0; size as usize];
        self.read(&mut text).map(|()| text)
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.input
            .read_exact(buffer)
            .map_err(|cause| self.failed(cause))?;
        self.offset += buffer.len() as u64;
        Ok(())
    }

    fn skip_to(&mut self, offset: u64) -> Result<()> {
        let mut buffer = [0; 512];
        while self.offset < offset {
            self.read(&mut buffer[..(offset - self.offset).min(BLOCK) as usize])?;
        }
        Ok(())
    }

    /// Reads what follows the end marker, which stands at the offset `end`.
    fn drain(&mut self, end: u64) -> Result<()> {
        let mut buffer = vec![0; 64 << 10];
        let mut drained = 0;
        while drained <= MAX_FILLER || self.tail == Tail::File {
            match self
                .input
                .read(&mut buffer)
                .map_err(|cause| self.failed(cause))?
            {
                0 => return Ok(()),
                count => {
                    self.trailing |= !is_all_zeros(&buffer[..count]);
                    drained += count as u64;
                }
            }
        }
        // Zeros from the first byte on are a device, and no empty archive.
        if self.tail == Tail::PlainStream && end > 0 {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::LimitExceeded,
            "the stream is past the limit of 1 GiB after the end of its tar",
        ))
    }

    fn failed(&self, cause: io::Error) -> Error {
        match cause.downcast::<Error>() {
            Ok(ours) => ours,
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                Error::corrupt("the tar is cut off").at_offset(self.offset)
            }
            Err(cause) => Error::corrupt(format!(
                "the stream is damaged or cut off: {}",
                describe(&cause)
            ))
            .at_offset(self.offset),
        }
    }
}
