//! Walks two trees side by side.

use std::cmp::Ordering;

use super::Entry;

/// What two trees have at one path. A file and a directory of one name are
/// different paths, as they are in an index.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Pair<'a> {
    Old(Entry<'a>),
    New(Entry<'a>),
    Both(Entry<'a>, Entry<'a>),
}

/// The entries of two directories, matched by name.
pub(super) fn children<'a>(old: Entry<'a>, new: Entry<'a>) -> impl Iterator<Item = Pair<'a>> {
    let (mut old, mut new) = (old.children().peekable(), new.children().peekable());
    std::iter::from_fn(move || {
        let side = match (old.peek(), new.peek()) {
            (Some(a), Some(b)) => a.sort_key().compare(b.sort_key()),
            (Some(_), None) => Ordering::Less,
            (None, _) => Ordering::Greater,
        };
        Some(match side {
            Ordering::Less => Pair::Old(old.next()?),
            Ordering::Greater => Pair::New(new.next()?),
            Ordering::Equal => Pair::Both(old.next()?, new.next()?),
        })
    })
}

/// What differs below two directories, in index order. A directory that only
/// one side has is one pair, and subtrees with one id are skipped.
pub(crate) fn differences<'a>(old: Entry<'a>, new: Entry<'a>) -> impl Iterator<Item = Pair<'a>> {
    let mut stack = vec![children(old, new)];
    std::iter::from_fn(move || {
        loop {
            match stack.last_mut()?.next() {
                None => drop(stack.pop()),
                Some(Pair::Both(a, b)) if a.id() == b.id() && a.mode() == b.mode() => {}
                Some(Pair::Both(a, b)) if a.mode().is_dir() => stack.push(children(a, b)),
                pair => return pair,
            }
        }
    })
}
