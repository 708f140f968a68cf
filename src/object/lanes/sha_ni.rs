//! Up to four streams interleaved through the x86 SHA instructions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::constants::ROUND;
use super::{Block, State};

/// Proof that the processor has the SHA instructions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ShaNi(());

impl ShaNi {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("sha") && is_x86_feature_detected!("sse4.1")).then_some(Self(()))
    }

    pub(super) fn compress(self, mut states: &mut [State], mut inputs: &[&[Block]]) {
        while !states.is_empty() {
            // Five streams go faster as three and two than as four and one.
            let count = if states.len() == 5 {
                3
            } else {
                states.len().min(4)
            };
            // SAFETY: `self` exists only where `detect` found the instructions.
            unsafe {
                match count {
                    1 => interleave::<1>(states, inputs),
                    2 => interleave::<2>(states, inputs),
                    3 => interleave::<3>(states, inputs),
                    _ => interleave::<4>(states, inputs),
                }
            }
            (states, inputs) = (&mut states[count..], &inputs[count..]);
        }
    }
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn load<T>(sixteen_bytes: &[T]) -> __m128i {
    assert_eq!(size_of_val(sixteen_bytes), 16);
    // SAFETY: the length was just checked, and the load needs no alignment.
    unsafe { _mm_loadu_si128(sixteen_bytes.as_ptr().cast()) }
}

#[target_feature(enable = "sha,sse4.1")]
fn interleave<const N: usize>(states: &mut [State], inputs: &[&[Block]]) {
    let big_endian = _mm_set_epi64x(0x0c0d_0e0f_0809_0a0b, 0x0405_0607_0001_0203);
    // The instructions keep the eight words as ABEF and CDGH.
    let mut abef = [_mm_setzero_si128(); N];
    let mut cdgh = abef;
    for n in 0..N {
        let [a, b, c, d, e, f, g, h] = states[n];
        (abef[n], cdgh[n]) = (load(&[f, e, b, a]), load(&[h, g, d, c]));
    }
    #[expect(
        clippy::needless_range_loop,
        reason = "the number picks a block from every input"
    )]
    for block in 0..inputs[0].len() {
        let before = (abef, cdgh);
        let mut schedule = [[_mm_setzero_si128(); 4]; N];
        macro_rules! four_rounds {
            ($($step:literal)*) => {$(
                for n in 0..N {
                    let w = &mut schedule[n];
                    w[$step % 4] = if $step < 4 {
                        _mm_shuffle_epi8(load(&inputs[n][block][$step % 4 * 16..][..16]), big_endian)
                    } else {
                        let [oldest, old, new, newest] = [0, 1, 2, 3].map(|age| w[($step + age) % 4]);
                        let partial = _mm_add_epi32(_mm_sha256msg1_epu32(oldest, old), _mm_alignr_epi8::<4>(newest, new));
                        _mm_sha256msg2_epu32(partial, newest)
                    };
                    let words = _mm_add_epi32(w[$step % 4], load(&ROUND[$step * 4..][..4]));
                    cdgh[n] = _mm_sha256rnds2_epu32(cdgh[n], abef[n], words);
                    abef[n] = _mm_sha256rnds2_epu32(abef[n], cdgh[n], _mm_shuffle_epi32::<0x0e>(words));
                }
            )*};
        }
        four_rounds!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        for n in 0..N {
            abef[n] = _mm_add_epi32(abef[n], before.0[n]);
            cdgh[n] = _mm_add_epi32(cdgh[n], before.1[n]);
        }
    }
    for n in 0..N {
        // SAFETY: both types are 32 bytes of plain integers.
        let [f, e, b, a, h, g, d, c] =
            unsafe { std::mem::transmute::<[__m128i; 2], [u32; 8]>([abef[n], cdgh[n]]) };
        states[n] = [a, b, c, d, e, f, g, h];
    }
}
