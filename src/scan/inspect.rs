//! The second step of a scan: calling `stat` on each file, and looking it up in the stat cache.
//!
//! Paths that the user may not read are found here and reported together, before any content is
//! read. When the step ends, a further edit to a file that is still to be read will move its ctime,
//! unless the file is marked as [racy].

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cache::{Record, StatCache, Validity, path_keys};
use super::file_state::FileState;
use super::fingerprint::Fingerprint;
use super::racy::{self, Raciness, Wait};
use super::source::{EditedLink, Scan};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing, quote_path};
use crate::garidx::{Entry, Pos};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, FileSystem, FileSystems, Kind, Stat, Time, coarse_now};

/// Progress is reported once for this many entries, because all threads share the reporter.
const PROGRESS_INTERVAL: usize = 256;

const OWNER_READ: u32 = 0o400;
const OTHERS_READ: u32 = 0o004;

impl Scan {
    /// Gives each file its mode and size, and its id if `cache` has that.
    ///
    /// # Errors
    ///
    /// Fails with a list of all the files and directories that the user may not read.
    pub(crate) fn inspect(&mut self, cache: &StatCache, cx: &Context) -> Result<()> {
        cx.begin("inspecting", self.index.len() as u64, 0);
        let keys = if cache.len() == 0 {
            Vec::new()
        } else {
            path_keys(&self.index)
        };
        let cache = KeyedCache { cache, keys };

        let unreadable = std::mem::take(&mut self.unreadable);
        let inspector = Inspector::new(self, &cache, unreadable, cx);
        let inspected = inspector.inspect_all()?;

        refuse_unreadable(into_inner(inspector.unreadable))?;
        if inspector.met_unproven_file.into_inner() {
            cx.note(
                "files that look unchanged are read again, \
                 since their file system's times cannot prove it",
            );
        }
        let wait = match into_inner(inspector.latest_ctime) {
            Some(ctime) => racy::wait_until_after(ctime),
            None => Wait::TickEnded,
        };

        self.edited_links = into_inner(inspector.edited_links);
        self.record_inspected(inspected, &cache, wait);
        Ok(())
    }

    /// Moves the results into the index and the file states.
    fn record_inspected(&mut self, inspected: Vec<Inspected>, cache: &KeyedCache<'_>, wait: Wait) {
        self.seen.reserve_exact(inspected.len());
        for (pos, file) in inspected.into_iter().enumerate() {
            let mut state = file.state;
            if !file.mode.is_dir() {
                let id = cache.known_id(pos, &state);
                self.index.set(pos, file.mode, file.size, id);
            }
            // Only the latest ctime was kept, so any file may be among those whose tick is not over.
            if wait == Wait::TimedOut && !state.known {
                state.mark_racy();
            }
            self.seen.push(state);
        }
    }
}

/// The stat cache, with the key of each entry of the scan.
struct KeyedCache<'a> {
    cache: &'a StatCache,
    /// This is empty if the cache is, since the keys would be of no use.
    keys: Vec<u64>,
}

impl KeyedCache<'_> {
    fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    fn record(&self, pos: Pos, file_system: FileSystem) -> Option<Record> {
        let key = *self.keys.get(pos)?;
        self.cache.get(key, file_system, pos)
    }

    /// The cached id of a file that was found to be unchanged, and [`Id::UNKNOWN`] for any other.
    fn known_id(&self, pos: Pos, state: &FileState) -> Id {
        if state.known
            && let Some(record) = self.record(pos, state.file_system)
        {
            return record.id;
        }
        Id::UNKNOWN
    }
}

/// The result for one entry. It leaves out the id, which would double its size.
#[derive(Clone, Copy)]
struct Inspected {
    state: FileState,
    mode: Mode,
    size: u64,
}

/// What each thread keeps from one file to the next.
struct ThreadState<'a> {
    cursor: Cursor<'a>,
    file_systems: FileSystems,
}

/// What all the threads share. An unchanged file takes none of the locks.
struct Inspector<'a> {
    scan: &'a Scan,
    cache: &'a KeyedCache<'a>,
    cx: &'a Context,
    started: Time,
    unreadable: Mutex<Vec<Error>>,
    edited_links: Mutex<Vec<EditedLink>>,
    /// The latest ctime whose clock tick must end before files are read.
    latest_ctime: Mutex<Option<Time>>,
    /// Some file looked unchanged, but its times could not prove it.
    met_unproven_file: AtomicBool,
}

impl<'a> Inspector<'a> {
    fn new(
        scan: &'a Scan,
        cache: &'a KeyedCache<'a>,
        unreadable: Vec<Error>,
        cx: &'a Context,
    ) -> Self {
        Self {
            scan,
            cache,
            cx,
            started: coarse_now(),
            unreadable: Mutex::new(unreadable),
            edited_links: Mutex::default(),
            latest_ctime: Mutex::default(),
            met_unproven_file: AtomicBool::new(false),
        }
    }

    /// Returns a result for each entry, in index order.
    fn inspect_all(&self) -> Result<Vec<Inspected>> {
        let directory = Inspected {
            state: FileState::default(),
            mode: Mode::Directory,
            size: 0,
        };
        let mut inspected = vec![directory; self.scan.index.len()];

        let new_thread = || ThreadState {
            cursor: Cursor::new(&self.scan.root),
            file_systems: FileSystems::default(),
        };
        fill(self.cx, &mut inspected, new_thread, |thread, pos, slot| {
            self.report_progress(pos);
            let entry = self.scan.index.at(pos);
            if !entry.mode().is_dir() {
                *slot = self.inspect_file(thread, entry);
            }
            Ok(())
        })?;
        Ok(inspected)
    }

    fn report_progress(&self, pos: Pos) {
        if pos.is_multiple_of(PROGRESS_INTERVAL) {
            let remaining = self.scan.index.len() - pos;
            self.cx.advance(remaining.min(PROGRESS_INTERVAL) as u64, 0);
        }
    }

    /// Inspects a file or a symlink.
    ///
    /// One that has vanished or changed its type is left without a fingerprint. The reading step
    /// tries it again, and names it in an error if it must.
    fn inspect_file(&self, thread: &mut ThreadState<'_>, entry: Entry<'_>) -> Inspected {
        let unexamined = Inspected {
            state: FileState::default(),
            mode: entry.mode(),
            size: 0,
        };
        let (stat, file_system) = match self.stat_entry(thread, entry) {
            Ok(found) => found,
            Err(error) => {
                if error.is_forbidden() {
                    lock(&self.unreadable).push(error);
                }
                return unexamined;
            }
        };
        let was_symlink = entry.mode() == Mode::Symlink;
        let is_symlink = stat.kind == Kind::Symlink;
        if is_symlink != was_symlink {
            return unexamined;
        }

        let mut state = FileState {
            fingerprint: Fingerprint::of(&stat),
            file_system,
            is_hardlinked: stat.links > 1,
            ..FileState::default()
        };
        self.consult_cache(entry.pos, &stat, &mut state);
        if !state.known {
            self.check_raciness(stat.changed, &mut state);
        }

        let mode = match stat.mode() {
            Some(mode) if !mode.is_dir() => mode,
            _ => entry.mode(),
        };
        Inspected {
            state,
            mode,
            size: stat.size,
        }
    }

    fn stat_entry(
        &self,
        thread: &mut ThreadState<'_>,
        entry: Entry<'_>,
    ) -> Result<(Stat, FileSystem)> {
        let (dir, name) = self.scan.locate(&mut thread.cursor, entry)?;
        let mut stat = dir.stat(name)?;
        let file_system = thread.file_systems.of_name(dir, name, &stat)?;
        if file_system.caches_attributes() {
            stat = dir.fresh_stat(name)?;
        }
        check_readable(dir, name, &stat)?;
        Ok((stat, file_system))
    }

    fn consult_cache(&self, pos: Pos, stat: &Stat, state: &mut FileState) {
        let Some(record) = self.cache.record(pos, state.file_system) else {
            state.new = !self.cache.is_empty();
            return;
        };
        state.new = record.size != stat.size;

        let cache = self.cache.cache;
        match cache.validate(&record, stat, state.fingerprint, state.file_system) {
            Validity::Unchanged => state.known = true,
            Validity::UnchangedLink => {
                state.known = true;
                state.mark_linked(record.fingerprint);
            }
            Validity::Unproven => self.met_unproven_file.store(true, Ordering::Relaxed),
            Validity::Stale => {}
            Validity::StaleLink => lock(&self.edited_links).push(EditedLink {
                pos,
                old_size: record.size,
                old_id: record.id,
            }),
        }
    }

    fn check_raciness(&self, ctime: Time, state: &mut FileState) {
        match racy::classify(ctime, self.started, coarse_now) {
            Raciness::Safe => {}
            Raciness::Racy => state.mark_racy(),
            Raciness::SafeAfterTick => {
                let mut latest = lock(&self.latest_ctime);
                if latest.is_none_or(|latest| ctime > latest) {
                    *latest = Some(ctime);
                }
            }
        }
    }
}

/// Fails if the user may not read a regular file.
///
/// The permission bits nearly always decide this. Where they do not grant access, a group, an ACL
/// or a privilege still may, so the file is opened to find out.
fn check_readable(dir: &Dir, name: &[u8], stat: &Stat) -> Result<()> {
    if stat.kind != Kind::File {
        return Ok(());
    }
    let read_bit = if stat.is_mine() {
        OWNER_READ
    } else {
        OTHERS_READ
    };
    if stat.permissions & read_bit == 0 {
        dir.open_file(name)?;
    }
    Ok(())
}

/// Fails with one error that covers all of `errors`, unless there are none.
fn refuse_unreadable(mut errors: Vec<Error>) -> Result<()> {
    let error = match errors.len() {
        0 => return Ok(()),
        1 => errors.remove(0),
        _ => combine_errors(errors),
    };
    let hint = "fix the permissions, or leave the paths out of the snapshot, \
                with `gar add --exclude` or a .garignore file";
    Err(error.with_hint(hint))
}

fn combine_errors(mut errors: Vec<Error>) -> Error {
    errors.sort_by(|a, b| a.path().cmp(&b.path()));
    let describe = |error: &Error| {
        let path = error.path().unwrap_or(Path::new(""));
        format!("{}: {}", quote_path(path), error.cause())
    };
    let lines = listing(errors.iter().map(describe));
    let message = format!("cannot read {} paths:{lines}", errors.len());
    Error::new(ErrorKind::Io, message)
}
