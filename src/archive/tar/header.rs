//! The block that starts each member, with the leniency that GNU tar has for old writers.

use std::ops::Range;

use tar::Header;

use crate::base::error::{Error, Result};
use crate::base::text::{is_all_zeros, join_path};
use crate::object::Mode;

/// Everything in a tar is padded to a multiple of this.
pub(crate) const BLOCK_SIZE: usize = 512;

pub(super) type Block = [u8; BLOCK_SIZE];

/// The largest long name, pax header or sparse map that is read.
pub(super) const MAX_EXTENSION_SIZE: u64 = 16 << 20;

const NAME: Range<usize> = 0..100;
const MODE: Range<usize> = 100..108;
const SIZE: Range<usize> = 124..136;
const CHECKSUM: Range<usize> = 148..156;
const TYPE_FLAG: usize = 156;
const MAGIC_START: usize = 257;
const PREFIX: Range<usize> = 345..500;

/// The values of a header's type flag. Any other is read as a regular file.
pub(super) mod flag {
    pub(crate) const HARDLINK: u8 = b'1';
    pub(crate) const SYMLINK: u8 = b'2';
    pub(crate) const CHARACTER_DEVICE: u8 = b'3';
    pub(crate) const BLOCK_DEVICE: u8 = b'4';
    pub(crate) const DIRECTORY: u8 = b'5';
    pub(crate) const FIFO: u8 = b'6';
    /// A directory of an incremental archive, which has its listing as data.
    pub(crate) const GNU_DUMP_DIRECTORY: u8 = b'D';
    pub(crate) const GNU_LONG_LINK: u8 = b'K';
    pub(crate) const GNU_LONG_NAME: u8 = b'L';
    pub(crate) const GNU_CONTINUED_FILE: u8 = b'M';
    pub(crate) const GNU_SPARSE: u8 = b'S';
    pub(crate) const GNU_VOLUME_LABEL: u8 = b'V';
    pub(crate) const PAX_GLOBAL: u8 = b'g';
    pub(crate) const PAX_LOCAL: u8 = b'x';
    pub(crate) const SOLARIS_PAX_LOCAL: u8 = b'X';
}

/// Whether `start` begins with a header, or with the block of zeros that ends an archive.
pub(crate) fn starts_like_tar(start: &[u8]) -> bool {
    match start.first_chunk() {
        Some(block) => is_header(block) || is_all_zeros(block),
        None => false,
    }
}

/// Whether `start` has the mark of a header in its place. It may be less than a block.
pub(crate) fn has_ustar_magic(start: &[u8]) -> bool {
    let from_magic = start.get(MAGIC_START..).unwrap_or_default();
    from_magic.starts_with(b"ustar")
}

/// Whether `block` has the checksum that it states.
pub(crate) fn is_header(block: &Block) -> bool {
    let Ok(stated) = Header::from_byte_slice(block).cksum() else {
        return false;
    };
    let stated = i64::from(stated);
    // Some old programs summed signed bytes.
    stated == checksum(block, i64::from)
        || stated == checksum(block, |byte| i64::from(byte.cast_signed()))
}

/// The sum of all bytes, with spaces in place of the checksum itself.
fn checksum(block: &Block, value_of: impl Fn(u8) -> i64) -> i64 {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| value_of(byte)).sum::<i64>();
    let spaces = [b' '; CHECKSUM.end - CHECKSUM.start];
    sum(&block[..CHECKSUM.start]) + sum(&spaces) + sum(&block[CHECKSUM.end..])
}

pub(super) fn type_flag(block: &Block) -> u8 {
    block[TYPE_FLAG]
}

/// The size of the data that follows the header.
pub(super) fn stated_size(block: &Block) -> Result<u64> {
    if is_all_zeros(&block[SIZE]) {
        return Ok(0);
    }
    let size = Header::from_byte_slice(block).entry_size();
    size.map_err(|_| Error::corrupt("a header's size is not a number"))
}

/// The mode of a regular file.
pub(super) fn file_mode(block: &Block) -> Result<Mode> {
    // The `tar` crate reads neither a field of zeros nor a number in base 256.
    if let [0 | 0x80, 0, 0, 0, 0, 0, _, lowest_byte] = block[MODE] {
        return Ok(Mode::of_file(lowest_byte.into()));
    }
    match Header::from_byte_slice(block).mode() {
        Ok(permissions) => Ok(Mode::of_file(permissions)),
        Err(_) => Err(Error::corrupt("its mode is not a number")),
    }
}

/// The path in the header itself.
pub(super) fn path(block: &Block) -> Vec<u8> {
    // GNU tar decides by the magic alone whether there is a prefix, and ignores the version.
    let has_prefix = block[MAGIC_START..].starts_with(b"ustar\0");
    let prefix = if has_prefix {
        until_nul(&block[PREFIX])
    } else {
        &[]
    };
    join_path(prefix, until_nul(&block[NAME]))
}

/// The target of a link, as the header itself has it.
pub(super) fn link_target(block: &Block) -> Vec<u8> {
    let target = Header::from_byte_slice(block).link_name_bytes();
    target.unwrap_or_default().into_owned()
}

pub(super) fn until_nul(bytes: &[u8]) -> &[u8] {
    match memchr::memchr(0, bytes) {
        Some(length) => &bytes[..length],
        None => bytes,
    }
}
