//! The kernel for AVX2: eight streams, one in each 32-bit lane of a register.
//!
//! This file has the operations on a register. The algorithm is in [`vector`](super::vector).
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::sha256::{Block, ROUND_CONSTANTS, State};
use super::vector::{define_compress, extend_schedule, round, unroll_sixteen};

type Vector = __m256i;

const WIDTH: usize = 8;

/// Proof that the processor has AVX2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Avx2(());

impl Avx2 {
    pub(super) const WIDTH: usize = WIDTH;

    pub(super) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    /// Compresses any number of streams, eight at a time.
    pub(super) fn compress(self, states: &mut [State], inputs: &[&[Block]]) {
        for (states, inputs) in states.chunks_mut(WIDTH).zip(inputs.chunks(WIDTH)) {
            // SAFETY: `self` exists only if `detect` has found the instructions.
            unsafe { compress(states, inputs) }
        }
    }
}

define_compress!("avx2");

#[inline]
#[target_feature(enable = "avx2")]
fn add(a: Vector, b: Vector) -> Vector {
    _mm256_add_epi32(a, b)
}

/// Puts `word` into every lane.
#[inline]
#[target_feature(enable = "avx2")]
fn splat(word: u32) -> Vector {
    _mm256_set1_epi32(word.cast_signed())
}

/// AVX2 has no rotation, so this combines two shifts.
///
/// `LEFT` must be `32 - RIGHT`. The caller states it, since Rust cannot compute one const
/// argument from another.
#[inline]
#[target_feature(enable = "avx2")]
fn rotate_right<const RIGHT: i32, const LEFT: i32>(words: Vector) -> Vector {
    let low_bits = _mm256_srli_epi32::<RIGHT>(words);
    let high_bits = _mm256_slli_epi32::<LEFT>(words);
    _mm256_or_si256(low_bits, high_bits)
}

#[inline]
#[target_feature(enable = "avx2")]
fn shift_right<const BITS: i32>(words: Vector) -> Vector {
    _mm256_srli_epi32::<BITS>(words)
}

#[inline]
#[target_feature(enable = "avx2")]
fn xor(a: Vector, b: Vector) -> Vector {
    _mm256_xor_si256(a, b)
}

#[inline]
#[target_feature(enable = "avx2")]
fn xor3(a: Vector, b: Vector, c: Vector) -> Vector {
    xor(xor(a, b), c)
}

/// Takes each bit from `if_set` or from `if_clear`, as that bit of `selector` says.
#[inline]
#[target_feature(enable = "avx2")]
fn choose(selector: Vector, if_set: Vector, if_clear: Vector) -> Vector {
    let differences = xor(if_set, if_clear);
    xor(if_clear, _mm256_and_si256(selector, differences))
}

/// Sets each bit that is set in at least two of the three.
#[inline]
#[target_feature(enable = "avx2")]
fn majority(a: Vector, b: Vector, c: Vector) -> Vector {
    // Where `a` and `b` differ, `c` decides. Elsewhere they are the majority.
    choose(xor(a, b), c, b)
}

/// Loads one block of each stream, so that each vector holds the same word of all the streams.
///
/// A load gives a row with eight words of one stream, which is half a block. So each half of the
/// blocks is a matrix of its own, and has to be transposed.
#[inline]
#[target_feature(enable = "avx2")]
fn load_schedule(inputs: &[&[Block]; WIDTH], block: usize) -> [Vector; 16] {
    // These pick the low, or the high, 128 bits of both operands.
    const LOW_HALVES: i32 = 0x20;
    const HIGH_HALVES: i32 = 0x31;

    let swap_four_words = _mm_set_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203);
    let swap_bytes = _mm256_broadcastsi128_si256(swap_four_words);

    let mut schedule = [_mm256_setzero_si256(); 16];
    let (matrices, _) = schedule.as_chunks_mut::<WIDTH>();
    for (half, rows) in matrices.iter_mut().enumerate() {
        for stream in 0..WIDTH {
            let bytes = &inputs[stream][block][half * size_of::<Vector>()..];
            // SAFETY: half a block has 32 bytes, and the load needs no alignment.
            let big_endian = unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) };
            rows[stream] = _mm256_shuffle_epi8(big_endian, swap_bytes);
        }

        // The matrix consists of tiles of four by four words. First transpose within each tile.
        for top in [0, 4] {
            let upper_left = _mm256_unpacklo_epi32(rows[top], rows[top + 1]);
            let upper_right = _mm256_unpackhi_epi32(rows[top], rows[top + 1]);
            let lower_left = _mm256_unpacklo_epi32(rows[top + 2], rows[top + 3]);
            let lower_right = _mm256_unpackhi_epi32(rows[top + 2], rows[top + 3]);
            rows[top] = _mm256_unpacklo_epi64(upper_left, lower_left);
            rows[top + 1] = _mm256_unpackhi_epi64(upper_left, lower_left);
            rows[top + 2] = _mm256_unpacklo_epi64(upper_right, lower_right);
            rows[top + 3] = _mm256_unpackhi_epi64(upper_right, lower_right);
        }

        // Then swap the upper right tile with the lower left one.
        for row in 0..4 {
            let upper = rows[row];
            let lower = rows[row + 4];
            rows[row] = _mm256_permute2x128_si256::<LOW_HALVES>(upper, lower);
            rows[row + 4] = _mm256_permute2x128_si256::<HIGH_HALVES>(upper, lower);
        }
    }
    schedule
}
