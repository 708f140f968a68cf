//! Lets unit tests declare an index in one line.

use super::index::Index;
use super::outline::Outline;
use crate::object::{Id, Mode};

/// The index of the entries in `listing`, which are separated by spaces.
///
/// `path=content` is a file, `path*=content` an executable file, `path@=target` a symlink, and
/// `path/` a directory. The directories above an entry need not be listed.
pub(super) fn index_of(listing: &str) -> Index {
    let mut outline = Outline::new();
    for entry in listing.split_whitespace() {
        if let Some(path) = entry.strip_suffix('/') {
            outline.put_dir(path.as_bytes()).unwrap();
            continue;
        }

        let (marked_path, content) = entry.split_once('=').unwrap();
        let mode = match marked_path.chars().last() {
            Some('*') => Mode::Executable,
            Some('@') => Mode::Symlink,
            _ => Mode::File,
        };
        let path = marked_path.trim_end_matches(['*', '@']);
        outline.put_leaf(path.as_bytes(), mode, content).unwrap();
    }

    let describe = |_, content: &str| (content.len() as u64, Id::of_blob(content.as_bytes()));
    outline.build(describe).unwrap().finish()
}

/// The garidx file of `index`.
pub(super) fn text_of(index: &Index) -> String {
    let mut text = Vec::new();
    index.write_to(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}
