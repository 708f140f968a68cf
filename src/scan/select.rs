//! Decides which entries of one directory belong to a scan.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::ignore_file::IgnoreFile;
use super::rules::{Rules, Verdict};
use super::{LeftOut, ScanOptions, git_rules};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_PATH};
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{bytes_of, join_path, path_of, quote_path};
use crate::garidx::{Entry, Index};
use crate::gitconfig::GitDirs;
use crate::protect::{is_heap, may_be_heap, mounted_heap_parts};
use crate::sys::{Dir, FileId, Kind, Listing};

/// The snapshot that a directory is about to be updated to.
///
/// Its paths are never ignored, and a `.git` that it lacks always is.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) index: &'a Index,
    /// Whether to ignore a path that the snapshot lacks, given whether it is a directory.
    pub(crate) is_spared: &'a (dyn Fn(&[u8], bool) -> bool + Sync),
}

/// What a scan met on its way, beside the entries. Paths are from its root.
#[derive(Default)]
pub(crate) struct Findings {
    /// Heaps and remotes that were taken in like any other directory.
    pub(crate) other_heaps: Vec<Vec<u8>>,
    /// Symlinks in whose place their targets were taken.
    pub(crate) dereferenced: Vec<Vec<u8>>,
    /// The ignore files that applied, the outer ones first.
    pub(crate) ignore_files: Vec<IgnoreFile>,
}

/// A directory of the scan, and what it inherits from those above it.
pub(super) struct Place<'a> {
    pub(super) path: Vec<u8>,
    depth: usize,
    rules: Rules,
    /// The same directory in the target.
    wanted: Option<Entry<'a>>,
    /// The directory is ignored, and only entered for the target's paths.
    is_ignored: bool,
    /// When symlinks are followed, the identities of the directories above, to which none may lead back.
    ancestors: Vec<FileId>,
}

pub(super) enum Selected<'a> {
    /// What the directory holds, in git's order, and a place for each directory among that.
    Entries {
        listing: Listing,
        subdirs: Vec<Place<'a>>,
    },
    /// The directory itself is left out.
    Nothing,
}

/// Why an entry is left out.
#[derive(Clone, Copy)]
enum Exclusion {
    Heap,
    Ignored,
    Special,
}

struct HeapInUse {
    name: Vec<u8>,
    identity: FileId,
}

pub(super) struct Selector<'a> {
    cx: &'a Context,
    canonical: &'a Path,
    options: &'a ScanOptions,
    target: Option<Target<'a>>,
    excluded: Rules,
    heap_in_use: Option<HeapInUse>,
    /// The mount points below the root that show a part of a heap.
    heap_parts: Vec<Vec<u8>>,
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
        let below_root =
            |part: PathBuf| Some(bytes_of(part.strip_prefix(canonical).ok()?).to_vec());
        Ok(Self {
            cx,
            canonical,
            options,
            target,
            excluded: Rules::from_patterns(&options.exclude)?,
            heap_in_use: options.heap.as_deref().map(HeapInUse::at).transpose()?,
            heap_parts: mounted_heap_parts(canonical)
                .into_iter()
                .filter_map(below_root)
                .collect(),
            left_out: Mutex::default(),
            findings: Mutex::default(),
        })
    }

    pub(super) fn root(&self) -> Place<'a> {
        let mut ancestors = Vec::new();
        if self.options.dereference {
            let identity = |dir: &Path| Some(Dir::open(dir).ok()?.stat_self().ok()?.file_id());
            ancestors.extend(self.canonical.ancestors().skip(1).filter_map(identity));
        }
        let wanted = self.target.map(|target| target.index.root());
        Place {
            path: Vec::new(),
            depth: 0,
            rules: Rules::default(),
            wanted,
            is_ignored: false,
            ancestors,
        }
    }

    pub(super) fn finish(self) -> (LeftOut, Findings) {
        let mut left_out = into_inner(self.left_out);
        for paths in [
            &mut left_out.ignored,
            &mut left_out.heaps,
            &mut left_out.special,
        ] {
            paths.sort();
        }
        let mut findings = into_inner(self.findings);
        findings.other_heaps.sort();
        // The sort is stable, so the files of one directory stay in the order in which they apply.
        findings.ignore_files.sort_by(|a, b| a.dir.cmp(&b.dir));
        (left_out, findings)
    }

    /// Lists `dir`, which is at `place`, and takes out what does not belong.
    pub(super) fn select(&self, dir: &Dir, place: &Place<'a>) -> Result<Selected<'a>> {
        let mut listing = dir.read()?;
        if self.is_heap_below_root(dir, &listing, place) {
            if self.options.any_heap || self.is_heap_in_use(dir)? {
                self.leave_out(place.path.clone(), Exclusion::Heap);
                return Ok(Selected::Nothing);
            }
            lock(&self.findings).other_heaps.push(place.path.clone());
        }
        let rules = self.rules_in(dir, &listing, place)?;
        let mut ancestors = Vec::new();
        if self.options.dereference {
            ancestors = with_own_identity(dir, &place.ancestors)?;
            self.follow_symlinks(dir, &mut listing, place, &rules)?;
        }
        listing.retain(
            |name, kind| match self.exclusion(dir, name, kind, place, &rules) {
                Some(why) => {
                    self.leave_out(join_path(&place.path, name), why);
                    false
                }
                None => true,
            },
        );
        listing.sort();
        self.cx.advance(listing.len() as u64, 0);

        let mut subdirs = Vec::new();
        for (name, kind) in listing.iter().filter(|(_, kind)| *kind == Kind::Dir) {
            let path = join_path(&place.path, name);
            if place.depth == MAX_DEPTH {
                return Err(limits::too_deep(&path));
            }
            if path.len() > MAX_PATH {
                return Err(limits::too_long(&path));
            }
            let wanted = place.wanted.and_then(|wanted| wanted.child(name));
            let is_ignored = wanted.is_some() && self.is_ignored(name, kind, place, &rules);
            let ancestors = ancestors.clone();
            subdirs.push(Place {
                path,
                depth: place.depth + 1,
                rules: rules.clone(),
                wanted,
                is_ignored,
                ancestors,
            });
        }
        Ok(Selected::Entries { listing, subdirs })
    }

    fn leave_out(&self, path: Vec<u8>, why: Exclusion) {
        let mut left_out = lock(&self.left_out);
        match why {
            Exclusion::Heap => left_out.heaps.push(path),
            Exclusion::Ignored => left_out.ignored.push(path),
            Exclusion::Special => left_out.special.push(path),
        }
    }

    fn exclusion(
        &self,
        dir: &Dir,
        name: &[u8],
        kind: Kind,
        place: &Place<'_>,
        rules: &Rules,
    ) -> Option<Exclusion> {
        if kind == Kind::Dir && self.is_heap_by_name(dir, name) {
            return Some(Exclusion::Heap);
        }
        let is_ignored = match self.target {
            None => self.is_ignored(name, kind, place, rules),
            Some(_)
                if place
                    .wanted
                    .is_some_and(|wanted| wanted.child(name).is_some()) =>
            {
                false
            }
            Some(target) => {
                let path = join_path(&place.path, name);
                // To an add with `--dereference`, a symlink may have been a directory.
                name == b".git"
                    || self.is_ignored(name, kind, place, rules)
                    || (target.is_spared)(&path, kind == Kind::Dir)
                    || (kind == Kind::Symlink && (target.is_spared)(&path, true))
            }
        };
        if is_ignored {
            return Some(Exclusion::Ignored);
        }
        (kind == Kind::Special).then_some(Exclusion::Special)
    }

    fn is_ignored(&self, name: &[u8], kind: Kind, place: &Place<'_>, rules: &Rules) -> bool {
        let is_dot_git =
            name == b".git" || (rules.ignores_case() && name.eq_ignore_ascii_case(b".git"));
        if place.is_ignored || (is_dot_git && self.options.git) {
            return true;
        }
        if rules.is_empty() && self.excluded.is_empty() {
            return false;
        }
        let path = join_path(&place.path, name);
        let is_dir = kind == Kind::Dir;
        let verdict = match self.excluded.verdict(&path, is_dir) {
            Verdict::NoMatch => rules.verdict(&path, is_dir),
            decided => decided,
        };
        verdict == Verdict::Ignore
    }

    /// The rules for the entries of `dir`: those from above, and those of its own ignore file.
    fn rules_in(&self, dir: &Dir, listing: &Listing, place: &Place<'_>) -> Result<Rules> {
        let mut rules = place.rules.clone();
        if self.options.no_ignore || self.options.verbatim {
            return Ok(rules);
        }
        let add = |rules: &mut Rules, file: IgnoreFile, path: &Path| {
            *rules = rules.with_file(&file, path, self.cx)?;
            lock(&self.findings).ignore_files.push(file);
            Ok::<(), Error>(())
        };
        if self.options.git {
            let here = self.canonical.join(path_of(&place.path));
            // A submodule, or any other repository inside, has its own rules and none of the outer ones.
            if place.path.is_empty()
                || (listing.kind_of(b".git").is_some() && GitDirs::of_work_tree(&here).is_some())
            {
                for (path, file) in git_rules::git_files_above(&here, &place.path, self.cx) {
                    add(&mut rules, file, &path)?;
                }
            }
        }
        let name: &[u8] = if self.options.git {
            b".gitignore"
        } else {
            b".garignore"
        };
        match listing.kind_of(name) {
            Some(Kind::File) => {
                let file = IgnoreFile {
                    dir: place.path.clone(),
                    text: dir.read_file(name)?,
                    ignores_case: rules.ignores_case(),
                    ..IgnoreFile::default()
                };
                add(&mut rules, file, &dir.path_of(name))?;
            }
            Some(Kind::Symlink) => {
                self.cx.warn(format!(
                    "{} is a symlink, so its rules do not apply",
                    quote_path(&dir.path_of(name))
                ));
            }
            _ => {}
        }
        Ok(rules)
    }

    /// Gives each symlink in `listing` the type of its target.
    fn follow_symlinks(
        &self,
        dir: &Dir,
        listing: &mut Listing,
        place: &Place<'_>,
        rules: &Rules,
    ) -> Result<()> {
        for at in 0..listing.len() {
            let (name, Kind::Symlink) = listing.get(at) else {
                continue;
            };
            match dir.stat(name) {
                Ok(target) => {
                    lock(&self.findings)
                        .dereferenced
                        .push(join_path(&place.path, name));
                    listing.set_kind(at, target.kind);
                }
                Err(_) if self.is_ignored(name, Kind::Symlink, place, rules) => {}
                Err(error) if error.met_symlink() => {
                    return Err(cannot_follow(&dir.path_of(name), "is part of a loop"));
                }
                Err(error) if error.is_unreachable() => {
                    return Err(cannot_follow(&dir.path_of(name), "dangles"));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Whether `name` is a `.gar` heap, or the heap in use under its own name. These need not be entered to be known.
    fn is_heap_by_name(&self, dir: &Dir, name: &[u8]) -> bool {
        let is_in_use = |heap: &HeapInUse| {
            heap.name == name
                && dir
                    .stat(name)
                    .is_ok_and(|stat| stat.file_id() == heap.identity)
        };
        let is_dot_gar = || name == b".gar" && dir.dir(name).is_ok_and(|dir| is_heap(&dir));
        !self.options.verbatim && (self.heap_in_use.as_ref().is_some_and(is_in_use) || is_dot_gar())
    }

    fn is_heap_below_root(&self, dir: &Dir, listing: &Listing, place: &Place<'_>) -> bool {
        if self.options.verbatim || place.path.is_empty() {
            return false;
        }
        self.heap_parts.contains(&place.path) || (may_be_heap(listing) && is_heap(dir))
    }

    fn is_heap_in_use(&self, dir: &Dir) -> Result<bool> {
        let identity = dir.stat_self()?.file_id();
        Ok(self
            .heap_in_use
            .as_ref()
            .is_some_and(|heap| heap.identity == identity))
    }
}

impl HeapInUse {
    fn at(path: &Path) -> Result<Self> {
        let path = path.canonicalize().doing("open", path)?;
        let name = path
            .file_name()
            .unwrap_or_default()
            .as_encoded_bytes()
            .to_vec();
        Ok(Self {
            name,
            identity: Dir::open(&path)?.stat_self()?.file_id(),
        })
    }
}

/// `ancestors` and the identity of `dir`, which must not be among them.
fn with_own_identity(dir: &Dir, ancestors: &[FileId]) -> Result<Vec<FileId>> {
    let identity = dir.stat_self()?.file_id();
    if ancestors.contains(&identity) {
        return Err(cannot_follow(
            dir.path(),
            "makes a loop, as it leads to a directory above it",
        ));
    }
    Ok([ancestors, &[identity]].concat())
}

fn cannot_follow(symlink: &Path, why: &str) -> Error {
    Error::invalid(format!("the symlink {why}"))
        .in_file(symlink)
        .with_hint("mend it, or leave it out with --exclude or a .garignore file")
}
