//! The kernel for the x86 SHA instructions, which interleaves up to four streams.
//!
//! Each instruction has to wait for the result of the one before it in the same stream. With the
//! instructions of several streams in turn, the processor works on one while another waits.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::sha256::{Block, ROUND_CONSTANTS, State};

/// Proof that the processor has the SHA instructions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ShaNi(());

impl ShaNi {
    /// The most streams that are interleaved.
    pub(super) const WIDTH: usize = 4;

    pub(super) fn detect() -> Option<Self> {
        let is_supported = is_x86_feature_detected!("sha") && is_x86_feature_detected!("sse4.1");
        is_supported.then_some(Self(()))
    }

    /// Compresses any number of streams, a group at a time.
    pub(super) fn compress(self, mut states: &mut [State], mut inputs: &[&[Block]]) {
        while !states.is_empty() {
            // Five streams go faster as three and two than as four and one.
            let group_size = if states.len() == 5 {
                3
            } else {
                states.len().min(Self::WIDTH)
            };

            // SAFETY: `self` exists only if `detect` has found the instructions.
            unsafe {
                match group_size {
                    1 => interleave::<1>(states, inputs),
                    2 => interleave::<2>(states, inputs),
                    3 => interleave::<3>(states, inputs),
                    _ => interleave::<4>(states, inputs),
                }
            }

            states = &mut states[group_size..];
            inputs = &inputs[group_size..];
        }
    }
}

/// Compresses the first `STREAMS` of the inputs into their states.
#[target_feature(enable = "sha,sse4.1")]
fn interleave<const STREAMS: usize>(states: &mut [State], inputs: &[&[Block]]) {
    // The instructions want the eight words of a state in two registers, as ABEF and CDGH.
    let mut abef = [_mm_setzero_si128(); STREAMS];
    let mut cdgh = [_mm_setzero_si128(); STREAMS];
    for stream in 0..STREAMS {
        let [a, b, c, d, e, f, g, h] = states[stream];
        abef[stream] = load(&[f, e, b, a]);
        cdgh[stream] = load(&[h, g, d, c]);
    }

    #[expect(
        clippy::needless_range_loop,
        reason = "the number picks a block from every input"
    )]
    for block in 0..inputs[0].len() {
        let abef_before = abef;
        let cdgh_before = cdgh;
        // The last sixteen words of each stream's message schedule, as a ring of four registers.
        let mut schedules = [[_mm_setzero_si128(); 4]; STREAMS];

        // Each step does four rounds of every stream. A macro unrolls the steps, so that every
        // position in the ring is a constant and the ring can stay in registers.
        macro_rules! run_steps {
            ($($step:literal)*) => {$(
                for stream in 0..STREAMS {
                    let ring = &mut schedules[stream];
                    let slot = $step % 4;

                    // The first sixteen words are the block itself. The rest derive from them.
                    ring[slot] = if $step < 4 {
                        load_big_endian(&inputs[stream][block][slot * 16..][..16])
                    } else {
                        let oldest = ring[slot];
                        let older = ring[(slot + 1) % 4];
                        let newer = ring[(slot + 2) % 4];
                        let newest = ring[(slot + 3) % 4];
                        next_words(oldest, older, newer, newest)
                    };

                    let constants = load(&ROUND_CONSTANTS[$step * 4..][..4]);
                    let words = _mm_add_epi32(ring[slot], constants);
                    four_rounds(&mut abef[stream], &mut cdgh[stream], words);
                }
            )*};
        }
        run_steps!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

        for stream in 0..STREAMS {
            abef[stream] = _mm_add_epi32(abef[stream], abef_before[stream]);
            cdgh[stream] = _mm_add_epi32(cdgh[stream], cdgh_before[stream]);
        }
    }

    for stream in 0..STREAMS {
        let registers = [abef[stream], cdgh[stream]];
        // SAFETY: both types are 32 bytes of plain integers.
        let [f, e, b, a, h, g, d, c] = unsafe { transmute::<[__m128i; 2], [u32; 8]>(registers) };
        states[stream] = [a, b, c, d, e, f, g, h];
    }
}

/// Runs four rounds. `words` are four words of the schedule, with their round constants added.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn four_rounds(abef: &mut __m128i, cdgh: &mut __m128i, words: __m128i) {
    const HIGH_HALF_TO_LOW: i32 = 0x0e;

    // The instruction does two rounds with the low two words, and returns the new ABEF. The old
    // ABEF is then the new CDGH. So the registers swap roles, and the second call swaps them back.
    *cdgh = _mm_sha256rnds2_epu32(*cdgh, *abef, words);
    let high_words = _mm_shuffle_epi32::<HIGH_HALF_TO_LOW>(words);
    *abef = _mm_sha256rnds2_epu32(*abef, *cdgh, high_words);
}

/// The next four words of the message schedule, from the sixteen before them.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn next_words(oldest: __m128i, older: __m128i, newer: __m128i, newest: __m128i) -> __m128i {
    let oldest_terms = _mm_sha256msg1_epu32(oldest, older);
    let seven_words_back = _mm_alignr_epi8::<4>(newest, newer);
    let partial_sums = _mm_add_epi32(oldest_terms, seven_words_back);
    _mm_sha256msg2_epu32(partial_sums, newest)
}

/// Loads sixteen bytes as four big-endian words.
#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn load_big_endian(bytes: &[u8]) -> __m128i {
    let swap_bytes = _mm_set_epi64x(0x0c0d_0e0f_0809_0a0b, 0x0405_0607_0001_0203);
    _mm_shuffle_epi8(load(bytes), swap_bytes)
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn load<T>(sixteen_bytes: &[T]) -> __m128i {
    assert_eq!(size_of_val(sixteen_bytes), 16);
    // SAFETY: the length was just checked, and the load needs no alignment.
    unsafe { _mm_loadu_si128(sixteen_bytes.as_ptr().cast()) }
}
