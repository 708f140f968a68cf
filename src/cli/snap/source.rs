//! Decides whether the base of a `SNAP` argument is a stored snapshot or a path.

use std::path::PathBuf;

use gar::{Error, ErrorKind, Id, Result, quote};

use super::syntax::{as_path, is_always_path};
use crate::cli::app::App;
use crate::cli::show;

/// The paths that a command accepts in place of a stored snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Accept {
    Indexes,
    IndexesAndDirs,
}

/// Where a snapshot's listing comes from.
pub enum Source {
    /// A snapshot in the heap, or at a remote.
    Stored(Id),
    /// A garidx file.
    IndexFile(PathBuf),
    /// A directory, which has to be scanned.
    Dir(PathBuf),
}

impl Source {
    /// Finds what `base` stands for. A full id is never taken for a path.
    ///
    /// # Errors
    ///
    /// Fails if `base` is neither a snapshot nor an accepted path, or if it is both.
    pub fn resolve(app: &App, base: &[u8], accept: Accept) -> Result<Self> {
        if String::from_utf8_lossy(base).parse::<Id>().is_ok() {
            return Ok(Self::Stored(find_stored(app, base)?));
        }
        let on_disk = find_on_disk(base, accept)?;
        if is_always_path(base) {
            return on_disk.ok_or_else(|| directory_error(app, base));
        }
        let stored = find_stored(app, base);
        match (on_disk, stored) {
            (Some(source), Err(error)) => {
                if app.remote()?.is_some() {
                    explain_or_refuse_path(app, base, error)?;
                }
                Ok(source)
            }
            (None, Ok(id)) => Ok(Self::Stored(id)),
            (Some(_), Ok(id)) => Err(ambiguity_error(app, base, id)),
            (None, Err(error)) => {
                if error.kind() == ErrorKind::NotFound && as_path(base).is_dir() {
                    Err(directory_error(app, base))
                } else {
                    Err(hint_if_slash_follows_name(app, base, error))
                }
            }
        }
    }
}

/// Checks that the path `base` may be taken, now that the remote's lookup of it has ended in `error`.
/// A remote that fails does not show that it has no such name.
fn explain_or_refuse_path(app: &App, base: &[u8], error: Error) -> Result<()> {
    if gar::check_name(&String::from_utf8_lossy(base)).is_err() {
        return Ok(());
    }
    if error.kind() != ErrorKind::NotFound {
        return Err(error);
    }
    // The server may also have denied the name, which the error tells.
    if !base.ends_with(b".garidx") {
        app.note(format!("{} is taken as a path: {error}", quote(base)));
    }
    Ok(())
}

/// What `base` is as a path, if it exists and is accepted.
pub(super) fn find_on_disk(base: &[u8], accept: Accept) -> Result<Option<Source>> {
    let path = as_path(base);
    let metadata = match path.metadata() {
        Ok(metadata) => metadata,
        Err(cause) if is_always_path(base) => return Err(Error::io("open", path, cause)),
        Err(_) => return Ok(None),
    };
    if !metadata.is_dir() {
        return Ok(Some(Source::IndexFile(path.to_owned())));
    }
    match accept {
        Accept::Indexes => Ok(None),
        Accept::IndexesAndDirs => Ok(Some(Source::Dir(path.to_owned()))),
    }
}

fn find_stored(app: &App, base: &[u8]) -> Result<Id> {
    if let Some(remote) = app.remote()? {
        return remote.resolve(&String::from_utf8_lossy(base));
    }
    match app.heap() {
        Ok(heap) => heap.resolve(&String::from_utf8_lossy(base)),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(no_heap_error(base, &error)),
        Err(error) => Err(error),
    }
}

/// Without a heap, the user may have meant a file, so the message names both possibilities.
fn no_heap_error(base: &[u8], cause: &Error) -> Error {
    let message = format!("{} is no file, and {cause}", quote(base));
    let error = Error::new(ErrorKind::NotFound, message);
    match cause.hint() {
        Some(hint) => error.with_hint(hint),
        None => error,
    }
}

fn ambiguity_error(app: &App, base: &[u8], id: Id) -> Error {
    let shown = quote(base);
    let as_snapshot = if is_name(app, &String::from_utf8_lossy(base)) {
        format!("{shown}~0")
    } else {
        id.to_string()
    };
    let message = format!("{shown} is both a snapshot and a path");
    let hint = format!("write ./{shown} for the path, or {as_snapshot} for the snapshot");
    Error::new(ErrorKind::InvalidInput, message).with_hint(hint)
}

fn directory_error(app: &App, base: &[u8]) -> Error {
    let message = format!("{} is a directory, where a snapshot is needed", quote(base));
    let error = Error::new(ErrorKind::InvalidInput, message)
        .with_hint("`gar add` makes a snapshot of it, and `gar list` shows those there are");
    hint_if_slash_follows_name(app, base, error)
}

/// Suggests `name:path` for `name/path`. Tab completion and habit both put a `/` after a name.
fn hint_if_slash_follows_name(app: &App, base: &[u8], error: Error) -> Error {
    let text = String::from_utf8_lossy(base);
    let Some((name, rest)) = text.split_once('/') else {
        return error;
    };
    if !is_name(app, name) {
        return error;
    }
    let meant = if rest.is_empty() {
        name.to_owned()
    } else {
        format!("{name}:{rest}")
    };
    error.with_hint(format!("did you mean {}?", show::text(&meant)))
}

fn is_name(app: &App, text: &str) -> bool {
    app.store().is_ok_and(|store| store.log(text).is_ok())
}
