//! Decides the order of a pack's entries.
//!
//! Each base is followed directly by the deltas against it. A delta can then name its base by
//! offset, and a reader still has the base in its cache.

use super::item::{Base, Item};

/// An item's turn to be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Turn {
    pub(super) item: u32,
    /// The item's chain of bases runs into a cycle, so it must be written whole.
    pub(super) ignores_base: bool,
}

/// Returns one turn for each item.
pub(super) fn write_order(items: &[Item]) -> Vec<Turn> {
    let mut walk = Walk {
        deltas: DeltasByBase::new(items),
        order: Vec::with_capacity(items.len()),
        is_placed: vec![false; items.len()],
        stack: Vec::new(),
    };
    for (number, item) in items.iter().enumerate() {
        if !matches!(item.base, Base::Item(_)) {
            walk.place_with_descendants(Turn {
                item: number as u32,
                ignores_base: false,
            });
        }
    }
    // Any item that is left has a chain of bases that never ends.
    for number in 0..items.len() {
        walk.place_with_descendants(Turn {
            item: number as u32,
            ignores_base: true,
        });
    }
    walk.order
}

/// A depth-first walk from bases to their deltas.
struct Walk {
    deltas: DeltasByBase,
    order: Vec<Turn>,
    is_placed: Vec<bool>,
    stack: Vec<Turn>,
}

impl Walk {
    /// Items that already have a turn are skipped.
    fn place_with_descendants(&mut self, root: Turn) {
        self.stack.push(root);
        while let Some(turn) = self.stack.pop() {
            if self.is_placed[turn.item as usize] {
                continue;
            }
            self.is_placed[turn.item as usize] = true;
            self.order.push(turn);
            for delta in self.deltas.of(turn.item).iter().rev() {
                self.stack.push(Turn {
                    item: delta.item,
                    ignores_base: false,
                });
            }
        }
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DeltaItem {
    base: u32,
    item: u32,
}

struct DeltasByBase {
    sorted: Vec<DeltaItem>,
    /// The deltas against item `n` are `sorted[starts[n]..starts[n + 1]]`.
    starts: Vec<usize>,
}

impl DeltasByBase {
    fn new(items: &[Item]) -> Self {
        let mut sorted = Vec::new();
        let mut starts = vec![0; items.len() + 1];
        for (number, item) in items.iter().enumerate() {
            if let Base::Item(base) = item.base {
                let item = number as u32;
                sorted.push(DeltaItem { base, item });
                starts[base as usize + 1] += 1;
            }
        }
        sorted.sort_unstable();
        // Turn the counts into running totals.
        for number in 1..starts.len() {
            starts[number] += starts[number - 1];
        }
        Self { sorted, starts }
    }

    fn of(&self, base: u32) -> &[DeltaItem] {
        let base = base as usize;
        &self.sorted[self.starts[base]..self.starts[base + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::testing::blob_item;

    fn order_of<const N: usize>(bases: [Base; N]) -> Vec<Turn> {
        write_order(&bases.map(|base| blob_item(1, base)))
    }

    #[test]
    fn deltas_follow_their_base_directly() {
        let order = order_of([Base::Item(1), Base::None, Base::None, Base::Item(0)]);
        let numbers: Vec<_> = order.iter().map(|turn| turn.item).collect();
        assert_eq!(numbers, [1, 0, 3, 2]);
    }

    #[test]
    fn a_cycle_is_broken_at_one_item() {
        let order = order_of([Base::Item(1), Base::Item(0)]);
        let ignored: Vec<_> = order.iter().map(|turn| turn.ignores_base).collect();
        assert_eq!(ignored, [true, false]);
    }
}
