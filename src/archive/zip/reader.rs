//! Reads the content of members.
//!
//! The read that takes a member's last byte succeeds only if the content has the size and the CRC
//! that the directory states. No more is decompressed than that size, so a lie costs no memory.

use std::io::Read;

use libdeflater::Decompressor;
use zip::read::ZipFile;
use zip::unstable::format::blocks::ZipLocalEntryBlock;
use zip::{CompressionMethod, ZipReadOptions};

use super::input::{Input, Source, damaged, explain_io_error, explain_zip_error};
use super::member::Member;
use crate::base::error::Result;

/// The flag of a local header that was written before its sizes and its CRC were known.
const HAS_DATA_DESCRIPTOR: u16 = 1 << 3;

/// In place of a size, this says that the size is in a zip64 field.
const SIZE_IS_IN_ZIP64_FIELD: u32 = u32::MAX;

/// The most compressed bytes that are inflated in one call.
const MAX_INFLATED_AT_ONCE: u64 = 4 << 20;

/// One thread's way of reading members. It is quickest if they come in the order of their offsets.
pub(crate) struct MemberReader<'a> {
    input: Input<'a>,
    decompressor: Decompressor,
    /// Holds a name or the compressed data of one member.
    scratch: Vec<u8>,
}

/// The content of a member, as it is being read.
pub(crate) struct Content<'r, 'a> {
    decoder: ZipFile<'r, Input<'a>>,
    remaining: u64,
    crc: crc32fast::Hasher,
}

impl<'a> MemberReader<'a> {
    pub(crate) fn new(source: &'a dyn Source) -> Self {
        Self {
            input: Input::new(source),
            decompressor: Decompressor::new(),
            scratch: Vec::new(),
        }
    }

    /// Reads all of a member into `out`, which must have its size.
    pub(crate) fn read_whole(&mut self, member: &Member, out: &mut [u8]) -> Result<()> {
        // Most zips consist of small, deflated members. Libdeflate is faster for those than the
        // crate's streaming decoder, which is left to explain any failure.
        let compressed_size = member.entry.compressed_size();
        let is_deflated = member.entry.compression() == CompressionMethod::Deflated;
        if is_deflated && compressed_size <= MAX_INFLATED_AT_ONCE {
            let data_start = self.find_data(member)?;
            self.scratch.resize(compressed_size as usize, 0);
            self.input.read_exact_at(&mut self.scratch, data_start)?;
            let inflated = self.decompressor.deflate_decompress(&self.scratch, out);
            if inflated == Ok(out.len()) {
                return check_crc(crc32fast::hash(out), member.entry.crc32());
            }
        }
        self.open(member)?.read_exact(out)
    }

    /// Starts to read a member in pieces.
    pub(crate) fn open<'r>(&'r mut self, member: &'r Member) -> Result<Content<'r, 'a>> {
        self.find_data(member)?;
        let options = ZipReadOptions::new().ignore_crc32(true);
        let decoder = member.entry.as_ref().with_reader(&mut self.input, options);
        Ok(Content {
            decoder: decoder.map_err(explain_zip_error)?,
            remaining: member.size(),
            crc: crc32fast::Hasher::new(),
        })
    }

    /// Checks a member's local header, and returns the offset of its data.
    fn find_data(&mut self, member: &Member) -> Result<u64> {
        self.input.move_to(member.offset());
        let header = ZipLocalEntryBlock::parse(&mut self.input).map_err(explain_zip_error)?;
        let name_start = self.input.position();
        self.scratch.resize(header.file_name_length.into(), 0);
        self.input.read_exact_at(&mut self.scratch, name_start)?;
        let data_start = self.input.position() + u64::from(header.extra_field_length);

        member.check_data_fits(data_start)?;
        if !names_agree(&self.scratch, member.entry.name_raw()) {
            return Err(damaged("this member has another name in its own header"));
        }
        if !sizes_and_crcs_agree(&header, member) {
            let reason = "this member has another size or CRC in its own header";
            return Err(damaged(reason));
        }
        Ok(data_start)
    }
}

impl Content<'_, '_> {
    /// Fills `buffer` with the next bytes of the member, whose stated size must have that many left.
    pub(crate) fn read_exact(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.decoder.read_exact(buffer).map_err(explain_io_error)?;
        self.crc.update(buffer);
        self.remaining -= buffer.len() as u64;
        if self.remaining > 0 {
            return Ok(());
        }
        let excess = self.decoder.read(&mut [0]).map_err(explain_io_error)?;
        if excess > 0 {
            return Err(damaged("there is more data than its stated size"));
        }
        check_crc(self.crc.clone().finalize(), self.decoder.crc32())
    }
}

fn check_crc(actual: u32, stated: u32) -> Result<()> {
    if actual != stated {
        return Err(damaged("this member does not match its CRC"));
    }
    Ok(())
}

/// No checksum covers a name, so its second copy is the only way to notice damage there. But sound
/// zips may have the two in different encodings, or with different separators.
fn names_agree(local: &[u8], listed: &[u8]) -> bool {
    if local == listed || !local.is_ascii() || !listed.is_ascii() {
        return true;
    }
    let is_separator = |byte: &u8| matches!(byte, b'/' | b'\\');
    local.split(is_separator).eq(listed.split(is_separator))
}

/// `unzip` goes by the local header, and gar by the directory, so the two must not differ.
fn sizes_and_crcs_agree(header: &ZipLocalEntryBlock, member: &Member) -> bool {
    if header.flags & HAS_DATA_DESCRIPTOR != 0 {
        return true;
    }
    let sizes_agree =
        |local: u32, listed: u64| local == SIZE_IS_IN_ZIP64_FIELD || u64::from(local) == listed;
    header.crc32 == member.entry.crc32()
        && sizes_agree(header.uncompressed_size, member.size())
        && sizes_agree(header.compressed_size, member.entry.compressed_size())
}
