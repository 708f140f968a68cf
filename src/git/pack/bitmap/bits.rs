//! An uncompressed set of objects, with one bit for each object of a pack.

/// Bit `n` is bit `n % 64` of word `n / 64`. The set does not grow.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(in crate::git) struct Bits(pub(super) Vec<u64>);

impl Bits {
    /// An empty set with room for `bit_count` bits.
    pub(super) fn new(bit_count: usize) -> Self {
        Self(vec![0; bit_count.div_ceil(64)])
    }

    pub(in crate::git) fn has(&self, bit: usize) -> bool {
        self.0[bit / 64] & (1 << (bit % 64)) != 0
    }

    pub(in crate::git) fn set(&mut self, bit: usize) {
        self.0[bit / 64] |= 1 << (bit % 64);
    }

    /// Sets every bit that `other` has. The two sets must have the same size.
    pub(in crate::git) fn union_with(&mut self, other: &Self) {
        for (word, added) in self.0.iter_mut().zip(&other.0) {
            *word |= added;
        }
    }

    /// The bits that are set, in ascending order.
    pub(in crate::git) fn iter(&self) -> impl Iterator<Item = usize> {
        self.0
            .iter()
            .enumerate()
            .flat_map(|(index, &word)| set_bits(word, 64 * index))
    }
}

/// The bits that are set in `word`, whose lowest bit has the number `first_bit`.
fn set_bits(mut word: u64, first_bit: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if word == 0 {
            return None;
        }
        let lowest = word.trailing_zeros() as usize;
        word &= !(1 << lowest);
        Some(first_bit + lowest)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iteration_ascends_across_words() {
        let bits: Vec<_> = Bits(vec![0b101, 0, 1 << 63]).iter().collect();
        assert_eq!(bits, [0, 2, 191]);
    }
}
