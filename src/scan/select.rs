//! Decides which entries of one directory belong to a scan.
//!
//! Every entry that is left out is recorded with the reason, so nothing is dropped without a trace.

use std::path::Path;
use std::sync::Mutex;

use super::dereference::{explain_broken_symlink, extend_ancestors, file_ids_above};
use super::findings::{Exclusion, Findings, LeftOut};
use super::git_rules::git_files_above;
use super::heaps::HeapDetector;
use super::ignore_file::IgnoreFile;
use super::options::ScanOptions;
use super::rule_files::{GARIGNORE, normalize_rules};
use super::rules::{Rules, Verdict};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::limits::{self, MAX_DEPTH, MAX_PATH};
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{join_path, path_of, quote_path};
use crate::garidx::{Entry, Index};
use crate::gitconfig::GitDirs;
use crate::sys::{Dir, FileId, Kind, Listing};

const DOT_GIT: &[u8] = b".git";

/// The snapshot that a directory is about to be updated to.
///
/// A path that the snapshot has is never ignored. A `.git` or a volume's `lost+found` that it lacks
/// always is.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) index: &'a Index,
    /// Says whether to ignore a path that the snapshot lacks. The second argument is whether the
    /// path is a directory.
    pub(crate) is_spared: &'a (dyn Fn(&[u8], bool) -> bool + Sync),
}

/// A directory of the scan, with what it inherits from the directories above it.
pub(super) struct DirContext<'a> {
    /// Its path from the root of the scan.
    pub(super) path: Vec<u8>,
    depth: usize,
    /// The ignore rules in force. Its own ignore file is added when it is listed.
    rules: Rules,
    /// The entry at the same path in the target.
    target_entry: Option<Entry<'a>>,
    /// The directory is ignored, and is entered only for the paths that the target has in it.
    is_ignored: bool,
    /// When symlinks are followed, the directories above it, to which no symlink may lead back.
    ancestors: Vec<FileId>,
}

impl<'a> DirContext<'a> {
    /// The target's entry for `name` in this directory.
    fn target_child(&self, name: &[u8]) -> Option<Entry<'a>> {
        self.target_entry?.child(name)
    }
}

/// What a scan includes of one directory.
pub(super) enum Selected<'a> {
    Entries {
        /// The included entries, in git's order.
        listing: Listing,
        /// The directories among them, in the same order.
        subdirs: Vec<DirContext<'a>>,
    },
    /// The directory itself is left out.
    Nothing,
}

/// Applies the options of a scan. All the threads of the walk share one.
pub(super) struct Selector<'a> {
    cx: &'a Context,
    /// The canonical path of the scan's root.
    canonical: &'a Path,
    options: &'a ScanOptions,
    target: Option<Target<'a>>,
    /// The patterns of `--exclude`, which take precedence over ignore files.
    excluded: Rules,
    heaps: HeapDetector<'a>,
    left_out: Mutex<LeftOut>,
    findings: Mutex<Findings>,
}

impl<'a> Selector<'a> {
    pub(super) fn new(
        canonical: &'a Path,
        options: &'a ScanOptions,
        target: Option<Target<'a>>,
        cx: &'a Context,
    ) -> Result<Self> {
        let excluded = Rules::from_patterns(&options.exclude)?;
        let heaps = HeapDetector::new(canonical, options)?;
        Ok(Self {
            cx,
            canonical,
            options,
            target,
            excluded,
            heaps,
            left_out: Mutex::default(),
            findings: Mutex::default(),
        })
    }

    /// The directory at which the walk starts.
    pub(super) fn root(&self) -> DirContext<'a> {
        let ancestors = if self.options.dereference {
            file_ids_above(self.canonical)
        } else {
            Vec::new()
        };
        DirContext {
            path: Vec::new(),
            depth: 0,
            rules: Rules::default(),
            target_entry: self.target.map(|target| target.index.root()),
            is_ignored: false,
            ancestors,
        }
    }

    /// Returns what was recorded during the walk.
    pub(super) fn finish(self) -> (LeftOut, Findings) {
        let mut left_out = into_inner(self.left_out);
        left_out.sort();
        let mut findings = into_inner(self.findings);
        findings.sort();
        (left_out, findings)
    }

    /// Lists `dir`, which `here` describes, and removes the entries that do not belong.
    pub(super) fn select(&self, dir: &Dir, mut here: DirContext<'a>) -> Result<Selected<'a>> {
        let mut listing = dir.list_once()?;

        if self.heaps.is_heap_by_contents(dir, &listing, &here.path) {
            if self.heaps.must_leave_out(dir)? {
                lock(&self.left_out).add(here.path, Exclusion::Heap);
                return Ok(Selected::Nothing);
            }
            lock(&self.findings).other_heaps.push(here.path.clone());
        }

        self.load_ignore_files(dir, &listing, &mut here)?;

        let mut ancestors_of_subdirs = Vec::new();
        if self.options.dereference {
            ancestors_of_subdirs = extend_ancestors(&here.ancestors, dir)?;
            self.follow_symlinks(dir, &mut listing, &here)?;
        }

        self.remove_excluded(dir, &mut listing, &here);
        listing.sort();
        self.cx.advance(listing.len() as u64, 0);

        let mut subdirs = Vec::new();
        for (name, kind) in listing.iter() {
            if kind == Kind::Dir {
                subdirs.push(self.subdir(&here, name, &ancestors_of_subdirs)?);
            }
        }
        Ok(Selected::Entries { listing, subdirs })
    }

    /// Decides on a volume's `lost+found` that the user may not list. It is left out, unless the
    /// target has it. Then it counts as empty, as it nearly always is.
    pub(super) fn select_lost_and_found(&self, here: DirContext<'a>) -> Selected<'a> {
        if here.target_entry.is_some() {
            return Selected::Entries {
                listing: Listing::default(),
                subdirs: Vec::new(),
            };
        }
        lock(&self.left_out).add(here.path, Exclusion::Ignored);
        Selected::Nothing
    }

    /// Describes the directory `name` in `parent`, unless it exceeds the limits of an index.
    fn subdir(
        &self,
        parent: &DirContext<'a>,
        name: &[u8],
        ancestors: &[FileId],
    ) -> Result<DirContext<'a>> {
        let path = join_path(&parent.path, name);
        if parent.depth == MAX_DEPTH {
            return Err(limits::too_deep(&path));
        }
        if path.len() > MAX_PATH {
            return Err(limits::too_long(&path));
        }

        // An ignored directory gets this far only if the target has it.
        let target_entry = parent.target_child(name);
        let is_ignored =
            target_entry.is_some() && self.is_ignored_by_rules(parent, name, Kind::Dir);
        Ok(DirContext {
            path,
            depth: parent.depth + 1,
            rules: parent.rules.clone(),
            target_entry,
            is_ignored,
            ancestors: ancestors.to_vec(),
        })
    }

    fn remove_excluded(&self, dir: &Dir, listing: &mut Listing, here: &DirContext<'_>) {
        let keep_or_record = |name: &[u8], kind: Kind| {
            let Some(reason) = self.exclusion(dir, here, name, kind) else {
                return true;
            };
            let path = join_path(&here.path, name);
            lock(&self.left_out).add(path, reason);
            false
        };
        listing.retain(keep_or_record);
    }

    /// Why the entry `name` in `dir` is left out, if it is.
    fn exclusion(
        &self,
        dir: &Dir,
        here: &DirContext<'_>,
        name: &[u8],
        kind: Kind,
    ) -> Option<Exclusion> {
        if kind == Kind::Dir && self.heaps.is_heap_by_name(dir, name) {
            return Some(Exclusion::Heap);
        }

        let is_ignored = match self.target {
            Some(target) => self.is_ignored_in_update(target, dir, here, name, kind),
            None => self.is_ignored_by_rules(here, name, kind),
        };
        if is_ignored {
            Some(Exclusion::Ignored)
        } else if kind == Kind::Special {
            Some(Exclusion::Special)
        } else {
            None
        }
    }

    /// Whether an entry is ignored when the directory is about to be updated to `target`.
    fn is_ignored_in_update(
        &self,
        target: Target<'_>,
        dir: &Dir,
        here: &DirContext<'_>,
        name: &[u8],
        kind: Kind,
    ) -> bool {
        if here.target_child(name).is_some() {
            return false;
        }
        if name == DOT_GIT || self.is_ignored_by_rules(here, name, kind) {
            return true;
        }
        if kind == Kind::Dir && dir.is_lost_and_found(name) {
            return true;
        }

        let path = join_path(&here.path, name);
        if (target.is_spared)(&path, kind == Kind::Dir) {
            return true;
        }
        // An add with `--dereference` may have seen this symlink as a directory, and ignored it
        // because of a rule for directories.
        kind == Kind::Symlink && (target.is_spared)(&path, true)
    }

    fn is_ignored_by_rules(&self, here: &DirContext<'_>, name: &[u8], kind: Kind) -> bool {
        if here.is_ignored {
            return true;
        }
        if self.options.git && is_dot_git(name, &here.rules) {
            return true;
        }
        // Most scans have no rules, and need not build a path for each entry.
        if here.rules.is_empty() && self.excluded.is_empty() {
            return false;
        }

        let path = join_path(&here.path, name);
        let is_dir = kind == Kind::Dir;
        let verdict = match self.excluded.verdict(&path, is_dir) {
            Verdict::NoMatch => here.rules.verdict(&path, is_dir),
            decided => decided,
        };
        verdict == Verdict::Ignore
    }

    /// Adds the ignore files that start to apply in `dir` to the rules of `here`.
    fn load_ignore_files(
        &self,
        dir: &Dir,
        listing: &Listing,
        here: &mut DirContext<'_>,
    ) -> Result<()> {
        if self.options.no_ignore || self.options.verbatim {
            return Ok(());
        }
        if self.options.git {
            self.load_repository_rules(listing, here)?;
            self.load_own_ignore_file(dir, listing, b".gitignore", here)
        } else {
            self.load_own_ignore_file(dir, listing, GARIGNORE, here)
        }
    }

    /// Loads git's rules from outside the directory, at the root of the scan and wherever another
    /// repository starts. A submodule, or any other nested repository, has its own rules and none
    /// of the outer ones.
    fn load_repository_rules(&self, listing: &Listing, here: &mut DirContext<'_>) -> Result<()> {
        let is_root = here.path.is_empty();
        if !is_root && listing.kind_of(DOT_GIT).is_none() {
            return Ok(());
        }
        let canonical = self.canonical.join(path_of(&here.path));
        if !is_root && GitDirs::of_work_tree(&canonical).is_none() {
            return Ok(());
        }

        for (path, file) in git_files_above(&canonical, &here.path, self.cx) {
            self.apply_ignore_file(file, &path, here)?;
        }
        Ok(())
    }

    fn load_own_ignore_file(
        &self,
        dir: &Dir,
        listing: &Listing,
        name: &[u8],
        here: &mut DirContext<'_>,
    ) -> Result<()> {
        match listing.kind_of(name) {
            Some(Kind::File) => {
                let mut text = dir.read_file(name)?;
                if name == GARIGNORE {
                    text = normalize_rules(&text);
                }
                let file = IgnoreFile {
                    dir: here.path.clone(),
                    text,
                    ignores_case: here.rules.ignores_case(),
                    ..IgnoreFile::default()
                };
                self.apply_ignore_file(file, &dir.path_of(name), here)?;
            }
            Some(Kind::Symlink) => {
                let path = dir.path_of(name);
                self.cx.warn(format!(
                    "{} is a symlink, so its rules do not apply",
                    quote_path(&path)
                ));
            }
            Some(Kind::Dir | Kind::Special) | None => {}
        }
        Ok(())
    }

    /// Adds the rules of `file`, which was read from `path`, and records that it applied.
    fn apply_ignore_file(
        &self,
        file: IgnoreFile,
        path: &Path,
        here: &mut DirContext<'_>,
    ) -> Result<()> {
        here.rules = here.rules.with_file(&file, path, self.cx)?;
        lock(&self.findings).ignore_files.push(file);
        Ok(())
    }

    /// Gives each symlink in `listing` the type of its target. One that cannot be followed is an
    /// error, unless it is ignored.
    fn follow_symlinks(
        &self,
        dir: &Dir,
        listing: &mut Listing,
        here: &DirContext<'_>,
    ) -> Result<()> {
        for position in 0..listing.len() {
            let (name, kind) = listing.get(position);
            if kind != Kind::Symlink {
                continue;
            }
            // With `dereference`, the directories of the scan follow symlinks in `stat`.
            match dir.stat(name) {
                Ok(target) => {
                    let path = join_path(&here.path, name);
                    lock(&self.findings).dereferenced.push(path);
                    listing.set_kind(position, target.kind);
                }
                Err(error) => {
                    if !self.is_ignored_by_rules(here, name, Kind::Symlink) {
                        return Err(explain_broken_symlink(&dir.path_of(name), error));
                    }
                }
            }
        }
        Ok(())
    }
}

fn is_dot_git(name: &[u8], rules: &Rules) -> bool {
    if rules.ignores_case() {
        name.eq_ignore_ascii_case(DOT_GIT)
    } else {
        name == DOT_GIT
    }
}
