//! Tells whether another program has a file open or mapped for writing.
//!
//! Times cannot tell: a program that holds a descriptor may write at any later moment, and a write
//! through a mapping often moves no time at all. The kernel knows, and refuses a read lease on such
//! a file. Where a lease gives no answer, the processes in `/proc` are searched instead.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::io::Errno;

use super::fault::step;
use super::file_system::Family;
use super::open_files::OpenFiles;
use super::{File, FileSystem, coarse_now, platform};
use crate::base::error::Result;
use crate::base::mutex::lock;

/// How long a file whose writers cannot be seen must have been left alone to count as finished.
const QUIET_SECONDS: u64 = 60;
/// How long one search of `/proc` is used.
const SEARCH_LIFETIME: Duration = Duration::from_secs(2);

/// Whether a file is being written, from the least to the most certain.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Writers {
    #[default]
    None,
    /// It changed within the last minute, and a writer would be out of sight: on another machine,
    /// or under another user.
    Possible,
    /// A program has it open or mapped for writing.
    Certain,
}

impl Writers {
    /// Why the file must stay a file of its own, if it must.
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

/// Answers for the files of one operation, from any thread.
#[derive(Default)]
pub(crate) struct WriterCheck {
    last_search: Mutex<Option<(Instant, OpenFiles)>>,
}

impl WriterCheck {
    /// Who writes to `file`, which is open for reading and lies on `file_system`.
    pub(crate) fn writers(&self, file: &File, file_system: FileSystem) -> Result<Writers> {
        // NFS and SMB refuse a lease whenever the server has not delegated the file.
        let is_shared = matches!(file_system.family, Family::Network | Family::Lustre);
        let may_be_shared = is_shared || file_system.family == Family::Unknown;
        if !is_shared {
            match step("lease", || platform::try_read_lease(file.fd())) {
                Err(Errno::AGAIN) => return Ok(Writers::Certain),
                // On overlayfs, a lease misses a mapping whose descriptor is closed.
                Ok(()) if file_system.family != Family::Overlay && !may_be_shared => {
                    return Ok(Writers::None);
                }
                _ => {}
            }
        }
        let stat = file.stat()?;
        if self.with_open_files(|open| open.contains(file, &stat)) {
            return Ok(Writers::Certain);
        }
        // Once a mapped page is on its way to the disk, the next write to it moves the file's times.
        platform::start_write_back(file.fd(), 0, 0);
        let is_out_of_sight = may_be_shared || !stat.is_mine();
        let is_recent = stat.modified.seconds.abs_diff(coarse_now().seconds) < QUIET_SECONDS;
        Ok(if is_out_of_sight && is_recent {
            Writers::Possible
        } else {
            Writers::None
        })
    }

    /// Whether a writer can be seen. For a file that gar itself has just written, a recent change means nothing.
    pub(crate) fn is_open_for_writing(&self, file: &File, file_system: FileSystem) -> Result<bool> {
        Ok(self.writers(file, file_system)? == Writers::Certain)
    }

    fn with_open_files<T>(&self, look: impl FnOnce(&OpenFiles) -> T) -> T {
        let mut last_search = lock(&self.last_search);
        last_search.take_if(|(ended, _)| ended.elapsed() > SEARCH_LIFETIME);
        let (_, open_files) = last_search.get_or_insert_with(|| {
            let open_files = OpenFiles::search();
            (Instant::now(), open_files)
        });
        look(open_files)
    }
}
