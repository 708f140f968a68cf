//! The id of a blob or a tree in a heap, and its text forms.
//!
//! An id is written in hex in messages and in file names, and in base58 inside an index.
//!
//! `Display` and `FromStr` are for the odd id that a person reads or types. Code that runs once
//! for each file uses the bulk forms, which do not allocate: [`Id::hex`] and
//! [`Id::from_file_name`] for file names, [`Id::push_base58`] and [`Id::from_text`] for indexes.

use std::fmt;
use std::str::FromStr;

use super::base58;
use crate::base::error::{Error, Result};
use crate::base::text::quote;

/// The length of an id in hex. Base58 is always shorter, so the length tells the two apart.
const HEX_DIGITS: usize = 64;

/// The id of a snapshot, directory or file: its git hash in SHA-256.
///
/// It is shown in hex, and parsed from hex or base58. A precision shortens it:
/// `format!("{id:.12}")`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) [u8; 32]);

impl Id {
    /// A placeholder for an id that has yet to be computed.
    pub(crate) const UNKNOWN: Self = Self([0; 32]);

    /// The id with these raw bytes.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The raw bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The id in lower-case hex, on the stack. This is the bulk form for naming a blob's file.
    pub(crate) fn hex(&self) -> [u8; HEX_DIGITS] {
        let mut digits = [0; HEX_DIGITS];
        const_hex::encode_to_slice(self.0, &mut digits).expect("each byte takes two digits");
        digits
    }

    /// Reads exactly 64 hex digits, in either case.
    pub(crate) fn from_hex(digits: &[u8]) -> Option<Self> {
        // Without this check, the decoder would accept a leading `0x`.
        if digits.len() != HEX_DIGITS {
            return None;
        }
        let bytes = const_hex::decode_to_array(digits).ok()?;
        Some(Self(bytes))
    }

    /// The id that a file in the heap is named for. Only lower-case hex counts.
    pub(crate) fn from_file_name(name: &[u8]) -> Option<Self> {
        let id = Self::from_hex(name)?;
        if id.hex() != name {
            return None;
        }
        Some(id)
    }

    /// Appends the id in base58. This is the bulk form for writing an index.
    pub(crate) fn push_base58(&self, out: &mut Vec<u8>) {
        base58::encode_bulk(&self.0, out);
    }

    /// Reads a full id in hex or base58. This is the bulk form of `FromStr`, and accepts the same.
    pub(crate) fn from_text(text: &[u8]) -> Option<Self> {
        if text.len() == HEX_DIGITS {
            Self::from_hex(text)
        } else {
            base58::decode_bulk(text).map(Self)
        }
    }
}

impl FromStr for Id {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.as_bytes();
        let id = if text.len() == HEX_DIGITS {
            Self::from_hex(text)
        } else {
            base58::decode(text).map(Self)
        };

        id.ok_or_else(|| {
            let shown = quote(text);
            Error::invalid(format!(
                "{shown} is not a full id: 64 hex digits, or base58"
            ))
        })
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&const_hex::encode(self.0))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: Id = Id([0xab; 32]);

    #[test]
    fn an_id_is_shown_in_hex() {
        assert_eq!(ID.to_string(), "ab".repeat(32));
        assert_eq!(ID.to_string().as_bytes(), ID.hex());
    }

    #[test]
    fn a_precision_shortens_an_id() {
        assert_eq!(format!("{ID:.6}"), "ababab");
    }

    #[test]
    fn both_parsers_read_hex_and_base58() {
        let base58 = bs58::encode(ID.0).into_string();
        for text in ["ab".repeat(32), "AB".repeat(32), base58] {
            assert_eq!(text.parse::<Id>().unwrap(), ID);
            assert_eq!(Id::from_text(text.as_bytes()), Some(ID));
        }
    }

    #[test]
    fn hex_with_a_prefix_is_refused() {
        for bytes in [31, 32] {
            let text = format!("0x{}", "ab".repeat(bytes));
            assert_eq!(Id::from_hex(text.as_bytes()), None);
        }
    }

    #[test]
    fn a_file_name_must_be_in_lower_case() {
        assert_eq!(Id::from_file_name("ab".repeat(32).as_bytes()), Some(ID));
        assert_eq!(Id::from_file_name("AB".repeat(32).as_bytes()), None);
    }
}
