//! The table of 8-byte offsets that lets an index describe a pack of more than 2 GiB.
//!
//! A pack index and a multi-pack-index both have a field of four bytes for each offset. If its top
//! bit is set, the other bits are the number of a row in this table.

use crate::git::reader::Reader;

/// The top bit of an offset field, and thus the lowest offset that needs a row in the table.
pub(super) const LARGE_OFFSET_FLAG: u32 = 1 << 31;

/// Returns the field for `offset`, after adding a row to `table` if it needs one.
pub(super) fn encode_offset(offset: u64, table: &mut Vec<u8>) -> u32 {
    if offset < u64::from(LARGE_OFFSET_FLAG) {
        return offset as u32;
    }
    let row = (table.len() / 8) as u32;
    table.extend(offset.to_be_bytes());
    LARGE_OFFSET_FLAG | row
}

/// Returns the offset that `field` stands for.
///
/// A row that the table lacks gives an offset that no pack has, so reading the object fails.
pub(super) fn decode_offset(field: u32, table: &[u8]) -> u64 {
    if field < LARGE_OFFSET_FLAG {
        return field.into();
    }
    let row = (field - LARGE_OFFSET_FLAG) as usize;
    Reader::new(table, 8 * row).number(8).unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_offsets_from_2_gib_on_get_a_row() {
        let mut table = Vec::new();
        for offset in [12, (1 << 31) - 1, 1 << 31, 1 << 40] {
            let field = encode_offset(offset, &mut table);
            assert_eq!(decode_offset(field, &table), offset);
        }
        assert_eq!(table.len(), 2 * 8);
    }

    #[test]
    fn a_missing_row_gives_an_impossible_offset() {
        assert_eq!(decode_offset(LARGE_OFFSET_FLAG | 1, &[0; 8]), u64::MAX);
    }
}
