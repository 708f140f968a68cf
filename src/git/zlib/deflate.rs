//! Compresses whole buffers, and spends no time on data that will not compress.

use libdeflater::{CompressionLvl, Compressor};

/// The level that git and zlib use unless they are told otherwise.
pub(crate) const DEFAULT_LEVEL: u32 = 6;
/// The level at which deflate copies the data without compressing it.
pub(super) const STORE_LEVEL: u32 = 0;

/// Compresses whole buffers at one level. One value serves for many buffers.
pub(crate) struct Deflater {
    compressing: Compressor,
    storing: Compressor,
}

impl Deflater {
    pub(crate) fn new(level: u32) -> Self {
        Self {
            compressing: compressor(level),
            storing: compressor(STORE_LEVEL),
        }
    }

    /// Returns `data` as one zlib stream.
    pub(crate) fn deflate(&mut self, data: &[u8]) -> Vec<u8> {
        let compressor = if looks_incompressible(data) {
            &mut self.storing
        } else {
            &mut self.compressing
        };
        let mut compressed = vec![0; compressor.zlib_compress_bound(data.len())];
        let length = compressor
            .zlib_compress(data, &mut compressed)
            .expect("the buffer has the size of the bound");
        compressed.truncate(length);
        compressed.shrink_to_fit();
        compressed
    }
}

fn compressor(level: u32) -> Compressor {
    Compressor::new(CompressionLvl::new(level as i32).unwrap_or_default())
}

/// Whether deflate would gain next to nothing, judged by how evenly a sample's bytes are spread.
pub(super) fn looks_incompressible(data: &[u8]) -> bool {
    const MIN_LENGTH: usize = 512;
    const SAMPLES: usize = 32;
    const SAMPLE_LENGTH: usize = 128;

    if data.len() < MIN_LENGTH {
        return false;
    }
    let mut counts = [0u32; 256];
    let sample_distance = data.len().div_ceil(SAMPLES).max(SAMPLE_LENGTH);
    for region in data.chunks(sample_distance) {
        for &byte in region.iter().take(SAMPLE_LENGTH) {
            counts[usize::from(byte)] += 1;
        }
    }

    let mut sampled = 0;
    let mut equal_pairs = 0;
    for count in counts {
        sampled += u64::from(count);
        equal_pairs += u64::from(count * count - count);
    }
    let all_pairs = sampled * (sampled - 1);
    // In random data, one pair of bytes in 256 is equal. The threshold is 5/4 of that rate, where
    // compression would save about 2%.
    equal_pairs * 256 * 4 < all_pairs * 5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_bytes_look_incompressible() {
        let mut data = vec![0; 10_000];
        fastrand::Rng::with_seed(1).fill(&mut data);
        assert!(looks_incompressible(&data));
    }

    #[test]
    fn text_is_compressed() {
        let text = "a line of ordinary text\n".repeat(500);
        let compressed = Deflater::new(DEFAULT_LEVEL).deflate(text.as_bytes());
        assert!(compressed.len() < text.len() / 10);
    }
}
