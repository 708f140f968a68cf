//! Reads EWAH, the run-length encoding of git's bitmaps.
//!
//! A bitmap is a sequence of 64-bit words. A marker word stands for a run of words that are all
//! zeros or all ones, and says how many literal words follow it. Then comes the next marker.

use std::ops::Range;

use super::bits::Bits;
use crate::base::error::{Error, Result};
use crate::git::reader::{Reader, corrupt_at};

/// A compressed bitmap in a file.
#[derive(Debug)]
pub(super) struct Ewah {
    /// The bytes of the file that hold its words.
    words: Range<usize>,
}

struct Marker {
    is_run_of_ones: bool,
    run_length: usize,
    literal_count: u64,
}

impl Marker {
    fn decode(word: u64) -> Self {
        Self {
            is_run_of_ones: word & 1 == 1,
            run_length: ((word >> 1) & 0xffff_ffff) as usize,
            literal_count: word >> 33,
        }
    }
}

impl Ewah {
    /// Steps over a bitmap without decompressing it.
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let _bit_count = reader.count()?;
        let length = 8 * reader.count()?;
        let start = reader.at;
        // The position of the last marker follows the words. Only a writer needs it.
        reader.take(length + 4)?;
        Ok(Self {
            words: start..start + length,
        })
    }

    /// Flips each bit of `bits` that this bitmap has. None may lie at or past `object_count`.
    pub(super) fn xor_into(&self, bits: &mut Bits, file: &[u8], object_count: usize) -> Result<()> {
        let (stored, _) = file[self.words.clone()].as_chunks();
        let mut stored = stored.iter().map(|bytes| u64::from_be_bytes(*bytes));
        let target = &mut bits.0;
        let mut index = 0;
        // Words of zeros change nothing, so they may lie past the end of the target.
        while let Some(word) = stored.next() {
            let marker = Marker::decode(word);
            if marker.is_run_of_ones && marker.run_length > 0 {
                let run = index..index + marker.run_length;
                for word in target.get_mut(run).ok_or_else(|| self.malformed())? {
                    *word = !*word;
                }
            }
            index += marker.run_length;

            for _ in 0..marker.literal_count {
                let literal = stored.next().ok_or_else(|| self.malformed())?;
                if literal != 0 {
                    let word = target.get_mut(index).ok_or_else(|| self.malformed())?;
                    *word ^= literal;
                }
                index += 1;
            }
        }

        if let Some(partial_word) = target.get(object_count / 64)
            && partial_word >> (object_count % 64) != 0
        {
            return Err(self.malformed());
        }
        Ok(())
    }

    fn malformed(&self) -> Error {
        corrupt_at(
            self.words.start,
            "a bitmap is cut off, or has more bits than there are objects",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::testing::assert_fails;

    const ONE_WORD_OF_ONES: u64 = 0b11;
    const ONE_LITERAL: u64 = 1 << 33;

    fn decode(words: &[u64], object_count: usize) -> Result<Vec<u64>> {
        let file: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        let ewah = Ewah {
            words: 0..file.len(),
        };
        let mut bits = Bits::new(object_count);
        ewah.xor_into(&mut bits, &file, object_count)?;
        Ok(bits.0)
    }

    #[test]
    fn literals_follow_the_run() {
        let words = decode(&[ONE_WORD_OF_ONES | ONE_LITERAL, 5], 70).unwrap();
        assert_eq!(words, [u64::MAX, 5]);
    }

    #[test]
    fn a_missing_literal_is_rejected() {
        assert_fails(decode(&[ONE_LITERAL], 64), "cut off");
    }

    #[test]
    fn a_run_past_the_last_object_is_rejected() {
        assert_fails(decode(&[ONE_WORD_OF_ONES; 2], 64), "more bits");
    }

    #[test]
    fn a_literal_bit_past_the_last_object_is_rejected() {
        assert_fails(decode(&[ONE_LITERAL, 0b1000], 3), "more bits");
    }
}
