//! What a `SNAP` argument stands for.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use gar::{AddOptions, Entry, Error, ErrorKind, Id, Index, Result, ScanOptions, quote};

use super::app::App;
use super::show;

/// The paths that a command takes in place of a snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Takes {
    Indexes,
    IndexesAndDirs,
}

#[derive(Clone)]
pub enum Source {
    Stored(Id),
    IndexFile(PathBuf),
    Dir(PathBuf),
}

/// An argument, taken apart.
pub struct Spelling {
    pub source: Source,
    /// What stands before the `:`.
    pub base: Vec<u8>,
    pub sub: Vec<u8>,
}

/// A snapshot's listing, and a place in it.
pub struct Snap {
    pub source: Source,
    pub index: Index,
    sub: Vec<u8>,
}

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn is_always_path(text: &[u8]) -> bool {
    matches!(text, b"." | b"..")
        || [&b"./"[..], b"../", b"/"]
            .iter()
            .any(|start| text.starts_with(start))
}

/// Splits off `:sub/path`. A path may have colons of its own.
pub fn split(whole: &[u8]) -> (&[u8], &[u8]) {
    let colons = || (0..whole.len()).filter(|&at| whole[at] == b':');
    match colons()
        .find(|&at| as_path(&whole[..at]).exists())
        .or_else(|| colons().next())
    {
        Some(at) if !as_path(whole).exists() => (&whole[..at], &whole[at + 1..]),
        _ => (whole, b""),
    }
}

impl Spelling {
    pub fn parse(app: &App, argument: &OsStr, takes: Takes) -> Result<Self> {
        let (base, sub) = split(argument.as_bytes());
        Ok(Self {
            source: source(app, base, takes)?,
            base: base.to_vec(),
            sub: sub.to_vec(),
        })
    }

    /// The id of a snapshot that must be in the heap as a whole.
    pub fn whole_id(&self) -> Result<Id> {
        if !self.sub.is_empty() {
            return Err(invalid(format!(
                "this command takes a whole snapshot, not the part {}",
                quote(&self.sub)
            )));
        }
        match &self.source {
            Source::Stored(id) => Ok(*id),
            Source::IndexFile(path) | Source::Dir(path) => Ok(Index::open(path)?.id()),
        }
    }

    pub fn load(self, app: &App) -> Result<Snap> {
        let index = match &self.source {
            Source::Stored(id) => app.heap()?.index(*id)?,
            Source::IndexFile(path) => Index::open(path)?,
            Source::Dir(path) => {
                gar::scan(path, &without_heap(app, ScanOptions::default()), &app.cx)?.index
            }
        };
        if index.get(&self.sub).is_none() {
            let (base, sub) = (quote(&self.base), quote(&self.sub));
            return Err(
                Error::new(ErrorKind::NotFound, format!("there is no {sub} in {base}"))
                    .with_hint(format!("`gar ls -r {base}` shows what there is")),
            );
        }
        Ok(Snap {
            source: self.source,
            index,
            sub: self.sub,
        })
    }
}

/// `options`, leaving out the heap in use as `add` would.
pub fn without_heap(app: &App, options: ScanOptions) -> ScanOptions {
    app.heap()
        .into_iter()
        .fold(options, |options, heap| options.heap(heap.path()))
}

/// Adds `usage` as the hint if the argument that should come second is the snapshot.
pub fn swapped(app: &App, error: Error, second: &OsStr, usage: &str) -> Error {
    let text = second.to_string_lossy();
    let is_snapshot = app.heap().is_ok_and(|heap| heap.resolve(&text).is_ok())
        || (text.ends_with(".garidx") && Path::new(second).is_file());
    if is_snapshot {
        error.with_hint(format!("the snapshot comes first: gar {usage}"))
    } else {
        error
    }
}

fn invalid(message: String) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

fn source(app: &App, base: &[u8], takes: Takes) -> Result<Source> {
    let (path, shown, text) = (as_path(base), quote(base), String::from_utf8_lossy(base));
    let stored = || {
        app.heap()
            .map_err(|error| without_a_heap(&shown, error))?
            .resolve(&text)
    };
    if text.parse::<Id>().is_ok() {
        return stored().map(Source::Stored);
    }
    let as_given = match path.metadata() {
        Ok(metadata) if !metadata.is_dir() => Some(Source::IndexFile(path.into())),
        Ok(_) if takes == Takes::IndexesAndDirs => Some(Source::Dir(path.into())),
        Err(cause) if is_always_path(base) => return Err(Error::io("open", path, cause)),
        _ => None,
    };
    match (
        as_given,
        if is_always_path(base) {
            None
        } else {
            Some(stored())
        },
    ) {
        (Some(_), Some(Ok(id))) => {
            let is_name = app.heap()?.log(&text).is_ok();
            let spelled = if is_name {
                format!("{shown}~0")
            } else {
                id.to_string()
            };
            Err(
                invalid(format!("{shown} is both a snapshot and a path")).with_hint(format!(
                    "write ./{shown} for the path, or {spelled} for the snapshot"
                )),
            )
        }
        (Some(source), _) => Ok(source),
        (None, Some(Ok(id))) => Ok(Source::Stored(id)),
        (None, Some(Err(error))) if !path.is_dir() || error.kind() != ErrorKind::NotFound => {
            Err(explain(app, &text, error))
        }
        (None, _) => Err(explain(
            app,
            &text,
            invalid(format!(
                "{shown} is a directory, where a snapshot is needed"
            ))
            .with_hint("`gar add` makes a snapshot of it, and `gar list` shows those there are"),
        )),
    }
}

fn without_a_heap(argument: &str, error: Error) -> Error {
    if error.kind() != ErrorKind::NotFound {
        return error;
    }
    error.hint().into_iter().fold(
        Error::new(
            ErrorKind::NotFound,
            format!("{argument} is no file, and {error}"),
        ),
        Error::with_hint,
    )
}

/// Tab completion and habit put a `/` after a name.
fn explain(app: &App, text: &str, error: Error) -> Error {
    match text.split_once('/') {
        Some((name, rest)) if app.heap().is_ok_and(|heap| heap.log(name).is_ok()) => {
            let meant = if rest.is_empty() {
                name.into()
            } else {
                format!("{name}:{rest}")
            };
            error.with_hint(format!("did you mean {}?", show::text(&meant)))
        }
        _ => error,
    }
}

impl Snap {
    pub fn open(app: &App, argument: &OsStr, takes: Takes) -> Result<Self> {
        Spelling::parse(app, argument, takes)?.load(app)
    }

    pub fn entry(&self) -> Entry<'_> {
        self.index
            .get(&self.sub)
            .expect("`load` has found the path")
    }

    /// The listing of the part that was asked for, as a snapshot of its own.
    pub fn into_index(self) -> Index {
        if self.entry().path().is_empty() {
            self.index
        } else {
            self.entry().to_index()
        }
    }

    /// The id of the whole listing's snapshot, which is stored if only its content is there.
    pub fn stored_id(&self, app: &App) -> Result<Id> {
        match self.source {
            Source::Stored(id) => Ok(id),
            _ if app.heap()?.contains(self.index.id())? => Ok(self.index.id()),
            _ => Ok(app
                .heap()?
                .add_index(&self.index, &AddOptions::default())?
                .id),
        }
    }
}
