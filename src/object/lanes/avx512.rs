//! The kernel for AVX-512: sixteen streams, one in each 32-bit lane of a register.
//!
//! This file has the operations on a register. The algorithm is in [`vector`](super::vector).
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::sha256::{Block, ROUND_CONSTANTS, State};
use super::vector::{define_compress, extend_schedule, round, unroll_sixteen};

type Vector = __m512i;

const WIDTH: usize = 16;

/// Proof that the processor has AVX-512.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) const WIDTH: usize = WIDTH;

    pub(super) fn detect() -> Option<Self> {
        let is_supported =
            is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw");
        is_supported.then_some(Self(()))
    }

    /// Compresses up to sixteen streams.
    pub(super) fn compress(self, states: &mut [State], inputs: &[&[Block]]) {
        // SAFETY: `self` exists only if `detect` has found the instructions.
        unsafe { compress(states, inputs) }
    }
}

define_compress!("avx512f,avx512bw");

#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn add(a: Vector, b: Vector) -> Vector {
    _mm512_add_epi32(a, b)
}

/// Puts `word` into every lane.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn splat(word: u32) -> Vector {
    _mm512_set1_epi32(word.cast_signed())
}

/// `LEFT` is `32 - RIGHT`. Only the AVX2 kernel needs it.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn rotate_right<const RIGHT: i32, const LEFT: i32>(words: Vector) -> Vector {
    _mm512_ror_epi32::<RIGHT>(words)
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn shift_right<const BITS: u32>(words: Vector) -> Vector {
    _mm512_srli_epi32::<BITS>(words)
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn xor3(a: Vector, b: Vector, c: Vector) -> Vector {
    const TRUTH_TABLE: i32 = 0x96;
    _mm512_ternarylogic_epi32::<TRUTH_TABLE>(a, b, c)
}

/// Takes each bit from `if_set` or from `if_clear`, as that bit of `selector` says.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn choose(selector: Vector, if_set: Vector, if_clear: Vector) -> Vector {
    const TRUTH_TABLE: i32 = 0xca;
    _mm512_ternarylogic_epi32::<TRUTH_TABLE>(selector, if_set, if_clear)
}

/// Sets each bit that is set in at least two of the three.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn majority(a: Vector, b: Vector, c: Vector) -> Vector {
    const TRUTH_TABLE: i32 = 0xe8;
    _mm512_ternarylogic_epi32::<TRUTH_TABLE>(a, b, c)
}

/// Loads one block of each stream, so that each vector holds the same word of all the streams.
///
/// A load gives a row with the sixteen words of one stream, so the rows have to be transposed.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn load_schedule(inputs: &[&[Block]; WIDTH], block: usize) -> [Vector; 16] {
    // These pick the first and third, or the second and fourth, 128-bit quarter of both operands.
    const EVEN_QUARTERS: i32 = 0x88;
    const ODD_QUARTERS: i32 = 0xdd;

    let swap_bytes = _mm512_set4_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203);
    let mut rows = [_mm512_setzero_si512(); 16];
    for stream in 0..WIDTH {
        let bytes = &inputs[stream][block];
        // SAFETY: a block has 64 bytes, and the load needs no alignment.
        let big_endian = unsafe { _mm512_loadu_si512(bytes.as_ptr().cast()) };
        rows[stream] = _mm512_shuffle_epi8(big_endian, swap_bytes);
    }

    // The matrix consists of tiles of four by four words. First transpose within each tile.
    for top in [0, 4, 8, 12] {
        let upper_left = _mm512_unpacklo_epi32(rows[top], rows[top + 1]);
        let upper_right = _mm512_unpackhi_epi32(rows[top], rows[top + 1]);
        let lower_left = _mm512_unpacklo_epi32(rows[top + 2], rows[top + 3]);
        let lower_right = _mm512_unpackhi_epi32(rows[top + 2], rows[top + 3]);
        rows[top] = _mm512_unpacklo_epi64(upper_left, lower_left);
        rows[top + 1] = _mm512_unpackhi_epi64(upper_left, lower_left);
        rows[top + 2] = _mm512_unpacklo_epi64(upper_right, lower_right);
        rows[top + 3] = _mm512_unpackhi_epi64(upper_right, lower_right);
    }

    // Then move each tile to its mirrored place, one row of the tiles at a time.
    for row in 0..4 {
        let upper_even = _mm512_shuffle_i32x4::<EVEN_QUARTERS>(rows[row], rows[row + 4]);
        let upper_odd = _mm512_shuffle_i32x4::<ODD_QUARTERS>(rows[row], rows[row + 4]);
        let lower_even = _mm512_shuffle_i32x4::<EVEN_QUARTERS>(rows[row + 8], rows[row + 12]);
        let lower_odd = _mm512_shuffle_i32x4::<ODD_QUARTERS>(rows[row + 8], rows[row + 12]);
        rows[row] = _mm512_shuffle_i32x4::<EVEN_QUARTERS>(upper_even, lower_even);
        rows[row + 8] = _mm512_shuffle_i32x4::<ODD_QUARTERS>(upper_even, lower_even);
        rows[row + 4] = _mm512_shuffle_i32x4::<EVEN_QUARTERS>(upper_odd, lower_odd);
        rows[row + 12] = _mm512_shuffle_i32x4::<ODD_QUARTERS>(upper_odd, lower_odd);
    }
    rows
}
