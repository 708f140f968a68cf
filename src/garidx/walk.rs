//! A walk over a part of an index that can leave out the content of a directory.

use super::index::{Entry, Index, Pos};

/// Yields what [`Entry::walk`] yields, except for what [`skip_below`](Self::skip_below) skips.
pub(super) struct Walk<'a> {
    index: &'a Index,
    next_pos: Pos,
    end: Pos,
}

impl<'a> Walk<'a> {
    pub(super) fn new(top: Entry<'a>) -> Self {
        Self {
            index: top.index,
            next_pos: top.pos,
            end: top.end(),
        }
    }

    /// Skips everything below `entry`, which must be the entry that was returned last.
    pub(super) fn skip_below(&mut self, entry: Entry<'a>) {
        self.next_pos = entry.end();
    }
}

impl<'a> Iterator for Walk<'a> {
    type Item = Entry<'a>;

    fn next(&mut self) -> Option<Entry<'a>> {
        if self.next_pos >= self.end {
            return None;
        }
        let entry = self.index.at(self.next_pos);
        self.next_pos += 1;
        Some(entry)
    }
}
