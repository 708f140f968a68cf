//! Reads text files as editors save them: with a byte-order mark, or in UTF-16 or UTF-32.

use std::borrow::Cow;
use std::ops::Range;

/// The UTF-16 units that are the first half of a character.
const HIGH_SURROGATES: Range<u16> = 0xd800..0xdc00;

/// A text file without its byte-order mark, converted to UTF-8 if it was UTF-16 or UTF-32.
///
/// Any other content stays as it is, even if it is not UTF-8, because file names are raw bytes.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, mark_length) = Encoding::detect(bytes);
    encoding.decode(&bytes[mark_length..])
}

/// How a text was saved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// UTF-8, or any other bytes that need no conversion.
    Bytes,
    Utf16(ByteOrder),
    Utf32(ByteOrder),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    fn read_u16(self, bytes: [u8; 2]) -> u16 {
        match self {
            Self::Little => u16::from_le_bytes(bytes),
            Self::Big => u16::from_be_bytes(bytes),
        }
    }

    fn read_u32(self, bytes: [u8; 4]) -> u32 {
        match self {
            Self::Little => u32::from_le_bytes(bytes),
            Self::Big => u32::from_be_bytes(bytes),
        }
    }
}

impl Encoding {
    /// The encoding of a text that starts like this, and the length of its byte-order mark.
    pub(crate) fn detect(start: &[u8]) -> (Self, usize) {
        match start {
            [0xef, 0xbb, 0xbf, ..] => (Self::Bytes, 3),
            // This mark starts with that of UTF-16, so it must be tried first.
            [0xff, 0xfe, 0, 0, ..] => (Self::Utf32(ByteOrder::Little), 4),
            [0, 0, 0xfe, 0xff, ..] => (Self::Utf32(ByteOrder::Big), 4),
            [0xff, 0xfe, ..] => (Self::Utf16(ByteOrder::Little), 2),
            [0xfe, 0xff, ..] => (Self::Utf16(ByteOrder::Big), 2),
            // Without a mark, UTF-16 shows in the zeros next to two ASCII characters.
            [1..=127, 0, 1..=127, 0, ..] => (Self::Utf16(ByteOrder::Little), 0),
            [0, 1..=127, 0, 1..=127, ..] => (Self::Utf16(ByteOrder::Big), 0),
            _ => (Self::Bytes, 0),
        }
    }

    /// Converts `bytes` to UTF-8. An invalid unit becomes U+FFFD, and an incomplete one is dropped.
    pub(crate) fn decode(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Bytes => Cow::Borrowed(bytes),
            Self::Utf16(order) => Cow::Owned(decode_utf16(bytes, order).into_bytes()),
            Self::Utf32(order) => Cow::Owned(decode_utf32(bytes, order).into_bytes()),
        }
    }

    /// How much of `bytes` can be decoded without the bytes that follow them.
    pub(crate) fn length_of_whole_characters(self, bytes: &[u8]) -> usize {
        match self {
            Self::Bytes => bytes.len(),
            Self::Utf16(order) => {
                let (units, _incomplete) = bytes.as_chunks();
                let mut unit_count = units.len();
                if let Some(&last) = units.last()
                    && HIGH_SURROGATES.contains(&order.read_u16(last))
                {
                    unit_count -= 1;
                }
                2 * unit_count
            }
            Self::Utf32(_) => bytes.len() - bytes.len() % 4,
        }
    }
}

fn decode_utf16(bytes: &[u8], order: ByteOrder) -> String {
    let (units, _incomplete) = bytes.as_chunks();
    let values = units.iter().map(|&unit| order.read_u16(unit));
    char::decode_utf16(values)
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

fn decode_utf32(bytes: &[u8], order: ByteOrder) -> String {
    let (units, _incomplete) = bytes.as_chunks();
    let mut text = String::with_capacity(units.len());
    for &unit in units {
        let decoded = char::from_u32(order.read_u32(unit));
        text.push(decoded.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::{ByteOrder, Encoding, decode};

    #[test]
    fn every_byte_order_mark_is_recognised_and_removed() {
        let texts: [&[u8]; 5] = [
            b"\xef\xbb\xbf\xc3\xa9",
            b"\xff\xfe\xe9\0",
            b"\xfe\xff\0\xe9",
            b"\xff\xfe\0\0\xe9\0\0\0",
            b"\0\0\xfe\xff\0\0\0\xe9",
        ];
        for text in texts {
            assert_eq!(decode(text), "é".as_bytes(), "{text:?}");
        }
    }

    #[test]
    fn utf_16_needs_no_mark_if_it_starts_with_ascii() {
        assert_eq!(decode(b"a\0b\0"), b"ab".as_slice());
        assert_eq!(decode(b"\0a\0b"), b"ab".as_slice());
    }

    #[test]
    fn bytes_that_are_not_utf_8_stay_as_they_are() {
        assert_eq!(decode(b"caf\xe9"), b"caf\xe9".as_slice());
    }

    #[test]
    fn half_of_a_surrogate_pair_waits_for_the_other() {
        let encoding = Encoding::Utf16(ByteOrder::Big);
        assert_eq!(encoding.length_of_whole_characters(b"\0a\xd8\x3d\xde"), 2);
        assert_eq!(encoding.length_of_whole_characters(b"\0a\xd8\x3d\xde\0"), 6);
    }
}
