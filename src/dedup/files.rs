//! Lists the regular files below some paths, each name with its `stat`.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashSet;

use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::garidx::{Entry, Pos};
use crate::protect::enclosing_heap;
use crate::scan::{Scan, ScanOptions};
use crate::sys::{Cursor, Dir, File, Kind, Stat, is_temp_name};

/// What the files are listed for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Dedup,
    Detach,
}

impl Purpose {
    fn scan_options(self) -> ScanOptions {
        // A remote must stay a copy of its own, so it is left out like a heap.
        let options = ScanOptions {
            any_heap: true,
            ..ScanOptions::default().no_ignore(true)
        };
        match self {
            // Git appends to its logs in place.
            Self::Dedup => options.exclude(".git"),
            Self::Detach => options,
        }
    }

    fn inside_heap_error(self) -> Error {
        match self {
            Self::Dedup => Error::refused("this is in a heap, whose files are linked already")
                .with_hint("`gar repair` links a copied heap up again"),
            Self::Detach => Error::refused("this is in a heap or a remote, which must not change")
                .with_hint("`gar checkout` makes a copy that you can edit"),
        }
    }
}

/// Where a name is. The order is that of the paths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    scan: u32,
    pos: u32,
}

/// One name of a file.
#[derive(Clone, Copy)]
pub(super) struct Name {
    pub(super) place: Place,
    pub(super) stat: Stat,
}

/// One file, with all the names that were found for it.
#[derive(Clone, Copy)]
pub(super) struct Inode<'a> {
    /// Never empty. Temporary names come last.
    pub(super) names: &'a [Name],
}

impl<'a> Inode<'a> {
    pub(super) fn first_name(self) -> &'a Name {
        &self.names[0]
    }

    pub(super) fn stat(self) -> &'a Stat {
        &self.first_name().stat
    }
}

pub(super) struct Files {
    /// One for each path that was given.
    scans: Vec<Scan>,
    /// Sorted by size, with the names of one inode together.
    names: Vec<Name>,
    /// How many directories could not be listed, and files not inspected.
    pub(super) out_of_reach: u64,
}

impl Files {
    pub(super) fn list(paths: &[impl AsRef<Path>], purpose: Purpose, cx: &Context) -> Result<Self> {
        let mut files = Self {
            scans: Vec::new(),
            names: Vec::new(),
            out_of_reach: 0,
        };
        for top in outermost(paths, purpose)? {
            let mut scan = Scan::list(top.as_given, &purpose.scan_options(), None, cx)?;
            for error in scan.unreadable.drain(..) {
                warn_or_fail(error, cx)?;
                files.out_of_reach += 1;
            }
            files.scans.push(scan);
        }
        files.inspect(cx)?;
        Ok(files)
    }

    pub(super) fn name_count(&self) -> usize {
        self.names.len()
    }

    /// Every file, the smallest first.
    pub(super) fn inodes(&self) -> impl Iterator<Item = Inode<'_>> {
        self.names
            .chunk_by(|a, b| a.stat.file_id() == b.stat.file_id())
            .map(|names| Inode { names })
    }

    pub(super) fn finder(&self) -> Finder<'_> {
        Finder {
            files: self,
            cursor: None,
        }
    }

    pub(super) fn path(&self, name: &Name) -> PathBuf {
        self.scan_of(name).path_of(self.entry(name))
    }

    /// Whether `path` is one of the names. This goes through all of them.
    pub(super) fn contains(&self, path: &Path) -> bool {
        self.names.iter().any(|name| self.path(name) == path)
    }

    /// Whether this is a name that gar makes for a moment, and that a killed run has left.
    pub(super) fn is_temporary(&self, name: &Name) -> bool {
        is_temp_name(self.entry(name).name())
    }

    /// Calls `visit` once for each directory that holds one of `names`. One that has gone or may not
    /// be touched gets a warning.
    pub(super) fn for_each_parent(
        &self,
        mut names: Vec<&Name>,
        cx: &Context,
        mut visit: impl FnMut(&Dir) -> Result<()>,
    ) -> Result<()> {
        // In the order of the paths, the finder seldom has to open a directory.
        names.sort_unstable_by_key(|name| name.place);
        let mut finder = self.finder();
        let mut visited = HashSet::default();
        for name in names {
            cx.check()?;
            let result = match finder.find(name) {
                Ok((dir, _)) if visited.insert(dir.path().to_owned()) => visit(dir),
                Ok(_) => Ok(()),
                Err(error) => Err(error),
            };
            result.or_else(|error| warn_or_fail(error, cx))?;
        }
        Ok(())
    }

    fn scan_of(&self, name: &Name) -> &Scan {
        &self.scans[name.place.scan as usize]
    }

    fn entry(&self, name: &Name) -> Entry<'_> {
        self.scan_of(name).index.at(name.place.pos as Pos)
    }

    /// Fills `names` from the scans.
    fn inspect(&mut self, cx: &Context) -> Result<()> {
        let mut names = Vec::new();
        for (number, scan) in self.scans.iter().enumerate() {
            for entry in scan.index.entries().filter(|entry| entry.mode().is_file()) {
                let place = Place {
                    scan: number as u32,
                    pos: entry.pos as u32,
                };
                let stat = Stat::default();
                names.push(Name { place, stat });
            }
        }

        cx.begin("inspecting", 0, 0);
        let failures = AtomicU64::new(0);
        let stat_one = |finder: &mut Finder<'_>, _: usize, name: &mut Name| {
            let found = finder.find(name);
            match found.and_then(|(dir, file_name)| dir.stat(file_name)) {
                Ok(stat) => name.stat = stat,
                Err(error) => {
                    warn_or_fail(error, cx)?;
                    failures.fetch_add(1, Relaxed);
                }
            }
            Ok(())
        };
        fill(cx, &mut names, || self.finder(), stat_one)?;

        names.retain(|name| name.stat.kind == Kind::File);
        names.sort_unstable_by_key(|name| {
            let is_temporary = self.is_temporary(name);
            (
                name.stat.size,
                name.stat.file_id(),
                is_temporary,
                name.place,
            )
        });
        self.names = names;
        self.out_of_reach += failures.into_inner();
        Ok(())
    }
}

/// A path that was given.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Top<'a> {
    canonical: PathBuf,
    as_given: &'a Path,
}

/// Those of `paths` that do not lie inside another, so that no file is listed twice. It fails if one
/// of those lies in a heap or a remote.
fn outermost(paths: &[impl AsRef<Path>], purpose: Purpose) -> Result<Vec<Top<'_>>> {
    let mut tops = Vec::new();
    for path in paths {
        let as_given = path.as_ref();
        let canonical = as_given.canonicalize().doing("open", as_given)?;
        tops.push(Top {
            canonical,
            as_given,
        });
    }
    tops.sort();
    // The walk of an outer path skips heaps in silence. A user who names a path in one must not
    // think that it was detached, so `detach` checks the inner paths too.
    if purpose == Purpose::Detach {
        refuse_heaps(&tops, purpose)?;
    }
    tops.dedup_by(|inner, outer| inner.canonical.starts_with(&outer.canonical));
    if purpose == Purpose::Dedup {
        refuse_heaps(&tops, purpose)?;
    }
    Ok(tops)
}

fn refuse_heaps(tops: &[Top<'_>], purpose: Purpose) -> Result<()> {
    for top in tops {
        if enclosing_heap(&top.canonical).is_some() {
            return Err(purpose.inside_heap_error().in_file(top.as_given));
        }
    }
    Ok(())
}

/// One thread's way from a [`Name`] to an open directory and a name in it.
pub(super) struct Finder<'a> {
    files: &'a Files,
    /// The number of the scan that was used last, and a cursor in it.
    cursor: Option<(u32, Cursor<'a>)>,
}

impl Finder<'_> {
    pub(super) fn find(&mut self, name: &Name) -> Result<(&Dir, &[u8])> {
        let scan = self.files.scan_of(name);
        let scan_number = name.place.scan;
        self.cursor.take_if(|(number, _)| *number != scan_number);
        let new_cursor = || (scan_number, Cursor::new(&scan.root));
        let (_, cursor) = self.cursor.get_or_insert_with(new_cursor);
        scan.locate(cursor, self.files.entry(name))
    }

    pub(super) fn open(&mut self, name: &Name) -> Result<File> {
        let (dir, file_name) = self.find(name)?;
        dir.open_file(file_name)
    }
}

/// Warns of a file that has gone or may not be touched. Any other error ends the run.
pub(super) fn warn_or_fail(error: Error, cx: &Context) -> Result<()> {
    let concerns_one_file = error.is_unreachable()
        || error.is_forbidden()
        || error.met_symlink()
        || error.crosses_file_systems()
        || error.is_busy()
        || error.is_running_program();
    if error.kind() != ErrorKind::Io || !concerns_one_file {
        return Err(error);
    }
    cx.warn(format!("left alone: {error}"));
    Ok(())
}
