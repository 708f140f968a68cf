//! A `SNAP` argument whose source is known, and whose listing has not been read.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use gar::{Error, ErrorKind, Heap, Id, Index, Mode, Result, quote};

use super::misplaced::explain_if_remote;
use super::remote::{RemotePrefix, SnapRemote};
use super::source::{Accept, Source, find_on_disk};
use super::syntax::{is_always_path, split};
use crate::cli::app::App;

/// A `SNAP` argument, taken apart.
pub struct SnapArg {
    pub source: Source,
    /// What stands before the `:`, as it was typed.
    pub base: Vec<u8>,
    /// The path in the snapshot. It is empty for the whole snapshot.
    pub sub: Vec<u8>,
    /// Where its snapshot or its content is, unless that is the heap.
    pub(super) remote: Option<SnapRemote>,
}

impl SnapArg {
    /// Splits `argument`, and finds what its base stands for in the heap, or at the remote of
    /// `--remote`.
    ///
    /// # Errors
    ///
    /// Fails as [`Source::resolve`] does, and for `R/SNAP`.
    pub fn parse(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let parts = split(argument.as_bytes());
        match find_remote_prefix(app, parts.base, accept)? {
            Some(prefix) => Err(prefix.refusal()),
            None => Self::parse_without_prefix(app, argument, accept),
        }
    }

    /// Like [`SnapArg::parse`], for a command that can read from any remote. It takes `R/SNAP`.
    ///
    /// # Errors
    ///
    /// Fails as [`Source::resolve`] does, or if R lacks the snapshot or cannot be reached.
    pub fn parse_anywhere(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let parts = split(argument.as_bytes());
        let Some(prefix) = find_remote_prefix(app, parts.base, accept)? else {
            return Self::parse_without_prefix(app, argument, accept);
        };
        let remote = prefix.open(app)?;
        let id = remote.open.resolve(&String::from_utf8_lossy(prefix.snap))?;
        Ok(Self {
            source: Source::Stored(id),
            base: parts.base.to_vec(),
            sub: parts.sub.to_vec(),
            remote: Some(remote),
        })
    }

    /// Like [`SnapArg::parse_anywhere`], for a command that needs the files in the heap. A remote only
    /// says which snapshot is meant.
    ///
    /// # Errors
    ///
    /// Also fails, with the command that pulls it, if the heap lacks a remote's snapshot.
    pub fn parse_in_heap(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let mut parsed = Self::parse_anywhere(app, argument, accept)?;
        let (Some(remote), &Source::Stored(id)) = (parsed.remote.take(), &parsed.source) else {
            return Ok(parsed);
        };
        if let Some(heap) = app.heap_if_any()?
            && (heap.contains(id)? || parsed.find_pulled_part(heap, &remote, id)?)
        {
            return Ok(parsed);
        }
        let shown = quote(argument.as_bytes());
        let message = format!("this needs {shown} in the heap, and it is only at the remote");
        let hint = format!("`{}` fetches it", remote.pull_command(argument.as_bytes()));
        Err(Error::new(ErrorKind::NotFound, message).with_hint(hint))
    }

    /// A pull of a part makes a snapshot of its own. If the heap has that, this comes to stand for it.
    fn find_pulled_part(&mut self, heap: &Heap, remote: &SnapRemote, whole: Id) -> Result<bool> {
        if self.sub.is_empty() {
            return Ok(false);
        }
        let view = remote.open.view(whole)?;
        let part = view.part(&self.sub)?.id();
        if !heap.contains(part)? {
            return Ok(false);
        }
        self.source = Source::Stored(part);
        self.sub = match view.index()?.get(&self.sub) {
            Some(entry) if entry.mode() != Mode::Directory => entry.name().to_vec(),
            _ => Vec::new(),
        };
        Ok(true)
    }

    fn parse_without_prefix(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let parts = split(argument.as_bytes());
        let remote = SnapRemote::from_flag(app)?;
        let source = Source::resolve(app, parts.base, accept)
            .map_err(|error| explain_if_remote(app, argument, error))?;
        Ok(Self {
            source,
            base: parts.base.to_vec(),
            sub: parts.sub.to_vec(),
            remote,
        })
    }

    /// The R of `R/SNAP`, if the argument has that form.
    pub fn remote_prefix(&self) -> Option<&str> {
        self.remote.as_ref()?.prefix()
    }

    /// The id of the snapshot that the base stands for, whatever part was asked for.
    ///
    /// # Errors
    ///
    /// Fails if the base is a path, and no index can be read from it.
    pub fn base_id(&self) -> Result<Id> {
        match &self.source {
            Source::Stored(id) => Ok(*id),
            Source::IndexFile(path) | Source::Dir(path) => Ok(Index::open(path)?.id()),
        }
    }

    /// Like [`SnapArg::base_id`], for a command that cannot act on a part.
    ///
    /// # Errors
    ///
    /// Also fails if the argument has a `:sub/path`.
    pub fn whole_id(&self) -> Result<Id> {
        if !self.sub.is_empty() {
            let part = quote(&self.sub);
            let message = format!("this command takes a whole snapshot, not the part {part}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        self.base_id()
    }
}

/// The remote that `base` starts with. A path that the command accepts wins, with a note.
fn find_remote_prefix<'a>(
    app: &App,
    base: &'a [u8],
    accept: Accept,
) -> Result<Option<RemotePrefix<'a>>> {
    if is_always_path(base) {
        return Ok(None);
    }
    let prefix = RemotePrefix::find(app, base);
    if find_on_disk(base, accept)?.is_none() {
        return prefix;
    }
    // A path works even if the configuration is broken.
    if let Ok(Some(prefix)) = prefix {
        app.note(format!(
            "{} is taken as a path, and not as a snapshot at the remote {}; \
             write ./ before it to say so, or ~0 after a name to mean the snapshot",
            quote(base),
            quote(prefix.name.as_bytes())
        ));
    }
    Ok(None)
}

/// Adds a hint with `usage` to `error` if `second`, the argument after the one that should be the
/// snapshot, is a snapshot itself.
pub fn hint_if_swapped(app: &App, error: Error, second: &OsStr, usage: &str) -> Error {
    let text = second.to_string_lossy();
    let is_stored = app.store().is_ok_and(|store| store.resolve(&text).is_ok());
    let is_index_file = text.ends_with(".garidx") && Path::new(second).is_file();
    if is_stored || is_index_file {
        error.with_hint(format!("the snapshot comes first: gar {usage}"))
    } else {
        error
    }
}
