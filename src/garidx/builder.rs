//! Makes an [`Index`] from entries that arrive in order.
//!
//! This is the only way to make one. So it is the one place that has to refuse unsafe names, a
//! wrong order, repeated names and trees past the limits, whatever the entries come from.

use std::cmp::Ordering;
use std::collections::TryReserveError;

use super::index::{Entry, Index, Node, Pos, ROOT};
use super::names::{bad_path, check_name};
use super::sort_key::SortKey;
use crate::base::error::Result;
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES, MAX_PATH};
use crate::object::{Id, Mode};

/// Takes entries in the order of a garidx file.
///
/// A directory is open from when it is pushed until it is closed, and each entry goes into the
/// innermost open directory. The root is open from the start.
pub(crate) struct Builder {
    index: Index,
    /// The open directories, the root first.
    open_dirs: Vec<OpenDir>,
    /// The positions of the children that the open directories have so far, the root's first.
    children: Vec<u32>,
    /// The path of the innermost open directory, with a `/` after each name.
    open_path: Vec<u8>,
}

struct OpenDir {
    pos: Pos,
    /// Where this directory's part of [`Builder::children`] starts.
    first_child: usize,
}

impl Builder {
    pub(crate) fn new() -> Self {
        let root = Node {
            id: Id::UNKNOWN,
            size: 0,
            name_start: 0,
            name_length: 0,
            parent: ROOT as u32,
            end: 1,
            mode: Mode::Directory,
        };
        let open_root = OpenDir {
            pos: ROOT,
            first_child: 0,
        };
        Self {
            index: Index {
                nodes: vec![root],
                names: Vec::new(),
            },
            open_dirs: vec![open_root],
            children: Vec::new(),
            open_path: Vec::new(),
        }
    }

    /// Makes room for this many more entries.
    ///
    /// # Errors
    ///
    /// Fails if that is past the limit on entries, or there is not enough memory.
    pub(crate) fn reserve(&mut self, entries: usize) -> Result<()> {
        if entries > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        self.index
            .nodes
            .try_reserve_exact(entries)
            .map_err(|_| limits::out_of_memory(entries))
    }

    /// The position that the next entry will get.
    pub(super) fn next_pos(&self) -> Pos {
        self.index.len()
    }

    /// The path of the innermost open directory, with a `/` after each name.
    pub(crate) fn open_path(&self) -> &[u8] {
        &self.open_path
    }

    /// The path that an entry called `name` has in the innermost open directory.
    pub(super) fn path_of(&self, name: &[u8]) -> Vec<u8> {
        [&self.open_path, name].concat()
    }

    /// Adds an entry to the innermost open directory, and returns its position.
    ///
    /// A directory stays open until [`close`](Self::close) is called.
    ///
    /// # Errors
    ///
    /// The kind is `Corrupt` if the name is unsafe, repeated or out of order, and `LimitExceeded`
    /// if the entry is past a limit or there is not enough memory. Nothing is added then.
    pub(crate) fn push(&mut self, name: &[u8], mode: Mode, size: u64, id: Id) -> Result<Pos> {
        let key = SortKey {
            name,
            is_dir: mode.is_dir(),
        };
        check_name(name).map_err(|reason| bad_path(&self.path_of(name), reason))?;
        self.check_limits(key)?;
        self.check_order(key)?;

        let pos = self.next_pos();
        self.make_room(name)
            .map_err(|_| limits::out_of_memory(pos))?;
        self.index.nodes.push(Node {
            id,
            size,
            name_start: self.index.names.len(),
            name_length: name.len() as u32,
            parent: self.innermost().pos as u32,
            end: pos as u32 + 1,
            mode,
        });
        self.index.names.extend_from_slice(name);
        self.children.push(pos as u32);

        if mode.is_dir() {
            self.open_dirs.push(OpenDir {
                pos,
                first_child: self.children.len(),
            });
            self.open_path.extend_from_slice(name);
            self.open_path.push(b'/');
        }
        Ok(pos)
    }

    /// Adds and opens a directory whose id has yet to be computed.
    ///
    /// # Errors
    ///
    /// The same as for [`push`](Self::push).
    pub(crate) fn push_dir(&mut self, name: &[u8]) -> Result<Pos> {
        self.push(name, Mode::Directory, 0, Id::UNKNOWN)
    }

    /// Adds an entry of another index, with everything below it. It leaves no new directory open.
    ///
    /// # Errors
    ///
    /// The same as for [`push`](Self::push).
    pub(crate) fn copy(&mut self, top: Entry<'_>) -> Result<()> {
        // Where, in the other index, each directory ends that this call has opened.
        let mut dir_ends = Vec::new();
        for entry in top.walk() {
            self.push(entry.name(), entry.mode(), entry.size(), entry.id())?;
            if entry.mode().is_dir() {
                dir_ends.push(entry.end());
            }

            let following_pos = entry.pos + 1;
            while dir_ends.last() == Some(&following_pos) {
                dir_ends.pop();
                self.close();
            }
        }
        Ok(())
    }

    /// Fills the innermost open directory, which must be empty, with all that is below `dir` in
    /// another index, and closes it. The two directories must have the same path.
    ///
    /// The entries are valid where they come from, so they are copied without a check of each.
    ///
    /// # Errors
    ///
    /// Fails if that is past the limit on entries, or there is not enough memory.
    pub(super) fn copy_children(&mut self, dir: Entry<'_>) -> Result<()> {
        let own_pos = self.innermost().pos;
        let count = dir.end() - dir.pos - 1;
        if own_pos + count > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        let reserved = self.index.nodes.try_reserve(count);
        reserved.map_err(|_| limits::out_of_memory(own_pos + count))?;

        let shifted = |pos: u32| pos - dir.pos as u32 + own_pos as u32;
        for entry in dir.walk().skip(1) {
            let node = &dir.index.nodes[entry.pos];
            self.index.nodes.push(Node {
                name_start: self.index.names.len(),
                parent: shifted(node.parent),
                end: shifted(node.end),
                ..*node
            });
            self.index.names.extend_from_slice(entry.name());
        }
        self.close();
        Ok(())
    }

    /// Closes the innermost open directory. Once the root is closed, no entry may be added.
    pub(crate) fn close(&mut self) {
        let Some(dir) = self.open_dirs.pop() else {
            return;
        };
        self.index.nodes[dir.pos].end = self.index.len() as u32;
        self.children.truncate(dir.first_child);

        // The subtraction saturates for the root, which has no part in the path.
        let last_part = self.index.nodes[dir.pos].name_length as usize + "/".len();
        let parent_length = self.open_path.len().saturating_sub(last_part);
        self.open_path.truncate(parent_length);
    }

    /// Closes the innermost open directory, and removes it if it is empty. The root always stays.
    pub(crate) fn close_or_drop(&mut self) {
        let pos = self.innermost().pos;
        self.close();

        let is_empty = self.next_pos() == pos + 1;
        if is_empty && pos != ROOT {
            let name_start = self.index.nodes[pos].name_start;
            self.index.names.truncate(name_start);
            self.index.nodes.pop();
            self.children.pop();
        }
    }

    /// Closes all directories, computes their ids, and returns the index.
    pub(crate) fn finish(self) -> Index {
        let mut index = self.finish_unsealed();
        index.seal();
        index
    }

    /// Closes all directories and returns the index, with their ids as they were given.
    pub(crate) fn finish_unsealed(mut self) -> Index {
        while !self.open_dirs.is_empty() {
            self.close();
        }
        self.index
    }

    /// The mode of the file or symlink called `name` in the innermost open directory.
    pub(crate) fn leaf_named(&self, name: &[u8]) -> Option<Mode> {
        let wanted = SortKey::leaf(name);
        let siblings = self.siblings();
        let found = siblings
            .binary_search_by(|&pos| self.entry_at(pos).sort_key().compare(wanted))
            .ok()?;
        Some(self.entry_at(siblings[found]).mode())
    }

    fn entry_at(&self, pos: u32) -> Entry<'_> {
        self.index.at(pos as Pos)
    }

    fn innermost(&self) -> &OpenDir {
        self.open_dirs
            .last()
            .expect("the root stays open while entries are added")
    }

    /// The positions of the children that the innermost open directory has so far.
    fn siblings(&self) -> &[u32] {
        &self.children[self.innermost().first_child..]
    }

    /// Allocates for one more entry, so that a lack of memory is an error and not an abort.
    fn make_room(&mut self, name: &[u8]) -> Result<(), TryReserveError> {
        self.index.nodes.try_reserve(1)?;
        self.index.names.try_reserve(name.len())?;
        self.children.try_reserve(1)
    }

    fn check_limits(&self, key: SortKey<'_>) -> Result<()> {
        // The limit is on the path as a garidx file has it.
        let mut written_length = "./".len() + self.open_path.len() + key.name.len();
        if key.is_dir {
            written_length += "/".len();
        }

        if written_length > MAX_PATH {
            return Err(limits::too_long(&self.path_of(key.name)));
        }
        if key.is_dir && self.open_dirs.len() > MAX_DEPTH {
            return Err(limits::too_deep(&self.path_of(key.name)));
        }
        if self.index.len() > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        Ok(())
    }

    /// Checks that the entry sorts after all of its siblings, and that none of them has its name.
    fn check_order(&self, key: SortKey<'_>) -> Result<()> {
        let Some(&previous) = self.siblings().last() else {
            return Ok(());
        };
        let ordering = self.entry_at(previous).sort_key().compare(key);

        let is_repeat = match ordering {
            // A directory sorts after a file of the same name, and other names can lie between.
            Ordering::Less => key.is_dir && self.leaf_named(key.name).is_some(),
            Ordering::Equal => true,
            Ordering::Greater => self.leaf_named(key.name).is_some(),
        };
        if is_repeat {
            return Err(bad_path(&self.path_of(key.name), "is there twice"));
        }
        if ordering == Ordering::Greater {
            return Err(bad_path(&self.path_of(key.name), "is out of order"));
        }
        Ok(())
    }
}

impl Default for Index {
    /// The listing of an empty directory.
    fn default() -> Self {
        Builder::new().finish()
    }
}

const ALWAYS_VALID: &str = "a part of a valid index is valid";

impl Index {
    /// This listing without the entries at the sorted `positions`, and without what is below them.
    pub(crate) fn without(&self, positions: &[Pos]) -> Self {
        let mut builder = Builder::new();
        // Where, in this index, each directory ends that is open in the builder.
        let mut dir_ends = Vec::new();
        let mut pos = ROOT + 1;
        while pos < self.len() {
            let entry = self.at(pos);
            if positions.binary_search(&pos).is_ok() {
                pos = entry.end();
            } else {
                let pushed = builder.push(entry.name(), entry.mode(), entry.size(), entry.id());
                pushed.expect(ALWAYS_VALID);
                if entry.mode().is_dir() {
                    dir_ends.push(entry.end());
                }
                pos += 1;
            }
            while dir_ends.last() == Some(&pos) {
                dir_ends.pop();
                builder.close();
            }
        }
        builder.finish()
    }
}

impl Entry<'_> {
    /// This directory as a snapshot of its own. A file becomes the only entry of one.
    pub fn to_index(self) -> Index {
        let mut builder = Builder::new();
        if self.mode().is_dir() {
            for child in self.children() {
                builder.copy(child).expect(ALWAYS_VALID);
            }
        } else {
            builder.copy(self).expect(ALWAYS_VALID);
        }
        builder.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    fn push_file(builder: &mut Builder, name: impl AsRef<[u8]>) -> Result<Pos> {
        builder.push(name.as_ref(), Mode::File, 0, Id::of_blob(b""))
    }

    /// A builder that has been given `steps`: `name` is a file, `name/` opens a directory, and
    /// `..` closes one.
    fn builder_after(steps: &[&str]) -> Builder {
        let mut builder = Builder::new();
        for &step in steps {
            if step == ".." {
                builder.close();
            } else if let Some(name) = step.strip_suffix('/') {
                builder.push_dir(name.as_bytes()).unwrap();
            } else {
                push_file(&mut builder, step).unwrap();
            }
        }
        builder
    }

    fn paths(builder: Builder) -> Vec<String> {
        builder.finish().entries().map(Entry::shown).collect()
    }

    #[track_caller]
    fn assert_corrupt(result: Result<Pos>, ending: &str) {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert!(error.to_string().ends_with(ending), "{error}");
    }

    #[track_caller]
    fn assert_past_limit<T: std::fmt::Debug>(result: Result<T>, limit: &str) {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::LimitExceeded);
        assert!(error.to_string().contains(limit), "{error}");
    }

    #[test]
    fn an_empty_index_has_the_id_of_gits_empty_tree() {
        assert_eq!(
            Index::default().id().to_string(),
            "6ef19b41225c5369f1c104d45d8d85efa9b057b53b14b4b9b939dd74decc5321"
        );
    }

    #[test]
    fn directories_get_the_ids_that_git_gives_them() {
        let index = builder_after(&["a.txt", "a/", "b", "..", "a0"]).finish();
        assert_eq!(
            index.id().to_string(),
            "53ecf2732aa9bfab614bde1b320616669bf78621ebb8c657e1955fed70529c3a"
        );
    }

    #[test]
    fn an_entry_goes_into_the_innermost_open_directory() {
        let builder = builder_after(&["a/", "b/", "c", "..", "d", "..", "e"]);
        assert_eq!(paths(builder), [".", "a", "a/b", "a/b/c", "a/d", "e"]);
    }

    #[test]
    fn finishing_closes_the_open_directories() {
        let index = builder_after(&["a/", "b/", "c"]).finish();
        assert_eq!(index.get("a").unwrap().walk().count(), 3);
    }

    #[test]
    fn an_unsealed_index_keeps_the_given_directory_ids() {
        let given = Id::from_bytes([7; 32]);
        let mut builder = Builder::new();
        let pos = builder.push(b"a", Mode::Directory, 0, given).unwrap();
        assert_eq!(builder.finish_unsealed().at(pos).id(), given);
    }

    #[test]
    fn an_unsafe_name_is_refused() {
        for (name, reason) in [
            ("", "has an empty name in it"),
            (".", "has `.` in it"),
            ("..", "has `..` in it"),
            ("a/b", "a slash or a NUL byte in it"),
            ("a\0b", "a slash or a NUL byte in it"),
        ] {
            assert_corrupt(push_file(&mut Builder::new(), name), reason);
        }
    }

    #[test]
    fn a_name_may_hold_any_other_bytes() {
        let name = b"...\n\\\xff";
        let mut builder = Builder::new();
        let pos = push_file(&mut builder, name).unwrap();
        assert_eq!(builder.finish().at(pos).name(), name);
    }

    #[test]
    fn a_name_out_of_order_is_refused_with_its_whole_path() {
        let mut builder = builder_after(&["dir/", "b"]);
        assert_corrupt(push_file(&mut builder, "a"), "dir/a is out of order");
    }

    #[test]
    fn the_order_is_gits_and_not_that_of_the_bare_names() {
        let mut builder = builder_after(&["a/", ".."]);
        assert_corrupt(push_file(&mut builder, "a.txt"), "is out of order");
    }

    #[test]
    fn a_repeated_name_is_refused() {
        assert_corrupt(push_file(&mut builder_after(&["a"]), "a"), "is there twice");
        assert_corrupt(
            builder_after(&["a/", ".."]).push_dir(b"a"),
            "is there twice",
        );
    }

    #[test]
    fn a_repeat_of_an_earlier_file_is_reported_as_a_repeat() {
        let mut builder = builder_after(&["a", "b"]);
        assert_corrupt(push_file(&mut builder, "a"), "is there twice");
    }

    #[test]
    fn a_directory_may_not_share_the_name_of_a_file() {
        let mut builder = builder_after(&["a", "a.txt"]);
        assert_corrupt(builder.push_dir(b"a"), "is there twice");
    }

    #[test]
    fn a_name_may_recur_in_another_directory() {
        let builder = builder_after(&["a/", "b", "..", "b/", "b"]);
        assert_eq!(paths(builder), [".", "a", "a/b", "b", "b/b"]);
    }

    #[test]
    fn a_refused_entry_leaves_no_trace() {
        let mut builder = builder_after(&["b"]);
        builder.push_dir(b"a").unwrap_err();
        push_file(&mut builder, "c").unwrap();
        assert_eq!(paths(builder), [".", "b", "c"]);
    }

    #[test]
    fn the_path_limit_counts_the_leading_dot_and_slash() {
        let longest = "n".repeat(MAX_PATH - "./a/".len());
        let mut builder = builder_after(&["a/", &longest]);
        assert_past_limit(push_file(&mut builder, longest + "n"), "length limit");
    }

    #[test]
    fn the_path_limit_counts_the_slash_after_a_directory() {
        let longest_for_a_file = vec![b'n'; MAX_PATH - "./".len()];
        assert_past_limit(Builder::new().push_dir(&longest_for_a_file), "length limit");
    }

    #[test]
    fn the_deepest_directory_may_hold_files_but_no_directory() {
        let mut builder = builder_after(&["d/"; MAX_DEPTH]);
        push_file(&mut builder, "a").unwrap();
        assert_past_limit(builder.push_dir(b"d"), "depth limit");
    }

    #[test]
    fn reserving_past_the_entry_limit_is_refused() {
        assert_past_limit(Builder::new().reserve(MAX_ENTRIES + 1), "entry limit");
    }

    #[test]
    fn a_dropped_directory_no_longer_counts_for_the_order() {
        let mut builder = builder_after(&["b/"]);
        builder.close_or_drop();
        push_file(&mut builder, "a").unwrap();
        assert_eq!(paths(builder), [".", "a"]);
    }

    #[test]
    fn a_directory_with_content_is_not_dropped() {
        let mut builder = builder_after(&["a/", "b"]);
        builder.close_or_drop();
        assert_eq!(paths(builder), [".", "a", "a/b"]);
    }

    #[test]
    fn the_root_is_never_dropped() {
        let mut builder = Builder::new();
        builder.close_or_drop();
        assert_eq!(paths(builder), ["."]);
    }

    #[test]
    fn a_copy_closes_the_directories_that_it_opens() {
        let source = builder_after(&["a/", "b/", "..", "c/", "d"]).finish();
        let mut builder = builder_after(&["top/"]);
        builder.copy(source.get("a").unwrap()).unwrap();

        assert_eq!(builder.open_path(), b"top/");
        assert_eq!(builder.finish().get("top").unwrap().id(), source.id());
    }

    #[test]
    fn a_directory_keeps_its_id_as_an_index_of_its_own() {
        let index = builder_after(&["a/", "b", "c/", "d"]).finish();
        let dir = index.get("a").unwrap();
        assert_eq!(dir.to_index().id(), dir.id());
    }

    #[test]
    fn a_file_becomes_the_only_entry_of_its_index() {
        let index = builder_after(&["a/", "b", "c"]).finish();
        let expected = builder_after(&["b"]).finish();
        assert_eq!(index.get("a/b").unwrap().to_index(), expected);
    }
}
