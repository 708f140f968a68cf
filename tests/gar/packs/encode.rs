//! Writes packs byte by byte, so that a test can make one that git never would.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use gar::{Algorithm, ObjectId, ObjectKind};
use sha1::{Digest, Sha1};

/// The type codes of entries.
pub const BLOB: u8 = 3;
pub const RESERVED: u8 = 5;
const OFFSET_DELTA: u8 = 6;
const REF_DELTA: u8 = 7;

pub fn blob_id(content: &[u8]) -> ObjectId {
    ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, content)
}

/// The type and the low four bits of the size, and then seven more bits of the size to a byte.
fn entry_header(type_code: u8, size: u64) -> Vec<u8> {
    const MORE_FOLLOWS: u8 = 0x80;
    let mut header = Vec::new();
    let mut byte = (type_code << 4) | (size & 0x0f) as u8;
    let mut rest = size >> 4;
    while rest > 0 {
        header.push(byte | MORE_FOLLOWS);
        byte = (rest & 0x7f) as u8;
        rest >>= 7;
    }
    header.push(byte);
    header
}

fn deflate(data: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// An entry whose header may state a wrong type or size.
pub fn entry(type_code: u8, stated_size: u64, data: &[u8]) -> Vec<u8> {
    [entry_header(type_code, stated_size), deflate(data)].concat()
}

pub fn blob(content: &[u8]) -> Vec<u8> {
    entry(BLOB, content.len() as u64, content)
}

/// A delta against the blob with the content `base`.
pub fn ref_delta(base: &[u8], delta: &[u8]) -> Vec<u8> {
    let mut bytes = entry_header(REF_DELTA, delta.len() as u64);
    bytes.extend(blob_id(base).as_bytes());
    bytes.extend(deflate(delta));
    bytes
}

/// A delta against whatever starts `distance` bytes earlier, which must be less than 128.
pub fn offset_delta(distance: u8, delta: &[u8]) -> Vec<u8> {
    let mut bytes = entry_header(OFFSET_DELTA, delta.len() as u64);
    bytes.push(distance);
    bytes.extend(deflate(delta));
    bytes
}

/// A pack of version 2 with a true header.
pub fn pack(entries: &[Vec<u8>]) -> Vec<u8> {
    pack_with_header(2, entries.len() as u32, entries)
}

/// A pack whose header may state any version and count. Its checksum is right.
pub fn pack_with_header(version: u32, stated_count: u32, entries: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = b"PACK".to_vec();
    bytes.extend(version.to_be_bytes());
    bytes.extend(stated_count.to_be_bytes());
    bytes.extend(entries.concat());
    let checksum = Sha1::digest(&bytes);
    bytes.extend(checksum);
    bytes
}
