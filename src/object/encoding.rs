//! The bytes that git hashes: the header of an object, and the entries of a tree.
//!
//! These match git byte for byte, which is what makes a snapshot's id a git tree hash.

use std::io::Write;

use super::algorithm::Algorithm;
use super::kind::ObjectKind;
use super::mode::Mode;

/// Room for the longest header: six letters, a space, twenty digits and a NUL byte.
const HEADER_CAPACITY: usize = 32;

/// `<kind> <size>\0`, which git hashes in front of an object's body.
pub(crate) struct Header {
    bytes: [u8; HEADER_CAPACITY],
    length: usize,
}

impl Header {
    pub(crate) fn new(kind: ObjectKind, size: u64) -> Self {
        let mut bytes = [0; HEADER_CAPACITY];
        let mut unused = &mut bytes[..];
        write!(unused, "{} {size}\0", kind.name()).expect("the longest header fits");

        let length = HEADER_CAPACITY - unused.len();
        Self { bytes, length }
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

/// Appends one entry, `<mode> <name>\0<raw id>`, to the body of a tree object.
pub(crate) fn push_tree_entry(body: &mut Vec<u8>, mode: Mode, name: &[u8], id: &[u8]) {
    body.extend_from_slice(tree_mode(mode));
    body.push(b' ');
    body.extend_from_slice(name);
    body.push(0);
    body.extend_from_slice(id);
}

/// The number of bytes that [`push_tree_entry`] appends.
pub(crate) fn tree_entry_size(mode: Mode, name: &[u8], algorithm: Algorithm) -> u64 {
    let separators = b" \0".len();
    let size = tree_mode(mode).len() + name.len() + algorithm.width() + separators;
    size as u64
}

/// The mode as a tree object spells it. Git drops the leading zero of a directory's mode there.
fn tree_mode(mode: Mode) -> &'static [u8] {
    let digits = mode.octal().as_bytes();
    if mode.is_dir() { &digits[1..] } else { digits }
}
