//! Tells whether another program has a file open or mapped for writing.
//!
//! Times cannot tell: a program that holds a descriptor may write at any later moment, and a write
//! through a mapping often changes no time at all. The kernel knows, and refuses a read lease on
//! such a file. Where a lease gives no answer, the processes in `/proc` are searched instead.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::family::Family;
use super::file::File;
use super::file_system::FileSystem;
use super::open_files::OpenFiles;
use super::stat::Stat;
use super::{fault, platform};
use crate::base::error::Result;
use crate::base::mutex::lock;

/// A file whose writers cannot be seen counts as finished once it has been unchanged for this long.
const QUIET_SECONDS: u64 = 60;
/// How long the result of one search of `/proc` is reused.
const SEARCH_LIFETIME: Duration = Duration::from_secs(2);

/// Whether a file is being written, from the least to the most certain.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Writers {
    #[default]
    None,
    /// It changed within the last minute, and a writer could not be seen from here, because it
    /// would be on another machine or belong to another user.
    Possible,
    /// A program has it open or mapped for writing.
    Certain,
}

impl Writers {
    /// The reason not to hardlink the file or to replace it by a link, if there is one.
    pub(crate) fn objection(self) -> Option<&'static str> {
        match self {
            Self::None => None,
            Self::Possible => {
                Some("it changed within the last minute, and may still be open for writing")
            }
            Self::Certain => Some("a program has it open for writing"),
        }
    }
}

/// Looks for the writers of the files of one operation. Threads can share it.
#[derive(Default)]
pub(crate) struct WriterCheck {
    last_search: Mutex<Option<Search>>,
}

/// The result of a search of `/proc`.
struct Search {
    open_files: OpenFiles,
    finished_at: Instant,
}

impl Search {
    fn run() -> Self {
        let open_files = OpenFiles::search();
        Self {
            open_files,
            finished_at: Instant::now(),
        }
    }

    fn is_stale(&self) -> bool {
        self.finished_at.elapsed() > SEARCH_LIFETIME
    }
}

impl WriterCheck {
    /// Whether anyone writes to `file`, which is open for reading and lies on `file_system`.
    pub(crate) fn writers(&self, file: &File, file_system: FileSystem) -> Result<Writers> {
        if let Some(writers) = ask_by_lease(file, file_system.family) {
            return Ok(writers);
        }
        let stat = file.stat()?;
        if self.proc_shows_writer(file, &stat) {
            return Ok(Writers::Certain);
        }
        // Once a mapped page is on its way to the disk, the next write to it updates the file's
        // times. That makes a writer that was missed here show up later.
        platform::start_write_back_of_all(file.fd());

        let writer_could_be_hidden = may_have_remote_writers(file_system.family) || !stat.is_mine();
        let age = stat
            .modified
            .seconds
            .abs_diff(platform::coarse_now().seconds);
        if writer_could_be_hidden && age < QUIET_SECONDS {
            Ok(Writers::Possible)
        } else {
            Ok(Writers::None)
        }
    }

    /// Whether a writer can be seen. Use this for a file that gar itself has just written, whose
    /// recent change means nothing.
    pub(crate) fn is_open_for_writing(&self, file: &File, file_system: FileSystem) -> Result<bool> {
        Ok(self.writers(file, file_system)? == Writers::Certain)
    }

    fn proc_shows_writer(&self, file: &File, stat: &Stat) -> bool {
        let mut last_search = lock(&self.last_search);
        if last_search.as_ref().is_some_and(Search::is_stale) {
            *last_search = None;
        }
        let search = last_search.get_or_insert_with(Search::run);
        search.open_files.contains(file, stat)
    }
}

/// What a read lease says about the writers of `file`, or `None` if it leaves the question open.
fn ask_by_lease(file: &File, family: Family) -> Option<Writers> {
    // NFS and SMB refuse a lease whenever the server has not delegated the file to this machine.
    if matches!(family, Family::Network | Family::Lustre) {
        return None;
    }
    match fault::step("lease", || platform::try_read_lease(file.fd())) {
        Err(Errno::EAGAIN) => Some(Writers::Certain),
        Err(_) => None,
        // On overlayfs, a lease misses a mapping whose descriptor is closed.
        Ok(()) if family == Family::Overlay => None,
        Ok(()) if may_have_remote_writers(family) => None,
        Ok(()) => Some(Writers::None),
    }
}

/// Whether a program on another machine could write to a file here.
fn may_have_remote_writers(family: Family) -> bool {
    matches!(family, Family::Network | Family::Lustre | Family::Unknown)
}
