//! Recognises the trees of the original Gar, the program that gar succeeds.
//!
//! Its ids differ from git's for some trees: it sorted entries by plain name, where git sorts a
//! directory as if its name ended in `/`, and it took any x bit as executable, where git looks only
//! at the owner's.

use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::object::{Id, Mode, ObjectKind, push_tree_entry};
use crate::sys::{Cursor, Dir};

/// The id that the original Gar gave `tree`, whose listing is `index`.
pub(super) fn tree_id(tree: &Dir, index: &Index) -> Result<Id> {
    let mut ids: Vec<Id> = index.entries().map(|entry| entry.id()).collect();
    let mut cursor = Cursor::new(tree);
    let mut body = Vec::new();
    // In reverse order, each directory comes after all that is in it.
    for dir in index.entries().rev() {
        if !dir.mode().is_dir() {
            continue;
        }
        let mut children: Vec<Entry<'_>> = dir.children().collect();
        children.sort_by_key(|child| child.name());
        body.clear();
        for child in children {
            let mode = mode_of(child, &mut cursor)?;
            push_tree_entry(&mut body, mode, child.name(), ids[child.pos].as_bytes());
        }
        ids[dir.pos] = Id::of(ObjectKind::Tree, &body);
    }
    Ok(ids[index.root().pos])
}

fn mode_of(entry: Entry<'_>, cursor: &mut Cursor<'_>) -> Result<Mode> {
    if entry.mode() != Mode::File {
        return Ok(entry.mode());
    }
    let stat = cursor.dir_of(entry)?.stat(entry.name())?;
    if stat.permissions & 0o111 != 0 {
        Ok(Mode::Executable)
    } else {
        Ok(Mode::File)
    }
}
