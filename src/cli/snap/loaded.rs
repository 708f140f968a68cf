//! Reads the listing that a `SNAP` argument stands for.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use gar::{
    AddOptions, Entry, Error, ErrorKind, Id, Index, Result, ScanOptions, Scanned, View, quote,
};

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
    index: Arc<Index>,
    sub: Vec<u8>,
    /// Gives the content, unless that is to come from the heap or from a directory.
    view: Option<View>,
}

/// The part of a snapshot that was asked for, as a snapshot of its own.
pub struct Part {
    pub index: Arc<Index>,
    /// Gives the content, if that is to come from a remote.
    pub view: Option<View>,
}

impl Snap {
    /// Parses `argument`, and reads its listing.
    ///
    /// # Errors
    ///
    /// Fails as [`SnapArg::parse_anywhere`] and [`Snap::load`] do.
    pub fn open(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let argument = SnapArg::parse_anywhere(app, argument, accept)?;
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
        let Part { index, view } = read_whole(app, &argument, reading)?;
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
            view,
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

    /// The whole snapshot at its remote, if the content is to come from there.
    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    /// The listing of the part that was asked for, as a snapshot of its own.
    pub fn into_index(self) -> Index {
        let entry = self.entry();
        if !entry.path().is_empty() {
            return entry.to_index();
        }
        // The view shares the listing, which would then have to be copied.
        drop(self.view);
        Arc::unwrap_or_clone(self.index)
    }

    /// Like [`Snap::into_index`], with the way to the content.
    ///
    /// # Errors
    ///
    /// Fails if the remote does not give the listing.
    pub fn into_part(self) -> Result<Part> {
        match &self.view {
            Some(view) => Part::at_remote(view.part(&self.sub)?),
            None => Ok(Part::local(self.into_index())),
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

impl Part {
    fn local(index: Index) -> Self {
        Self {
            index: Arc::new(index),
            view: None,
        }
    }

    fn at_remote(view: View) -> Result<Self> {
        Ok(Self {
            index: view.index()?,
            view: Some(view),
        })
    }
}

/// Reads all that the base of `argument` stands for.
fn read_whole(app: &App, argument: &SnapArg, reading: Reading) -> Result<Part> {
    let remote = argument.remote.as_ref().map(|remote| &remote.open);
    match (&argument.source, remote) {
        (Source::Stored(id), Some(remote)) => Part::at_remote(remote.view(*id)?),
        (Source::Stored(id), None) => Ok(Part::local(app.heap()?.index(*id)?)),
        (Source::IndexFile(path), Some(remote)) => {
            Part::at_remote(remote.view_index(Index::open(path)?)?)
        }
        (Source::IndexFile(path), None) => Ok(Part::local(Index::open(path)?)),
        (Source::Dir(path), _) => Ok(Part::local(scan(app, path, reading)?.index)),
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
