//! Opens a source, lists it, and asks `stat` and the stat cache about each file.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::cache::path_keys;
use super::findings::Findings;
use super::heaps::is_in_stored_tree;
use super::walk::{Walked, walk};
use super::{Fingerprint, LeftOut, ScanOptions, StatCache, Target};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing, path_of, quote_path};
use crate::garidx::{Builder, Entry, Index, Pos};
use crate::object::{Id, Mode};
use crate::sys::{
    Cursor, Dir, FileSystem, FileSystems, Kind, Stat, Time, WriterCheck, Writers, coarse_now,
};

/// What is known of one file apart from its entry.
#[derive(Clone, Copy, Default)]
pub(crate) struct Seen {
    pub(crate) fingerprint: Fingerprint,
    pub(crate) file_system: FileSystem,
    /// The entry has its id.
    pub(crate) known: bool,
    /// It was last changed so lately that another edit might not show.
    pub(crate) young: bool,
    /// The cache knows the source, and no file of this size at this path.
    pub(crate) new: bool,
    /// It has more than one name.
    pub(crate) is_hardlinked: bool,
    /// Who was writing to it when it was read, if that was asked.
    pub(crate) writers: Writers,
}

/// A source on its way to becoming an index.
pub(crate) struct Scan {
    pub(crate) root: Dir,
    pub(crate) canonical: PathBuf,
    pub(crate) index: Index,
    pub(crate) seen: Vec<Seen>,
    pub(crate) left_out: LeftOut,
    pub(crate) findings: Findings,
    /// For a source that is one file, its name in `root`.
    pub(crate) file: Option<Vec<u8>>,
    /// Files that were a blob's own inode and have changed, with that blob's size and id.
    pub(crate) edited_links: Vec<(Pos, u64, Id)>,
    pub(crate) unreadable: Vec<Error>,
    /// Set if reading must not be misled by a program that writes to a file.
    pub(crate) writer_check: Option<WriterCheck>,
}

impl Scan {
    /// Lists the directory at `path`, or takes the one file there.
    pub(crate) fn list(
        path: &Path,
        options: &ScanOptions,
        target: Option<Target<'_>>,
        cx: &Context,
    ) -> Result<Self> {
        let canonical = path.canonicalize().doing("open", path)?;
        let metadata = canonical.metadata().doing("open", path)?;
        cx.begin("listing", 0, 0);
        let (root, file, walked) = if metadata.is_dir() {
            let mut root = Dir::open(path)?;
            if options.dereference {
                root = root.following_symlinks();
            }
            let options = ScanOptions {
                verbatim: options.verbatim || is_in_stored_tree(&canonical),
                ..options.clone()
            };
            let walked = walk(&root, &canonical, &options, target, cx)?;
            (root, None, walked)
        } else if metadata.is_file() {
            let (root, name) = Dir::open_parent(if path.is_symlink() { &canonical } else { path })?;
            let mut builder = Builder::new();
            builder.push(
                path.file_name().map_or(name, |own| own.as_encoded_bytes()),
                Mode::File,
                0,
                Id::UNKNOWN,
            )?;
            let walked = Walked {
                index: builder.finish_unsealed(),
                left_out: LeftOut::default(),
                findings: Findings::default(),
                unreadable: Vec::new(),
            };
            (root, Some(name.to_vec()), walked)
        } else {
            return Err(
                Error::invalid("this is neither a directory nor a regular file").in_file(path),
            );
        };
        let Walked {
            index,
            left_out,
            findings,
            unreadable,
        } = walked;
        Ok(Self {
            root,
            canonical,
            index,
            seen: Vec::new(),
            left_out,
            findings,
            file,
            edited_links: Vec::new(),
            unreadable,
            writer_check: None,
        })
    }

    /// Warns of what was left out without the user's asking.
    pub(crate) fn warn_of_special_files(&self, cx: &Context) {
        if !self.left_out.special.is_empty() {
            let paths = self
                .left_out
                .special
                .iter()
                .map(|path| quote_path(&self.root.path_of(path)).into_owned());
            cx.warn(format!(
                "a snapshot cannot hold sockets, fifos or devices, so these are left out:{}",
                listing(paths)
            ));
        }
    }

    /// The directory that holds `entry`, and its name there.
    pub(crate) fn locate<'a>(
        &'a self,
        cursor: &'a mut Cursor<'_>,
        entry: Entry<'a>,
    ) -> Result<(&'a Dir, &'a [u8])> {
        Ok((
            cursor.dir_of(entry)?,
            self.file.as_deref().unwrap_or(entry.name()),
        ))
    }

    pub(crate) fn path_of(&self, entry: Entry<'_>) -> PathBuf {
        self.root
            .path()
            .join(path_of(self.file.as_deref().unwrap_or(&entry.path())))
    }

    /// Gives each file its mode and size, and its id if `cache` has it. Fails
    /// with a list of all that may not be read.
    pub(crate) fn inspect(&mut self, cache: &StatCache, cx: &Context) -> Result<()> {
        cx.begin("inspecting", self.index.len() as u64, 0);
        let keys = if cache.len() == 0 {
            Vec::new()
        } else {
            path_keys(&self.index)
        };
        let (unreadable, edited) = (
            Mutex::new(std::mem::take(&mut self.unreadable)),
            Mutex::new(Vec::new()),
        );
        let (started, latest) = (coarse_now(), Mutex::new(None));
        let mut found = vec![(Seen::default(), Mode::Directory, 0); self.index.len()];
        let lacks_ctimes = AtomicBool::new(false);
        let look = |(cursor, file_systems): &mut (Cursor<'_>, FileSystems),
                    pos: Pos,
                    slot: &mut (Seen, Mode, u64)| {
            let entry = self.index.at(pos);
            if pos.is_multiple_of(256) {
                cx.advance(256.min(self.index.len() - pos) as u64, 0);
            }
            if entry.mode().is_dir() {
                return Ok(());
            }
            slot.1 = entry.mode();
            let located = self.locate(cursor, entry);
            let (stat, file_system) =
                match located.and_then(|(dir, name)| stat_readable(dir, name, file_systems)) {
                    Ok((stat, file_system))
                        if (stat.kind == Kind::Symlink) == (entry.mode() == Mode::Symlink) =>
                    {
                        (stat, file_system)
                    }
                    Err(error) if error.is_forbidden() => {
                        lock(&unreadable).push(error);
                        return Ok(());
                    }
                    // The reader tries again, and names the file if it must.
                    _ => return Ok(()),
                };
            let mut seen = Seen {
                fingerprint: Fingerprint::of(&stat),
                file_system,
                is_hardlinked: stat.links > 1,
                ..Seen::default()
            };
            let record = keys
                .get(pos)
                .and_then(|&key| cache.get(key, file_system, pos));
            seen.new = !keys.is_empty() && record.is_none_or(|record| record.size != stat.size);
            match record {
                Some(record) if record.fingerprint == seen.fingerprint => {
                    seen.known = cache.is_evidence(&stat, file_system);
                    if !seen.known {
                        lacks_ctimes.store(true, Relaxed);
                    }
                }
                Some(record)
                    if stat.links > 1 && record.fingerprint == Fingerprint::linked(&stat) =>
                {
                    (seen.known, seen.fingerprint) = (true, record.fingerprint);
                }
                Some(record) if record.fingerprint.is_linked() => {
                    lock(&edited).push((pos, record.size, record.id))
                }
                _ => {}
            }
            if !seen.known && stat.changed.seconds + 2 >= started.seconds {
                // Whole seconds mean a coarse file system, and a time ahead of ours another clock.
                seen.young =
                    stat.changed.nanos == 0 || stat.changed.seconds > coarse_now().seconds + 1;
                if !seen.young && stat.changed >= started {
                    let mut latest = lock(&latest);
                    *latest = Some(stat.changed).max(*latest);
                }
            }
            *slot = (
                seen,
                stat.mode()
                    .filter(|mode| !mode.is_dir())
                    .unwrap_or(entry.mode()),
                stat.size,
            );
            Ok(())
        };
        fill(
            cx,
            &mut found,
            || (Cursor::new(&self.root), FileSystems::default()),
            look,
        )?;
        refuse_unreadable(into_inner(unreadable))?;
        if lacks_ctimes.into_inner() {
            cx.note("files that look unchanged are read again, since their file system's times cannot prove it");
        }
        let settled = into_inner(latest).is_none_or(wait_past);
        self.edited_links = into_inner(edited);
        self.seen.reserve_exact(found.len());
        for (pos, (seen, mode, size)) in found.into_iter().enumerate() {
            if !mode.is_dir() {
                let record = seen
                    .known
                    .then(|| cache.get(keys[pos], seen.file_system, pos))
                    .flatten();
                self.index.set(
                    pos,
                    mode,
                    size,
                    record.map_or(Id::UNKNOWN, |record| record.id),
                );
            }
            self.seen.push(Seen {
                young: seen.young || (!settled && !seen.known),
                ..seen
            });
        }
        Ok(())
    }

    /// The files and symlinks that have no id yet.
    pub(crate) fn unknown(&self) -> Vec<u32> {
        self.index
            .leaves()
            .filter(|entry| !self.seen[entry.pos].known)
            .map(|entry| entry.pos as u32)
            .collect()
    }

    /// What the stat cache may remember of `entry`.
    pub(crate) fn cacheable(&self, entry: Entry<'_>) -> (Fingerprint, FileSystem) {
        let seen = self.seen[entry.pos];
        let may_change_unseen = seen.young || seen.writers != Writers::None;
        let fingerprint = if may_change_unseen {
            Fingerprint::NONE
        } else {
            seen.fingerprint
        };
        (fingerprint, seen.file_system)
    }
}

/// `stat`, and a trial `open` where the mode leaves doubt.
fn stat_readable(
    dir: &Dir,
    name: &[u8],
    file_systems: &mut FileSystems,
) -> Result<(Stat, FileSystem)> {
    let mut stat = dir.stat(name)?;
    let file_system = file_systems.of_name(dir, name, &stat)?;
    if file_system.caches_attributes() {
        stat = dir.fresh_stat(name)?;
    }
    if stat.kind == Kind::File && stat.permissions & if stat.is_mine() { 0o400 } else { 0o004 } == 0
    {
        dir.file(name)?;
    }
    Ok((stat, file_system))
}

fn refuse_unreadable(mut errors: Vec<Error>) -> Result<()> {
    let hint = "fix the permissions, or leave the paths out with --exclude or a .garignore file";
    if errors.len() <= 1 {
        return errors
            .pop()
            .map_or(Ok(()), |error| Err(error.with_hint(hint)));
    }
    errors.sort_by(|a, b| a.path().cmp(&b.path()));
    let lines = errors.iter().map(|error| {
        format!(
            "{}: {}",
            quote_path(error.path().unwrap_or(Path::new(""))),
            error.cause()
        )
    });
    Err(Error::new(
        ErrorKind::Io,
        format!("cannot read {} paths:{}", errors.len(), listing(lines)),
    )
    .with_hint(hint))
}

/// Waits out the clock tick of `time`, so that any edit after this shows in a ctime.
fn wait_past(time: Time) -> bool {
    (0..50).any(|_| {
        coarse_now() > time || {
            std::thread::sleep(Duration::from_millis(1));
            false
        }
    })
}
