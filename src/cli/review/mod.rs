//! A diff as people and programs read it.

pub mod json;
pub mod markdown;
pub mod patch;
pub mod stat;
pub mod text;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use gar::{Index, Mode, Result};

use super::app::App;
use super::snap::{Accept, Snap, Source, as_path};

/// One side of a diff or merge.
pub struct Side {
    pub index: Index,
    /// The directory that has its files, if it was read from one.
    dir: Option<PathBuf>,
}

impl Side {
    /// /dev/null stands for an empty listing, as it does for git.
    pub fn open(app: &App, argument: &OsString) -> Result<Self> {
        if argument == "/dev/null" {
            return Ok(Self {
                index: Index::default(),
                dir: None,
            });
        }
        let snap = Snap::open(app, argument, Accept::IndexesAndDirs)?;
        let dir = if let Source::Dir(dir) = &snap.source {
            Some(dir.join(as_path(&snap.entry().path())))
        } else {
            None
        };
        let dir = dir.map(|dir| {
            if snap.entry().mode() == Mode::Directory {
                dir
            } else {
                dir.with_file_name("")
            }
        });
        Ok(Self {
            index: snap.into_index(),
            dir,
        })
    }

    /// Two large index files are read side by side.
    pub fn open_both(app: &App, [a, b]: [&OsString; 2]) -> Result<[Self; 2]> {
        let is_large = |argument: &OsString| {
            as_path(argument.as_bytes())
                .metadata()
                .is_ok_and(|found| found.is_file() && found.len() > 1 << 20)
        };
        if !is_large(a) || !is_large(b) {
            return Ok([Self::open(app, a)?, Self::open(app, b)?]);
        }
        std::thread::scope(|scope| {
            let second = std::thread::Builder::new().spawn_scoped(scope, || Self::open(app, b));
            let first = Self::open(app, a)?;
            Ok([
                first,
                second.map_or_else(
                    |_| Self::open(app, b),
                    |thread| {
                        thread
                            .join()
                            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    },
                )?,
            ])
        })
    }
}
