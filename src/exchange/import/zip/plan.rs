//! Turns the directory of a zip into the index of a snapshot, with the result that `unzip -o` would
//! have. In particular, a later file replaces an earlier one at the same path.

use std::collections::BTreeSet;

use crate::archive::zip::{Directory, KEEP_NAMES_HINT, Member, MemberKind};
use crate::base::error::{Error, Result};
use crate::base::limits::MAX_SYMLINK_TARGET;
use crate::base::text::quote;
use crate::exchange::import::unpack::{HashedContent, MemberPaths, bad_symlink};
use crate::garidx::{Index, Outline, Pos};
use crate::object::{Id, Mode};

pub(super) struct Plan<'d> {
    /// It has no ids until [`complete_index`](Self::complete_index) is called.
    pub(super) index: Index,
    /// The members whose content the index needs, in the order of their offsets.
    pub(super) leaves: Vec<Leaf<'d>>,
    pub(super) paths: MemberPaths,
    /// The members whose names `unzip` alters.
    pub(super) renamed: Vec<&'d Member>,
    /// The members that are named as directories and have content, which is left out.
    pub(super) directories_with_data: Vec<&'d Member>,
    /// The paths at which one file has replaced another.
    pub(super) repeated_paths: BTreeSet<Vec<u8>>,
}

/// A member that becomes the file or symlink at `pos` in the index.
pub(super) struct Leaf<'d> {
    pub(super) member: &'d Member,
    pub(super) pos: Pos,
}

/// A plan while the members are being added.
struct Planner<'d> {
    paths: MemberPaths,
    outline: Outline<&'d Member>,
    renamed: Vec<&'d Member>,
    directories_with_data: Vec<&'d Member>,
    repeated_paths: BTreeSet<Vec<u8>>,
}

impl<'d> Plan<'d> {
    pub(super) fn new(directory: &'d Directory, strip_components: usize) -> Result<Self> {
        let mut planner = Planner {
            paths: MemberPaths::new(strip_components),
            outline: Outline::new(),
            renamed: Vec::new(),
            directories_with_data: Vec::new(),
            repeated_paths: BTreeSet::new(),
        };
        for member in &directory.members {
            planner.add(member)?;
        }
        planner.finish()
    }

    /// Gives each leaf its id, and then each directory. A content's number is its position.
    pub(super) fn complete_index(&mut self, hashed: &[HashedContent]) {
        for content in hashed {
            let entry = self.index.at(content.number);
            let mode = entry.mode();
            let size = entry.size();
            self.index.set(content.number, mode, size, content.id);
        }
        self.index.seal();
    }
}

impl<'d> Planner<'d> {
    fn add(&mut self, member: &'d Member) -> Result<()> {
        let name = member.name()?;
        let kind = member.kind(&name);
        if kind == MemberKind::Directory && member.size() > 0 {
            self.directories_with_data.push(member);
        }
        let Some(path) = self.paths.in_snapshot(&name.path)? else {
            if let MemberKind::Leaf(_) = kind {
                self.paths.note_stripped_file(&name.path);
            }
            return Ok(());
        };
        if name.is_altered {
            self.renamed.push(member);
        }
        match kind {
            MemberKind::Directory => self.add_directory(&path),
            MemberKind::Leaf(mode) => self.add_leaf(path, mode, member),
            MemberKind::VolumeLabel => Ok(()),
        }
    }

    fn add_directory(&mut self, path: &[u8]) -> Result<()> {
        if self.outline.leaf(path).is_some() {
            return Err(both_file_and_directory(path));
        }
        self.outline.put_dir(path)
    }

    fn add_leaf(&mut self, path: Vec<u8>, mode: Mode, member: &'d Member) -> Result<()> {
        if mode == Mode::Symlink && member.size() > MAX_SYMLINK_TARGET as u64 {
            return Err(bad_symlink(&path));
        }
        if self.outline.has_dir(&path) {
            return Err(both_file_and_directory(&path));
        }
        let replaced = self.outline.leaf(&path);
        self.outline.put_leaf(&path, mode, member)?;
        if let Some((_mode, earlier)) = replaced {
            refuse_clash_of_different_names(earlier, member, &path)?;
            self.repeated_paths.insert(path);
        }
        Ok(())
    }

    fn finish(self) -> Result<Plan<'d>> {
        self.paths.require_some_left(&self.outline)?;
        let mut leaves = Vec::new();
        let builder = self.outline.build(|pos, member| {
            leaves.push(Leaf { member, pos });
            (member.size(), Id::UNKNOWN)
        })?;
        leaves.sort_by_key(|leaf| leaf.member.offset());
        Ok(Plan {
            index: builder.finish_unsealed(),
            leaves,
            paths: self.paths,
            renamed: self.renamed,
            directories_with_data: self.directories_with_data,
            repeated_paths: self.repeated_paths,
        })
    }
}

/// Unlike tar, unzip does not replace a file by a directory, or an empty directory by a file.
fn both_file_and_directory(path: &[u8]) -> Error {
    let message = format!("the path {} is both a file and a directory", quote(path));
    Error::corrupt(message)
}

/// Fails if two members meet at `path` only because their names were altered or converted. They are
/// different files, and neither is meant to replace the other.
fn refuse_clash_of_different_names(earlier: &Member, later: &Member, path: &[u8]) -> Result<()> {
    let is_either_ambiguous = earlier.name()?.is_ambiguous() || later.name()?.is_ambiguous();
    if !is_either_ambiguous || earlier.shown() == later.shown() {
        return Ok(());
    }
    let message = format!(
        "{} and {} would both be unpacked as {}",
        earlier.shown(),
        later.shown(),
        quote(path)
    );
    Err(Error::unsupported(message).with_hint(KEEP_NAMES_HINT))
}
