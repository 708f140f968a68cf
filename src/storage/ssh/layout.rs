//! The directory on the server: where it is, and the modes and owner of what is made in it.
//!
//! These follow the rules of a local directory, since commands on the server use it too.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, OnceLock};

use super::client::Client;
use super::sftp::{Attributes, Handle, Opening, Optional, Owner, RequestError, Session, Status};
use crate::base::error::{Error, Result};
use crate::base::mutex::lock;
use crate::base::text::quote;
use crate::heap::store::{Key, Modes};
use crate::net::Failure;

pub(super) const TMP: &str = "tmp";
const HEAP_DIR: &str = ".gar";
const BLOB_PREFIX: &str = "blobcas/";
/// A heap has at least one of these, and a remote has neither.
const SIGNS_OF_HEAP: [&str; 2] = ["treecas", ".gitignore"];
const ROOT_USER: u32 = 0;
const READ_BY_GROUP_OR_OTHERS: u32 = 0o044;

/// Its methods take the paths of the storage, which start at the top directory.
pub(super) struct Layout {
    /// The path from the URL's directory to the top directory.
    top: &'static str,
    modes: Modes,
    /// The owner of the top directory, unless that is root.
    owner: Option<Owner>,
    is_root_user: OnceLock<bool>,
    existing_dirs: Mutex<BTreeSet<String>>,
    /// The directories whose entries may not be on disk.
    unsynced_dirs: Mutex<BTreeSet<String>>,
    has_warned_of_dirs: Once,
    has_checked_umask: AtomicBool,
}

impl Layout {
    /// Looks at the directory, which need not exist. If there is a `.gar` in it, that is meant.
    pub(super) fn find(session: &Session) -> Result<Self, Failure> {
        let inner_heap = session.stat(HEAP_DIR).wait().unless_refused()?;
        let has_inner_heap = inner_heap.is_some_and(|inner| inner.is_dir());
        let top = if has_inner_heap { HEAP_DIR } else { "" };

        let top_dir = session.stat(top);
        let signs = SIGNS_OF_HEAP.map(|name| session.lstat(&join(top, name)));
        let owner = top_dir.wait().unless_refused()?.and_then(|dir| dir.owner);
        let mut modes = Modes::Inherited;
        for sign in signs {
            if sign.wait().unless_refused()?.is_some() {
                modes = Modes::Fixed;
            }
        }
        Ok(Self {
            top,
            modes,
            owner: owner.filter(|owner| owner.user != ROOT_USER),
            is_root_user: OnceLock::new(),
            existing_dirs: Mutex::default(),
            // A writer that was killed may have left a new subdirectory unsynced.
            unsynced_dirs: Mutex::new(BTreeSet::from([String::new()])),
            has_warned_of_dirs: Once::new(),
            has_checked_umask: AtomicBool::new(false),
        })
    }

    /// The path that a session needs for `path`.
    pub(super) fn locate(&self, path: &str) -> String {
        join(self.top, path)
    }

    pub(super) fn is_heap(&self) -> bool {
        self.modes == Modes::Fixed
    }

    /// The permissions to ask for when the file at `path` is made.
    pub(super) fn permissions_of(&self, path: &str) -> u32 {
        let blob_name = path.strip_prefix(BLOB_PREFIX).unwrap_or_default();
        match Key::parse(blob_name.as_bytes()) {
            Some(key) => key.permissions(),
            None => self.modes.for_file(),
        }
    }

    /// Makes a new file, and fails if the name is taken.
    pub(super) fn create_file(
        &self,
        session: &Arc<Session>,
        path: &str,
        permissions: u32,
    ) -> Result<Handle, RequestError> {
        let file = Handle::open(session, &self.locate(path), Opening::Create(permissions))?;
        self.adjust(&file, permissions)?;
        Ok(file)
    }

    /// Makes the directory `dir` and those above it, up to the top directory, which must exist.
    pub(super) fn ensure_dir(&self, client: &Client, dir: &str) -> Result<()> {
        if dir.is_empty() {
            return Ok(());
        }
        self.ensure_dir(client, parent_of(dir))?;
        let mut existing_dirs = lock(&self.existing_dirs);
        if !existing_dirs.contains(dir) {
            client.run(|session| self.create_dir_if_missing(session, dir))?;
            self.mark_unsynced(parent_of(dir));
            existing_dirs.insert(dir.to_owned());
        }
        Ok(())
    }

    fn create_dir_if_missing(&self, session: &Arc<Session>, dir: &str) -> Result<(), Failure> {
        let path = self.locate(dir);
        let permissions = self.modes.for_dir();
        let created = session.create_dir(&path, permissions);
        let found = session.lstat(&path);
        let refusal = match created.wait() {
            Ok(()) => return self.adjust_dir(session, &path, permissions),
            Err(error) => error,
        };
        match found.wait().if_present()? {
            Some(existing) if existing.is_dir() => Ok(()),
            Some(_) => Err(not_a_directory_error(session, &path).into()),
            None => Err(refusal.into()),
        }
    }

    /// Makes the top directory if it is missing.
    pub(super) fn create_top(&self, session: &Arc<Session>) -> Result<(), Failure> {
        let created = session.create_dir(self.top, self.modes.for_dir());
        let found = session.stat(self.top);
        let refusal = match created.wait() {
            Ok(()) => None,
            Err(error) if error.is_refusal() => Some(error),
            Err(error) => return Err(error.into()),
        };
        let exists = found.wait().if_present()?.is_some_and(|top| top.is_dir());
        match refusal {
            Some(refusal) if !exists && refusal.is(Status::NoSuchFile) => {
                let hint = "its parent must exist; is the disk mounted?";
                Err(refusal.failure.error.with_hint(hint).into())
            }
            Some(refusal) if !exists => Err(refusal.into()),
            // An earlier attempt may have made it, and not synced it.
            _ => {
                sync_dir(session, &self.locate("..")).unless_refused()?;
                Ok(())
            }
        }
    }

    fn adjust_dir(
        &self,
        session: &Arc<Session>,
        path: &str,
        permissions: u32,
    ) -> Result<(), Failure> {
        if !self.is_heap() && self.owner.is_none() {
            return Ok(());
        }
        if let Some(dir) = Handle::open(session, path, Opening::Read).unless_refused()? {
            self.adjust(&dir, permissions)?;
        }
        Ok(())
    }

    /// Gives what root has just made to the owner of the top directory, and in a heap gives back
    /// what the umask took. Some file systems can do neither, so the answers are ignored.
    fn adjust(&self, new: &Handle, permissions: u32) -> Result<(), RequestError> {
        if let Some(owner) = self.owner
            && self.is_made_by_root(new)?
        {
            let _ = new.set_owner(owner);
        }
        if self.is_heap() {
            let _ = new.set_permissions(permissions);
        }
        Ok(())
    }

    fn is_made_by_root(&self, new: &Handle) -> Result<bool, RequestError> {
        if let Some(&is_root) = self.is_root_user.get() {
            return Ok(is_root);
        }
        let owner = new.stat().wait()?.owner;
        let is_root = owner.is_some_and(|owner| owner.user == ROOT_USER);
        Ok(*self.is_root_user.get_or_init(|| is_root))
    }

    /// Warns once if others who can read the remote cannot read the new blob at `path`.
    pub(super) fn warn_of_narrow_umask(
        &self,
        client: &Client,
        path: &str,
        new: &Attributes,
    ) -> Result<()> {
        if self.is_heap()
            || !path.starts_with(BLOB_PREFIX)
            || self.has_checked_umask.swap(true, Ordering::Relaxed)
        {
            return Ok(());
        }
        let readers = client.run(|session| {
            let top = session.stat(self.top);
            let blob_dir = session.stat(&self.locate(parent_of(path)));
            let top_mode = top.wait()?.mode.unwrap_or_default();
            let blob_dir_mode = blob_dir.wait()?.mode.unwrap_or_default();
            Ok(top_mode & blob_dir_mode & READ_BY_GROUP_OR_OTHERS)
        })?;
        if new.mode.is_some_and(|mode| readers & !mode != 0) {
            let location = &client.server.address.shown;
            client.server.cx.warn(format!(
                "your umask on the server hides what you push from others who can read {location}; \
                 to share it, give that directory a default ACL"
            ));
        }
        Ok(())
    }

    pub(super) fn mark_unsynced(&self, dir: &str) {
        lock(&self.unsynced_dirs).insert(dir.to_owned());
    }

    /// Puts the entries of the marked directories on disk.
    pub(super) fn sync_dirs(&self, client: &Client) -> Result<()> {
        // The lock is kept, so that no other thread takes a sync that is under way for done.
        let mut dirs = lock(&self.unsynced_dirs);
        for dir in dirs.iter() {
            client.run(|session| match sync_dir(session, &self.locate(dir)) {
                Ok(DirSync::Done) => Ok(()),
                Ok(DirSync::Impossible) => {
                    self.warn_of_unsynced_dirs(client);
                    Ok(())
                }
                Err(error) => Err(error.into()),
            })?;
        }
        dirs.clear();
        Ok(())
    }

    fn warn_of_unsynced_dirs(&self, client: &Client) {
        self.has_warned_of_dirs.call_once(|| {
            let location = &client.server.address.shown;
            client.server.cx.warn(format!(
                "the server of {location} cannot sync a directory, so a power cut there could \
                 lose the latest changes"
            ));
        });
    }
}

enum DirSync {
    Done,
    Impossible,
}

/// SFTP has no request for this, but OpenSSH opens and syncs a directory like any file.
fn sync_dir(session: &Arc<Session>, path: &str) -> Result<DirSync, RequestError> {
    // A server that cannot sync at all gets its own warning.
    if !session.has_fsync {
        return Ok(DirSync::Done);
    }
    let dir = match Handle::open(session, path, Opening::Read).if_present() {
        Ok(Some(dir)) => dir,
        Ok(None) => return Ok(DirSync::Done),
        Err(error) if error.is_refusal() => return Ok(DirSync::Impossible),
        Err(error) => return Err(error),
    };
    match dir.sync().map(|pending| pending.wait()) {
        // Some network file systems answer `EINVAL`, because their directory changes are synchronous.
        Some(Err(error)) if error.is(Status::BadMessage) => Ok(DirSync::Done),
        Some(Err(error)) if error.is(Status::Unsupported) => Ok(DirSync::Impossible),
        Some(Err(error)) => Err(error),
        Some(Ok(())) | None => Ok(DirSync::Done),
    }
}

/// Either part may be empty.
pub(super) fn join(dir: &str, name: &str) -> String {
    if dir.is_empty() || name.is_empty() {
        return format!("{dir}{name}");
    }
    format!("{dir}/{name}")
}

pub(super) fn parent_of(path: &str) -> &str {
    match path.rsplit_once('/') {
        Some((parent, _name)) => parent,
        None => "",
    }
}

/// Fails if a symlink or a file stands in the place of `dir`, or of a directory on the way to it.
pub(super) fn refuse_unless_real_dir(session: &Session, dir: &str) -> Result<(), Failure> {
    let mut requests = Vec::new();
    let mut path = dir;
    while !path.is_empty() {
        requests.push((path, session.lstat(path)));
        path = parent_of(path);
    }
    for (path, request) in requests.into_iter().rev() {
        match request.wait().if_present() {
            Ok(Some(found)) if !found.is_dir() => {
                return Err(not_a_directory_error(session, path).into());
            }
            Ok(_) => {}
            // The caller's own request is denied too, and it knows what that means.
            Err(error) if error.is(Status::PermissionDenied) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

fn not_a_directory_error(session: &Session, path: &str) -> Error {
    let location = &session.link().server.address.shown;
    let path = quote(path.as_bytes());
    Error::refused(format!("{location}: {path} is not a directory"))
        .with_hint("this must be a real directory: gar follows no symlink inside a heap")
}
