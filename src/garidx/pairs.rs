//! Walks two trees side by side, and matches their entries by path.
//!
//! Both trees are in the same order, so one pass over each is enough.

use std::cmp::Ordering;

use super::index::{Children, Entry};

/// What two trees have at one path.
///
/// A file and a directory of the same name are different paths, as they are in an index. So the
/// entries in `Both` are either two directories, or neither is one.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Pair<'a> {
    /// Only the old tree has the path.
    Old(Entry<'a>),
    /// Only the new tree has the path.
    New(Entry<'a>),
    /// The old entry and the new one.
    Both(Entry<'a>, Entry<'a>),
}

impl Pair<'_> {
    /// Whether both trees have the path, with the same mode and the same content.
    pub(super) fn is_unchanged(self) -> bool {
        match self {
            Self::Both(old, new) => old.id() == new.id() && old.mode() == new.mode(),
            Self::Old(_) | Self::New(_) => false,
        }
    }
}

/// What differs below two directories, in index order.
///
/// A directory that only one side has is a single pair. Unchanged subtrees are skipped.
pub(crate) fn differences<'a>(old: Entry<'a>, new: Entry<'a>) -> impl Iterator<Item = Pair<'a>> {
    Pairs::new(old, new).filter(|pair| !pair.is_unchanged())
}

/// The pairs below two directories, in index order.
///
/// A directory that both sides have, with different content, is replaced by the pairs inside it.
/// Any other directory is a single pair that stands for everything below it.
pub(super) struct Pairs<'a> {
    /// The directories that have been entered, the outermost first.
    stack: Vec<ChildPairs<'a>>,
}

impl<'a> Pairs<'a> {
    pub(super) fn new(old: Entry<'a>, new: Entry<'a>) -> Self {
        Self {
            stack: vec![ChildPairs::new(old, new)],
        }
    }
}

impl<'a> Iterator for Pairs<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        while let Some(children) = self.stack.last_mut() {
            let Some(pair) = children.next() else {
                self.stack.pop();
                continue;
            };
            match pair {
                Pair::Both(old, new) if old.mode().is_dir() && !pair.is_unchanged() => {
                    self.stack.push(ChildPairs::new(old, new));
                }
                _ => return Some(pair),
            }
        }
        None
    }
}

/// The pairs directly inside two directories.
struct ChildPairs<'a> {
    old: Children<'a>,
    new: Children<'a>,
}

impl<'a> ChildPairs<'a> {
    fn new(old: Entry<'a>, new: Entry<'a>) -> Self {
        Self {
            old: Children::of(old),
            new: Children::of(new),
        }
    }
}

impl<'a> Iterator for ChildPairs<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        let ordering = match (self.old.peek(), self.new.peek()) {
            (Some(old), Some(new)) => old.sort_key().compare(new.sort_key()),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => return None,
        };

        let pair = match ordering {
            Ordering::Less => Pair::Old(self.old.next()?),
            Ordering::Greater => Pair::New(self.new.next()?),
            Ordering::Equal => Pair::Both(self.old.next()?, self.new.next()?),
        };
        Some(pair)
    }
}
