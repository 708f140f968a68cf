//! Merges two listings that came from a third, path by path.
//!
//! A side's change is taken if the other side has left the path alone or has made the same
//! change. Anything else is a conflict. The content of a file is never merged.
//!
//! The code here resolves every conflict in favour of "ours". For the result in which "theirs"
//! wins, it runs again with the sides swapped.

use std::collections::BTreeMap;

use super::builder::Builder;
use super::conflict::{Conflict, ConflictKind, Side};
use super::index::{Entry, Index};
use super::merged::Merged;
use super::sort_key::SortKey;
use crate::base::error::Result;
use crate::object::{Id, Mode};

impl Index {
    /// Takes what each side changed since `base`, and computes the directories' ids anew.
    ///
    /// If one side changed a file's content and the other its executable bit, both changes are
    /// taken. Moves are not followed.
    ///
    /// ```no_run
    /// use gar::Index;
    ///
    /// let base = Index::parse(&std::fs::read("base.garidx")?)?;
    /// let ours = Index::parse(&std::fs::read("ours.garidx")?)?;
    /// let theirs = Index::parse(&std::fs::read("theirs.garidx")?)?;
    ///
    /// let merged = Index::merge(&base, &ours, &theirs)?;
    /// if merged.conflicts.is_empty() {
    ///     println!("the merge is {}", merged.ours.id());
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the result is past the limit on entries, or there is not enough memory. A conflict
    /// is not an error.
    pub fn merge(base: &Self, ours: &Self, theirs: &Self) -> Result<Merged> {
        let (ours_winning, conflicts) = merge_in_favour_of(ours, theirs, base)?;
        let theirs_winning = if conflicts.is_empty() {
            ours_winning.clone()
        } else {
            let (index, _mirrored_conflicts) = merge_in_favour_of(theirs, ours, base)?;
            index
        };

        Ok(Merged {
            conflicts,
            ours: ours_winning,
            theirs: theirs_winning,
        })
    }
}

/// Returns the merge in which `ours` wins every conflict, and the conflicts sorted by path.
fn merge_in_favour_of(
    ours: &Index,
    theirs: &Index,
    base: &Index,
) -> Result<(Index, Vec<Conflict>)> {
    let mut builder = Builder::new();
    let mut conflicts = Vec::new();
    let roots = Versions {
        base: Some(base.root()),
        ours: Some(ours.root()),
        theirs: Some(theirs.root()),
    };

    let mut stack = vec![DirPlan::new(roots, &builder, &mut conflicts)];
    while let Some(plan) = stack.last_mut() {
        match plan.steps.next() {
            Some(Step::Copy(entry)) => builder.copy(entry)?,
            Some(Step::CopyWithMode(file, mode)) => {
                builder.push(file.name(), mode, file.size(), file.id())?;
            }
            Some(Step::MergeDirs(name, dirs)) => {
                builder.push_dir(name)?;
                stack.push(DirPlan::new(dirs, &builder, &mut conflicts));
            }
            None => {
                // A directory that one side removed stays only for what the other put in it.
                if plan.was_removed_by_one_side {
                    builder.close_or_drop();
                } else {
                    builder.close();
                }
                stack.pop();
            }
        }
    }

    conflicts.sort_by(|left, right| left.path.cmp(&right.path));
    Ok((builder.finish(), conflicts))
}

/// How one name gets into the merged directory.
enum Step<'a> {
    /// Take this entry, with everything below it.
    Copy(Entry<'a>),
    /// Take one side's content with the other side's executable bit.
    CopyWithMode(Entry<'a>, Mode),
    /// Merge the content of the directories that have this name.
    MergeDirs(&'a [u8], Versions<'a>),
}

impl<'a> Step<'a> {
    fn sort_key(&self) -> SortKey<'a> {
        match *self {
            Self::Copy(entry) | Self::CopyWithMode(entry, _) => entry.sort_key(),
            Self::MergeDirs(name, _) => SortKey::dir(name),
        }
    }
}

/// What remains to be done in one directory.
struct DirPlan<'a> {
    /// In the order that the builder needs.
    steps: std::vec::IntoIter<Step<'a>>,
    was_removed_by_one_side: bool,
}

impl<'a> DirPlan<'a> {
    /// Plans the directory that `builder` has opened last, and adds its conflicts to `conflicts`.
    fn new(dirs: Versions<'a>, builder: &Builder, conflicts: &mut Vec<Conflict>) -> Self {
        let mut steps = Vec::new();
        for (name, versions) in dirs.children_by_name() {
            let step = match versions.decide(name) {
                Ok(step) => step,
                Err(kind) => {
                    let path = builder.path_of(name);
                    conflicts.push(Conflict { path, kind });
                    versions.ours.map(Step::Copy)
                }
            };
            if let Some(step) = step {
                steps.push(step);
            }
        }
        steps.sort_by(|left, right| left.sort_key().compare(right.sort_key()));

        let is_on_both_sides = dirs.ours.is_some() && dirs.theirs.is_some();
        Self {
            steps: steps.into_iter(),
            was_removed_by_one_side: dirs.base.is_some() && !is_on_both_sides,
        }
    }
}

/// What the three listings have at one path.
#[derive(Clone, Copy, Default)]
struct Versions<'a> {
    base: Option<Entry<'a>>,
    ours: Option<Entry<'a>>,
    theirs: Option<Entry<'a>>,
}

impl<'a> Versions<'a> {
    /// The children of these directories. A file and a directory of one name are matched too.
    fn children_by_name(self) -> BTreeMap<&'a [u8], Self> {
        let mut by_name = BTreeMap::<_, Self>::new();
        if let Some(dir) = self.base {
            for child in dir.children() {
                by_name.entry(child.name()).or_default().base = Some(child);
            }
        }
        if let Some(dir) = self.ours {
            for child in dir.children() {
                by_name.entry(child.name()).or_default().ours = Some(child);
            }
        }
        if let Some(dir) = self.theirs {
            for child in dir.children() {
                by_name.entry(child.name()).or_default().theirs = Some(child);
            }
        }
        by_name
    }

    /// The step for this path, or `None` if the merge has nothing there.
    fn decide(self, name: &'a [u8]) -> Result<Option<Step<'a>>, ConflictKind> {
        match side_to_take(state(self.base), state(self.ours), state(self.theirs)) {
            Some(Side::Ours) => Ok(self.ours.map(Step::Copy)),
            Some(Side::Theirs) => Ok(self.theirs.map(Step::Copy)),
            None => self.combine_changes(name).map(Some),
        }
    }

    /// The step for a path that the two sides have changed in different ways.
    fn combine_changes(self, name: &'a [u8]) -> Result<Step<'a>, ConflictKind> {
        let dirs = Self {
            base: if_dir(self.base),
            ours: if_dir(self.ours),
            theirs: if_dir(self.theirs),
        };

        if dirs.ours.is_some() || dirs.theirs.is_some() {
            if is_leaf(self.ours) || is_leaf(self.theirs) {
                return Err(ConflictKind::FileAndDirectory);
            }
            // A side that has nothing here has removed the directory, or else the file in whose
            // place the other side has put one.
            return Ok(Step::MergeDirs(name, dirs));
        }

        match (self.ours, self.theirs) {
            (Some(ours), Some(theirs)) => combine_files(self.base, ours, theirs),
            // Both sides removed the directory, and one put a file in its place.
            (Some(file), None) | (None, Some(file)) if dirs.base.is_some() => Ok(Step::Copy(file)),
            (None, _) => Err(ConflictKind::RemovedByOurs),
            (_, None) => Err(ConflictKind::RemovedByTheirs),
        }
    }
}

/// Merges the content and the executable bit of a regular file separately.
fn combine_files<'a>(
    base: Option<Entry<'a>>,
    ours: Entry<'a>,
    theirs: Entry<'a>,
) -> Result<Step<'a>, ConflictKind> {
    let Some(base) = base else {
        return Err(ConflictKind::BothChanged);
    };
    let are_regular_files = [base, ours, theirs]
        .iter()
        .all(|entry| entry.mode().is_file());
    if !are_regular_files {
        return Err(ConflictKind::BothChanged);
    }

    let content = match side_to_take(base.id(), ours.id(), theirs.id()) {
        Some(Side::Ours) => ours,
        Some(Side::Theirs) => theirs,
        None => return Err(ConflictKind::BothChanged),
    };
    let mode = match side_to_take(base.mode(), ours.mode(), theirs.mode()) {
        Some(Side::Ours) => ours.mode(),
        Some(Side::Theirs) => theirs.mode(),
        None => return Err(ConflictKind::BothChanged),
    };
    Ok(Step::CopyWithMode(content, mode))
}

/// The side whose value includes the changes of both, or `None` if they made different changes.
fn side_to_take<T: PartialEq>(base: T, ours: T, theirs: T) -> Option<Side> {
    if ours == theirs || theirs == base {
        Some(Side::Ours)
    } else if ours == base {
        Some(Side::Theirs)
    } else {
        None
    }
}

/// What has to be equal for a path to count as unchanged.
fn state(entry: Option<Entry<'_>>) -> Option<(Mode, Id)> {
    let entry = entry?;
    Some((entry.mode(), entry.id()))
}

fn if_dir(entry: Option<Entry<'_>>) -> Option<Entry<'_>> {
    entry.filter(|entry| entry.mode().is_dir())
}

/// Whether there is a file or a symlink.
fn is_leaf(entry: Option<Entry<'_>>) -> bool {
    entry.is_some_and(|entry| !entry.mode().is_dir())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::garidx::testing::index_of;

    fn merge(base: &str, ours: &str, theirs: &str) -> Merged {
        Index::merge(&index_of(base), &index_of(ours), &index_of(theirs)).unwrap()
    }

    #[track_caller]
    fn assert_clean(merged: Merged, expected: &str) {
        assert_eq!(merged.conflicts, []);
        assert_eq!(merged.ours, index_of(expected));
        assert_eq!(merged.theirs, merged.ours);
    }

    #[track_caller]
    fn assert_conflict(merged: Merged, path: &str, kind: ConflictKind) {
        let path = path.into();
        assert_eq!(merged.conflicts, [Conflict { path, kind }]);
    }

    #[test]
    fn changes_to_different_paths_are_all_taken() {
        let merged = merge("d/a=1 d/b=1", "d/a=2 d/b=1", "d/a=1 d/c=3");
        assert_clean(merged, "d/a=2 d/c=3");
    }

    #[test]
    fn new_content_combines_with_a_new_executable_bit() {
        assert_clean(merge("a=1", "a=2", "a*=1"), "a*=2");
    }

    #[test]
    fn a_removed_directory_stays_for_what_the_other_side_added() {
        assert_clean(merge("d/a=1", "", "d/a=1 d/b=2"), "d/b=2");
    }

    #[test]
    fn a_removed_directory_goes_if_nothing_is_left_in_it() {
        assert_clean(merge("d/a=1 d/b=2", "", "d/a=1"), "");
    }

    #[test]
    fn a_file_may_replace_a_directory_that_both_sides_removed() {
        assert_clean(merge("d/a=1", "", "d=2"), "d=2");
    }

    #[test]
    fn two_different_changes_conflict() {
        let merged = merge("d/a=1", "d/a=2", "d/a=3");
        assert_conflict(merged, "d/a", ConflictKind::BothChanged);
    }

    #[test]
    fn a_change_conflicts_with_a_removal() {
        assert_conflict(merge("a=1", "a=2", ""), "a", ConflictKind::RemovedByTheirs);
        assert_conflict(merge("a=1", "", "a=2"), "a", ConflictKind::RemovedByOurs);
    }

    #[test]
    fn a_new_file_conflicts_with_a_new_directory() {
        assert_conflict(
            merge("", "a=1", "a/b=1"),
            "a",
            ConflictKind::FileAndDirectory,
        );
    }

    #[test]
    fn both_results_have_the_changes_that_do_not_conflict() {
        let merged = merge("a=1", "a=2 b=4", "a=3 c=5");
        assert_eq!(merged.ours, index_of("a=2 b=4 c=5"));
        assert_eq!(merged.theirs, index_of("a=3 b=4 c=5"));
    }
}
