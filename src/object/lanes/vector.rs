//! Eight or sixteen streams, one in each 32-bit lane of a vector register.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::constants::ROUND;
use super::{Block, State};

/// Defines `compress` from the operations on `Vector` that are in scope.
macro_rules! kernel {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        pub(super) fn compress(states: &mut [State], inputs: &[&[Block]]) {
            // Spare lanes repeat the last stream, and their result is dropped.
            let last = states.len() - 1;
            let inputs: [&[Block]; WIDTH] = std::array::from_fn(|n| inputs[n.min(last)]);
            let mut state: [Vector; 8] = std::array::from_fn(|word| {
                let words: [u32; WIDTH] = std::array::from_fn(|n| states[n.min(last)][word]);
                // SAFETY: both types are plain integers of one size.
                unsafe { transmute::<[u32; WIDTH], Vector>(words) }
            });
            for block in 0..inputs[0].len() {
                let mut w = message(&inputs, block);
                let mut v = state;
                rounds!(v w 0 false);
                for first in [16, 32, 48] {
                    rounds!(v w first true);
                }
                for word in 0..8 {
                    state[word] = add(state[word], v[word]);
                }
            }
            // SAFETY: both types are plain integers of one size.
            let words = unsafe { transmute::<[Vector; 8], [[u32; WIDTH]; 8]>(state) };
            for (n, state) in states.iter_mut().enumerate() {
                *state = words.map(|word| word[n]);
            }
        }
    };
}

/// Sixteen rounds. The variables are renamed from round to round, not moved.
macro_rules! rounds {
    ($v:ident $w:ident $first:tt $extend:literal) => {
        rounds!($v $w $first $extend: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($v:ident $w:ident $first:tt $extend:literal: $($i:literal)*) => {{$(
        if $extend {
            let (x, y) = ($w[($i + 1) % 16], $w[($i + 14) % 16]);
            let s0 = xor3(rotate::<7, 25>(x), rotate::<18, 14>(x), shift!(x, 3));
            let s1 = xor3(rotate::<17, 15>(y), rotate::<19, 13>(y), shift!(y, 10));
            $w[$i] = add(add($w[$i], s0), add($w[($i + 9) % 16], s1));
        }
        let at = |variable: usize| (variable + 16 - $i) % 8;
        let (a, e) = ($v[at(0)], $v[at(4)]);
        let early = add($v[at(7)], add($w[$i], splat(ROUND[$first + $i])));
        let sum1 = xor3(rotate::<6, 26>(e), rotate::<11, 21>(e), rotate::<25, 7>(e));
        let sum0 = xor3(rotate::<2, 30>(a), rotate::<13, 19>(a), rotate::<22, 10>(a));
        let t1 = add(add(early, choose(e, $v[at(5)], $v[at(6)])), sum1);
        $v[at(3)] = add($v[at(3)], t1);
        $v[at(7)] = add(t1, add(sum0, majority(a, $v[at(1)], $v[at(2)])));
    )*}};
}

/// Defines small functions that may use the instructions in `$features`.
macro_rules! operations {
    ($features:literal $($function:item)*) => {$(
        #[inline]
        #[target_feature(enable = $features)]
        $function
    )*};
}

/// Proof that the processor has AVX-512.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw"))
            .then_some(Self(()))
    }

    pub(super) fn compress(self, states: &mut [State], inputs: &[&[Block]]) {
        // SAFETY: `self` exists only where `detect` found the instructions.
        unsafe { avx512::compress(states, inputs) }
    }
}

/// Proof that the processor has AVX2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    pub(super) fn compress(self, states: &mut [State], inputs: &[&[Block]]) {
        for (states, inputs) in states.chunks_mut(8).zip(inputs.chunks(8)) {
            // SAFETY: `self` exists only where `detect` found the instructions.
            unsafe { avx2::compress(states, inputs) }
        }
    }
}

mod avx512 {
    use super::*;

    type Vector = __m512i;
    const WIDTH: usize = 16;

    macro_rules! shift {
        ($x:expr, $bits:literal) => {
            _mm512_srli_epi32::<$bits>($x)
        };
    }

    operations! { "avx512f,avx512bw"
        fn add(a: Vector, b: Vector) -> Vector { _mm512_add_epi32(a, b) }
        fn splat(word: u32) -> Vector { _mm512_set1_epi32(word.cast_signed()) }
        fn rotate<const RIGHT: i32, const LEFT: i32>(x: Vector) -> Vector { _mm512_ror_epi32::<RIGHT>(x) }
        fn xor3(a: Vector, b: Vector, c: Vector) -> Vector { _mm512_ternarylogic_epi32::<0x96>(a, b, c) }
        fn choose(a: Vector, b: Vector, c: Vector) -> Vector { _mm512_ternarylogic_epi32::<0xca>(a, b, c) }
        fn majority(a: Vector, b: Vector, c: Vector) -> Vector { _mm512_ternarylogic_epi32::<0xe8>(a, b, c) }

        /// One block of each stream, transposed so that a vector holds one word of all.
        fn message(inputs: &[&[Block]; WIDTH], block: usize) -> [Vector; 16] {
            let big_endian = _mm512_set4_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203);
            let mut r = [_mm512_setzero_si512(); 16];
            for n in 0..16 {
                // SAFETY: a block has 64 bytes, and the load needs no alignment.
                r[n] = _mm512_shuffle_epi8(unsafe { _mm512_loadu_si512(inputs[n][block].as_ptr().cast()) }, big_endian);
            }
            for n in [0, 4, 8, 12] {
                let (a, b) = (_mm512_unpacklo_epi32(r[n], r[n + 1]), _mm512_unpackhi_epi32(r[n], r[n + 1]));
                let (c, d) = (_mm512_unpacklo_epi32(r[n + 2], r[n + 3]), _mm512_unpackhi_epi32(r[n + 2], r[n + 3]));
                (r[n], r[n + 1]) = (_mm512_unpacklo_epi64(a, c), _mm512_unpackhi_epi64(a, c));
                (r[n + 2], r[n + 3]) = (_mm512_unpacklo_epi64(b, d), _mm512_unpackhi_epi64(b, d));
            }
            for n in 0..4 {
                let (a, b) = (_mm512_shuffle_i32x4::<0x88>(r[n], r[n + 4]), _mm512_shuffle_i32x4::<0xdd>(r[n], r[n + 4]));
                let (c, d) = (_mm512_shuffle_i32x4::<0x88>(r[n + 8], r[n + 12]), _mm512_shuffle_i32x4::<0xdd>(r[n + 8], r[n + 12]));
                (r[n], r[n + 8]) = (_mm512_shuffle_i32x4::<0x88>(a, c), _mm512_shuffle_i32x4::<0xdd>(a, c));
                (r[n + 4], r[n + 12]) = (_mm512_shuffle_i32x4::<0x88>(b, d), _mm512_shuffle_i32x4::<0xdd>(b, d));
            }
            r
        }
    }

    kernel!("avx512f,avx512bw");
}

mod avx2 {
    use super::*;

    type Vector = __m256i;
    const WIDTH: usize = 8;

    macro_rules! shift {
        ($x:expr, $bits:literal) => {
            _mm256_srli_epi32::<$bits>($x)
        };
    }

    operations! { "avx2"
        fn add(a: Vector, b: Vector) -> Vector { _mm256_add_epi32(a, b) }
        fn splat(word: u32) -> Vector { _mm256_set1_epi32(word.cast_signed()) }
        fn xor(a: Vector, b: Vector) -> Vector { _mm256_xor_si256(a, b) }
        fn xor3(a: Vector, b: Vector, c: Vector) -> Vector { xor(xor(a, b), c) }
        fn choose(a: Vector, b: Vector, c: Vector) -> Vector { xor(c, _mm256_and_si256(a, xor(b, c))) }
        fn majority(a: Vector, b: Vector, c: Vector) -> Vector { choose(xor(a, b), c, b) }

        fn rotate<const RIGHT: i32, const LEFT: i32>(x: Vector) -> Vector {
            _mm256_or_si256(_mm256_srli_epi32::<RIGHT>(x), _mm256_slli_epi32::<LEFT>(x))
        }

        /// One block of each stream, transposed so that a vector holds one word of all.
        fn message(inputs: &[&[Block]; WIDTH], block: usize) -> [Vector; 16] {
            let big_endian = _mm256_broadcastsi128_si256(_mm_set_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203));
            let mut w = [_mm256_setzero_si256(); 16];
            for (half, r) in w.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                for n in 0..8 {
                    // SAFETY: half a block has 32 bytes, and the load needs no alignment.
                    let row = unsafe { _mm256_loadu_si256(inputs[n][block][half * 32..].as_ptr().cast()) };
                    r[n] = _mm256_shuffle_epi8(row, big_endian);
                }
                for n in [0, 4] {
                    let (a, b) = (_mm256_unpacklo_epi32(r[n], r[n + 1]), _mm256_unpackhi_epi32(r[n], r[n + 1]));
                    let (c, d) = (_mm256_unpacklo_epi32(r[n + 2], r[n + 3]), _mm256_unpackhi_epi32(r[n + 2], r[n + 3]));
                    (r[n], r[n + 1]) = (_mm256_unpacklo_epi64(a, c), _mm256_unpackhi_epi64(a, c));
                    (r[n + 2], r[n + 3]) = (_mm256_unpacklo_epi64(b, d), _mm256_unpackhi_epi64(b, d));
                }
                for n in 0..4 {
                    (r[n], r[n + 4]) =
                        (_mm256_permute2x128_si256::<0x20>(r[n], r[n + 4]), _mm256_permute2x128_si256::<0x31>(r[n], r[n + 4]));
                }
            }
            w
        }
    }

    kernel!("avx2");
}
