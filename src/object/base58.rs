//! Base58 for the 32 bytes of an id, in the Bitcoin alphabet.
//!
//! There are two implementations. The `bs58` crate is the reference, and parses the ids that
//! users give. It handles any length, one byte at a time, which would be the main cost of reading
//! and writing an index. So the bulk functions use `five8`, which is specialised for 32 bytes.
//! The tests below check that the two write the same text and accept the same text.

/// The fewest digits that 32 bytes take. Each leading zero byte is written as one `1`.
const MIN_DIGITS: usize = 32;

/// The most digits that 32 bytes take.
const MAX_DIGITS: usize = 44;

/// Decodes `text` with `bs58`, if it stands for exactly 32 bytes.
pub(super) fn decode(text: &[u8]) -> Option<[u8; 32]> {
    let mut bytes = [0; 32];
    let length = bs58::decode(text).onto(&mut bytes).ok()?;
    if length != bytes.len() {
        return None;
    }
    Some(bytes)
}

/// Does what [`decode`] does, with `five8`.
pub(super) fn decode_bulk(text: &[u8]) -> Option<[u8; 32]> {
    // The text may be anything, so only a plausible id is handed to the decoder.
    if !(MIN_DIGITS..=MAX_DIGITS).contains(&text.len()) {
        return None;
    }
    if !text.iter().all(u8::is_ascii_alphanumeric) {
        return None;
    }

    let mut bytes = [0; 32];
    five8::decode_32(text, &mut bytes).ok()?;
    Some(bytes)
}

/// Appends the digits of `bytes` to `out`, with `five8`.
pub(super) fn encode_bulk(bytes: &[u8; 32], out: &mut Vec<u8>) {
    let mut digits = [0; MAX_DIGITS];
    let count = five8::encode_32(bytes, &mut digits);
    out.extend_from_slice(&digits[..usize::from(count)]);
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::base::text::quote;

    const SEED: u64 = 58;

    /// Random values with every number of leading zero bytes, and the largest value.
    fn samples(rng: &mut Rng) -> Vec<[u8; 32]> {
        let mut samples = vec![[0xff; 32]];
        for leading_zeros in 0..=32 {
            for _ in 0..60 {
                let mut bytes = [0; 32];
                rng.fill(&mut bytes[leading_zeros..]);
                samples.push(bytes);
            }
        }
        samples
    }

    /// Applies `edit` to the text of each sample, and compares what the decoders make of it.
    fn assert_decoders_agree_after(edit: impl Fn(&mut Vec<u8>, &mut Rng)) {
        let mut rng = Rng::with_seed(SEED);
        for bytes in samples(&mut rng) {
            let mut text = bs58::encode(bytes).into_vec();
            edit(&mut text, &mut rng);
            assert_eq!(decode_bulk(&text), decode(&text), "{}", quote(&text));
        }
    }

    #[test]
    fn five8_writes_what_bs58_writes() {
        for bytes in samples(&mut Rng::with_seed(SEED)) {
            let mut text = Vec::new();
            encode_bulk(&bytes, &mut text);
            assert_eq!(text, bs58::encode(bytes).into_vec());
        }
    }

    #[test]
    fn both_decoders_read_what_bs58_writes() {
        for bytes in samples(&mut Rng::with_seed(SEED)) {
            let text = bs58::encode(bytes).into_vec();
            assert_eq!(decode(&text), Some(bytes));
            assert_eq!(decode_bulk(&text), Some(bytes));
        }
    }

    #[test]
    fn the_decoders_agree_on_a_changed_digit() {
        assert_decoders_agree_after(|text, rng| {
            let position = rng.usize(..text.len());
            text[position] = rng.alphanumeric() as u8;
        });
    }

    #[test]
    fn the_decoders_agree_on_an_arbitrary_byte() {
        assert_decoders_agree_after(|text, rng| {
            let position = rng.usize(..text.len());
            text[position] = rng.u8(..);
        });
    }

    #[test]
    fn the_decoders_agree_on_a_text_that_is_cut_short() {
        assert_decoders_agree_after(|text, rng| {
            let length = rng.usize(..text.len());
            text.truncate(length);
        });
    }

    #[test]
    fn the_decoders_agree_on_an_extra_digit() {
        assert_decoders_agree_after(|text, rng| text.push(rng.alphanumeric() as u8));
    }

    #[test]
    fn the_decoders_agree_on_an_extra_leading_zero() {
        assert_decoders_agree_after(|text, _| text.insert(0, b'1'));
    }

    #[test]
    fn a_value_past_32_bytes_is_refused() {
        let text = [b'z'; MAX_DIGITS];
        assert_eq!(decode(&text), None);
        assert_eq!(decode_bulk(&text), None);
    }
}
