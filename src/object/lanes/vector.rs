//! The compression function that the AVX2 and AVX-512 kernels share.
//!
//! This is SHA-256 as FIPS 180-4 states it in section 6.2.2, with one difference: each variable
//! is a vector that holds that word for every stream.
//!
//! The code is in macros for two reasons. `#[target_feature]` cannot depend on a type parameter,
//! so each kernel needs its own copy. And the rounds must be unrolled, so that every array index
//! is a constant and the arrays can stay in registers.
//!
//! A kernel that calls [`define_compress`] must have these in scope:
//!
//! - the type `Vector`, and `WIDTH`, the number of 32-bit words in it;
//! - `load_schedule`, which reads one block of each stream;
//! - `add`, `splat`, `xor3`, `choose`, `majority`, `rotate_right` and `shift_right`;
//! - `Block`, `State`, `ROUND_CONSTANTS`, and the other macros of this module.

/// Defines `compress`, for 1 to `WIDTH` streams, with the instructions in `$features`.
macro_rules! define_compress {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        fn compress(states: &mut [State], inputs: &[&[Block]]) {
            use std::array::from_fn;
            use std::mem::transmute;

            // Spare lanes repeat the last stream, and their result is dropped.
            let last_stream = states.len() - 1;
            let inputs: [&[Block]; WIDTH] = from_fn(|lane| inputs[lane.min(last_stream)]);
            let mut state: [Vector; 8] = from_fn(|word| {
                let lanes: [u32; WIDTH] = from_fn(|lane| states[lane.min(last_stream)][word]);
                // SAFETY: both types are plain integers, and have the same size.
                unsafe { transmute::<[u32; WIDTH], Vector>(lanes) }
            });

            for block in 0..inputs[0].len() {
                let mut schedule = load_schedule(&inputs, block);
                let mut variables = state;

                // The first sixteen rounds use the words of the block as they are.
                unroll_sixteen!(step => {
                    round!(variables, step, schedule[step], ROUND_CONSTANTS[step]);
                });
                for first_round in [16, 32, 48] {
                    unroll_sixteen!(step => {
                        extend_schedule!(schedule, step);
                        round!(variables, step, schedule[step], ROUND_CONSTANTS[first_round + step]);
                    });
                }

                for word in 0..8 {
                    state[word] = add(state[word], variables[word]);
                }
            }

            // SAFETY: both types are plain integers, and have the same size.
            let words = unsafe { transmute::<[Vector; 8], [[u32; WIDTH]; 8]>(state) };
            for (lane, state) in states.iter_mut().enumerate() {
                *state = words.map(|lanes| lanes[lane]);
            }
        }
    };
}

/// Does what `for $step in 0..16 $body` does, with the body written out sixteen times.
macro_rules! unroll_sixteen {
    ($step:ident => $body:block) => {
        unroll_sixteen!($step in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $body)
    };
    ($step:ident in [$($value:literal)*] $body:block) => {
        $({
            let $step: usize = $value;
            $body
        })*
    };
}

/// Computes the next word of the message schedule.
///
/// `$schedule` is a ring of the last sixteen words. The new word replaces the oldest, at `$step`.
macro_rules! extend_schedule {
    ($schedule:ident, $step:ident) => {
        let back_15 = $schedule[($step + 1) % 16];
        let back_2 = $schedule[($step + 14) % 16];
        let sigma0 = xor3(
            rotate_right::<7, 25>(back_15),
            rotate_right::<18, 14>(back_15),
            shift_right::<3>(back_15),
        );
        let sigma1 = xor3(
            rotate_right::<17, 15>(back_2),
            rotate_right::<19, 13>(back_2),
            shift_right::<10>(back_2),
        );

        let back_16 = $schedule[$step];
        let back_7 = $schedule[($step + 9) % 16];
        $schedule[$step] = add(add(back_16, sigma0), add(back_7, sigma1));
    };
}

/// Runs one round, with a word of the schedule and the round's constant.
///
/// The standard moves each of the variables `a` to `h` to the next letter after every round.
/// Here the values stay where they are, and the letters move one place back with each `$step`.
macro_rules! round {
    ($variables:ident, $step:ident, $word:expr, $constant:expr) => {
        let place = |letter: usize| (letter + 16 - $step) % 8;
        let a = $variables[place(0)];
        let b = $variables[place(1)];
        let c = $variables[place(2)];
        let d = $variables[place(3)];
        let e = $variables[place(4)];
        let f = $variables[place(5)];
        let g = $variables[place(6)];
        let h = $variables[place(7)];

        // These terms do not depend on the previous round, so they can be added while it runs.
        let early_terms = add(h, add($word, splat($constant)));
        let sum1 = xor3(
            rotate_right::<6, 26>(e),
            rotate_right::<11, 21>(e),
            rotate_right::<25, 7>(e),
        );
        let sum0 = xor3(
            rotate_right::<2, 30>(a),
            rotate_right::<13, 19>(a),
            rotate_right::<22, 10>(a),
        );
        let t1 = add(add(early_terms, choose(e, f, g)), sum1);

        // In the next round, the place of `d` is that of `e`, and the place of `h` that of `a`.
        $variables[place(3)] = add(d, t1);
        let t2 = add(sum0, majority(a, b, c));
        $variables[place(7)] = add(t1, t2);
    };
}

pub(super) use {define_compress, extend_schedule, round, unroll_sixteen};
