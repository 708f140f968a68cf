//! Opens the two sides of a diff or merge.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use gar::{Index, Mode, Result, View};

use crate::cli::app::App;
use crate::cli::snap::{Accept, Part, Reading, Snap, SnapArg, Source, as_path};

/// An index file above this size is worth a thread of its own.
const LARGE_INDEX: u64 = 1 << 20;

/// One side of a diff or merge.
#[derive(Default)]
pub struct Side {
    pub index: Arc<Index>,
    /// Gives the content, if that is to come from a remote.
    pub view: Option<View>,
    /// Whether the side is a garidx file, whose content need not be anywhere.
    pub is_index_file: bool,
    /// The directory that the index's paths start from, if the side was read from a directory.
    pub dir: Option<PathBuf>,
}

impl Side {
    /// Opens a snapshot, a garidx file or a directory. `/dev/null` stands for an empty listing,
    /// as it does for git.
    ///
    /// # Errors
    ///
    /// Fails as [`Snap::open`] does.
    pub fn open(app: &App, argument: &OsStr, reading: Reading) -> Result<Self> {
        if argument == "/dev/null" {
            return Ok(Self::default());
        }
        let argument = SnapArg::parse_anywhere(app, argument, Accept::IndexesAndDirs)?;
        let snap = Snap::load_with(app, argument, reading)?;
        let dir = content_dir(&snap);
        let is_index_file = matches!(snap.source, Source::IndexFile(_));
        let Part { index, view } = snap.into_part()?;
        Ok(Self {
            index,
            view,
            is_index_file,
            dir,
        })
    }

    /// Opens two sides. Two large index files are read at the same time.
    ///
    /// # Errors
    ///
    /// Fails as [`Side::open`] does. If both sides fail, the error is that of `first`.
    pub fn open_both(
        app: &App,
        first: &OsStr,
        second: &OsStr,
        reading: Reading,
    ) -> Result<[Self; 2]> {
        let open = |argument| Self::open(app, argument, reading);
        if !is_large_file(first) || !is_large_file(second) {
            return Ok([open(first)?, open(second)?]);
        }
        thread::scope(|scope| {
            let spawned = thread::Builder::new().spawn_scoped(scope, || open(second));
            let first_side = open(first)?;
            let second_side = match spawned {
                Ok(reader) => match reader.join() {
                    Ok(opened) => opened?,
                    Err(panic) => std::panic::resume_unwind(panic),
                },
                // The system has no thread to spare.
                Err(_) => open(second)?,
            };
            Ok([first_side, second_side])
        })
    }
}

fn content_dir(snap: &Snap) -> Option<PathBuf> {
    let Source::Dir(root) = &snap.source else {
        return None;
    };
    let entry = snap.entry();
    let path = root.join(as_path(&entry.path()));
    if entry.mode() == Mode::Directory {
        Some(path)
    } else {
        // The index of a single file lists it by its name, so paths start at its parent.
        Some(path.with_file_name(""))
    }
}

fn is_large_file(argument: &OsStr) -> bool {
    let metadata = Path::new(argument).metadata();
    metadata.is_ok_and(|metadata| metadata.is_file() && metadata.len() > LARGE_INDEX)
}
