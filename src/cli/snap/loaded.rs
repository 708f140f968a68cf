//! Reads the listing that a `SNAP` argument stands for.

use std::ffi::OsStr;
use std::path::Path;

use gar::{AddOptions, Entry, Error, ErrorKind, Id, Index, Result, ScanOptions, Scanned, quote};

use super::argument::SnapArg;
use super::source::{Accept, Source};
use super::tail::hint_if_tail_exists;
use crate::cli::app::App;

/// Which files are read when an argument is a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    EveryFile,
    /// Those that the stat cache does not know. Without a heap, that is every file.
    ChangedFiles,
}

/// A snapshot's listing, and a path that exists in it.
pub struct Snap {
    pub source: Source,
    index: Index,
    sub: Vec<u8>,
}

impl Snap {
    /// Parses `argument`, and reads its listing.
    ///
    /// # Errors
    ///
    /// Fails as [`SnapArg::parse`] and [`Snap::load`] do.
    pub fn open(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let argument = SnapArg::parse(app, argument, accept)?;
        Self::load(app, argument)
    }

    /// Reads the listing of `argument`. A directory is scanned, and nothing is stored.
    ///
    /// # Errors
    ///
    /// Fails if the listing cannot be read, or if it lacks the argument's `:sub/path`.
    pub fn load(app: &App, argument: SnapArg) -> Result<Self> {
        Self::load_with(app, argument, Reading::EveryFile)
    }

    /// Like [`Snap::load`], with a choice of how a directory is read.
    ///
    /// # Errors
    ///
    /// Fails as [`Snap::load`] does.
    pub fn load_with(app: &App, argument: SnapArg, reading: Reading) -> Result<Self> {
        let index = match &argument.source {
            Source::Stored(id) => app.store()?.index(*id)?,
            Source::IndexFile(path) => Index::open(path)?,
            Source::Dir(path) => scan(app, path, reading)?.index,
        };
        if index.get(&argument.sub).is_none() {
            let base = quote(&argument.base);
            let message = format!("there is no {} in {base}", quote(&argument.sub));
            let hint = format!("`gar ls -r {base}` shows what there is");
            let error = Error::new(ErrorKind::NotFound, message).with_hint(hint);
            return Err(hint_if_tail_exists(
                error,
                &index,
                &argument.base,
                &argument.sub,
            ));
        }
        Ok(Self {
            source: argument.source,
            index,
            sub: argument.sub,
        })
    }

    /// The file or directory that was asked for.
    pub fn entry(&self) -> Entry<'_> {
        self.index
            .get(&self.sub)
            .expect("`load` has found the path")
    }

    /// The listing of the whole snapshot, whatever part was asked for.
    pub fn whole_index(&self) -> &Index {
        &self.index
    }

    /// The listing of the part that was asked for, as a snapshot of its own.
    pub fn into_index(self) -> Index {
        let entry = self.entry();
        if entry.path().is_empty() {
            self.index
        } else {
            entry.to_index()
        }
    }

    /// The id of the whole snapshot. If the heap has only its content, it is stored first.
    ///
    /// # Errors
    ///
    /// Fails if there is no heap, or if the heap lacks some of the content.
    pub fn ensure_stored(&self, app: &App) -> Result<Id> {
        if let Source::Stored(id) = self.source {
            return Ok(id);
        }
        let heap = app.heap()?;
        if heap.contains(self.index.id())? {
            return Ok(self.index.id());
        }
        let added = heap.add_index(&self.index, &AddOptions::default())?;
        Ok(added.id)
    }
}

fn scan(app: &App, dir: &Path, reading: Reading) -> Result<Scanned> {
    let options = without_heap(app, ScanOptions::default());
    match app.heap() {
        Ok(heap) if reading == Reading::ChangedFiles => heap.scan(dir, &options),
        _ => gar::scan(dir, &options, &app.cx),
    }
}

/// Makes a scan leave out the heap in use, as `gar add` does, so that both give the same id.
pub fn without_heap(app: &App, options: ScanOptions) -> ScanOptions {
    match app.heap() {
        Ok(heap) => options.heap(heap.path()),
        Err(_) => options,
    }
}
