//! [`Ssh`]: the storage's methods, and the order of its writes.
//!
//! A file is written under a temporary name, synced, and renamed. Its directory is synced at the
//! next [`sync`](WritableStorage::sync). Nothing is ever written in place, since a blob in a heap may
//! be a hardlink of somebody's file.

use std::cell::Cell;
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once};

use super::address::Address;
use super::client::Client;
use super::download::Download;
use super::layout::{Layout, TMP, join, parent_of};
use super::locks::Locks;
use super::nesting::Nesting;
use super::sftp::Optional;
use super::shell::Runtime;
use super::temp_file::Renaming;
use super::temp_names::upload_name;
use super::update::Update;
use super::upload::{NewFile, upload};
use super::{leftovers, listing};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::base::text::quote;
use crate::garidx::Totals;
use crate::storage::interface::Mutability;
use crate::storage::interface::{Listed, Storage, Visitor};
use crate::storage::writable::{Editor, Locking, Producer, Sweep, WritableStorage};
use crate::sys::Sharing;

/// So many small requests are on their way at a time.
const BATCH_SIZE: usize = 256;
/// How often a file is uploaded if its temporary file keeps being removed.
const MAX_UPLOADS: usize = 3;

/// The directory at an `ssh://` URL.
pub(crate) struct Ssh {
    locks: Locks,
    layout: Layout,
    nesting: Nesting,
    client: Client,
    has_warned: Once,
    has_swept: Once,
    has_locked: AtomicBool,
    has_synced_heap: AtomicBool,
    /// What has been renamed since the last sync, if no lock would show a restart of the server.
    unsynced_files: Mutex<Vec<UnsyncedFile>>,
}

struct UnsyncedFile {
    path: String,
    size: u64,
    /// The number of the connection at the start of its rename.
    connection: u64,
}

impl Ssh {
    /// Logs in. The directory need not exist. Messages call it `shown_url`.
    pub(crate) fn open(url: &str, shown_url: &str, cx: &Context) -> Result<Self> {
        let client = Client::new(Address::parse(url, shown_url)?, cx)?;
        let (layout, nesting) = client.run(|session| {
            let real_path = session.real_path("");
            let layout = Layout::find(session)?;
            let nesting = Nesting::find(session, real_path.wait().unless_refused()?)?;
            Ok((layout, nesting))
        })?;
        Ok(Self {
            locks: Locks::default(),
            layout,
            nesting,
            client,
            has_warned: Once::new(),
            has_swept: Once::new(),
            has_locked: AtomicBool::new(false),
            has_synced_heap: AtomicBool::new(false),
            unsynced_files: Mutex::default(),
        })
    }

    fn download(
        &self,
        path: &str,
        offset: u64,
        mutability: Mutability,
    ) -> Result<Box<dyn Read + '_>> {
        let path = self.layout.locate(path);
        Ok(Box::new(Download::open(
            &self.client,
            path,
            offset,
            mutability,
        )?))
    }

    fn warn_of_missing_extensions(&self) -> Result<()> {
        let session = self.client.policy.run(|| self.client.session())?;
        let location = &self.client.server.address.shown;
        let cx = &self.client.server.cx;
        self.has_warned.call_once(|| {
            if !session.has_fsync {
                cx.warn(format!(
                    "the server of {location} cannot sync files, so a power cut there could damage \
                     what was just stored; `gar verify --remote` would find that"
                ));
            }
            if !session.has_posix_rename {
                cx.warn(format!(
                    "the server of {location} cannot replace a file in one step, so only one \
                     writer at a time may change a name there"
                ));
            }
        });
        Ok(())
    }

    /// The directory for the temporary file of `path`.
    fn prepare_upload(&self, path: &str) -> Result<&'static str> {
        self.nesting.check_outside_snapshots(&self.client)?;
        self.warn_of_missing_extensions()?;
        // Until a remote has its `format` file, a `tmp/` would make it look like somebody's files.
        if parent_of(path).is_empty() {
            return Ok("");
        }
        // What a killed push has left may fill the disk, so it goes before anything is written.
        // Leftovers that cannot be removed, such as another user's, are no reason to fail.
        self.has_swept.call_once(|| {
            let _ = self.remove_abandoned_files();
        });
        self.layout.ensure_dir(&self.client, TMP)?;
        self.layout.ensure_dir(&self.client, parent_of(path))?;
        Ok(TMP)
    }

    fn remove_abandoned_files(&self) -> Result<()> {
        let mut paths = Vec::new();
        for leftover in leftovers::find(&self.client, &self.layout)? {
            if leftover.is_abandoned {
                paths.push(leftover.path);
            }
        }
        self.remove_files(&paths)
    }

    fn remove_files(&self, paths: &[String]) -> Result<()> {
        self.nesting.check_outside_snapshots(&self.client)?;
        for batch in paths.chunks(BATCH_SIZE) {
            self.client.run(|session| {
                self.locks.check_exclusive(&self.client)?;
                let remove = |path: &String| session.remove(&self.layout.locate(path));
                let replies: Vec<_> = batch.iter().map(remove).collect();
                for reply in replies {
                    reply.wait().if_present()?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// A command on the server may have added to a heap with `--no-sync`. Syncing each of its files
    /// would take a round trip, so the shell syncs the whole file system, where it can.
    fn sync_heap(&self) -> Result<()> {
        if !self.layout.is_heap() || self.has_synced_heap.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.client.policy.run(|| {
            if let Some(shell) = self.locks.shell(&self.client, &self.layout)? {
                let exit = shell.run("sync -f .", Runtime::Unlimited)?;
                if exit.status != 0 {
                    return Err(self.error(&exit.shown_output()).into());
                }
            }
            Ok(())
        })?;
        self.has_synced_heap.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// A connection may have broken because the server lost power, and with it some renames.
    fn check_files_of_broken_connections(&self, mut files: Vec<UnsyncedFile>) -> Result<()> {
        let current = self.client.connections();
        files.retain(|file| file.connection != current);
        for batch in files.chunks(BATCH_SIZE) {
            self.client.run(|session| {
                let look_up = |file: &UnsyncedFile| session.lstat(&self.layout.locate(&file.path));
                let replies: Vec<_> = batch.iter().map(look_up).collect();
                for (file, reply) in batch.iter().zip(replies) {
                    let found = reply.wait().if_present()?;
                    if found.and_then(|found| found.file_size()) != Some(file.size) {
                        let path = quote(file.path.as_bytes());
                        let message = format!("{path} was lost while the connection was down");
                        return Err(self.error(&message).with_hint("try again").into());
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn error(&self, message: &str) -> Error {
        Error::new(ErrorKind::Network, message).within(&self.client.server.address.shown)
    }
}

impl Storage for Ssh {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        self.download(path, offset, Mutability::Fixed)
    }

    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        self.download(path, 0, Mutability::Changing)
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        let path = self.layout.locate(path);
        let found = self
            .client
            .run(|session| Ok(session.lstat(&path).wait().if_present()?))?;
        Ok(found.and_then(|attributes| attributes.file_size()))
    }

    fn visit(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
        listing::visit(&self.client, &self.layout.locate(dir), visit)
    }
}

impl WritableStorage for Ssh {
    fn has_directories(&self) -> bool {
        true
    }

    fn create_top(&self) -> Result<()> {
        self.nesting.check_outside_heaps(&self.client)?;
        self.client.run(|session| self.layout.create_top(session))
    }

    fn lock(&self, sharing: Sharing) -> Result<Locking> {
        if sharing == Sharing::Exclusive {
            self.nesting.check_outside_snapshots(&self.client)?;
        }
        let locking = self.locks.take(&self.client, &self.layout, sharing)?;
        let is_held = matches!(locking, Locking::Held(_));
        self.has_locked.store(is_held, Ordering::Relaxed);
        Ok(locking)
    }

    fn put(&self, path: &str, size: u64, produce: &Producer<'_>) -> Result<()> {
        let temp_dir = self.prepare_upload(path)?;
        let counted = Cell::new(0);
        let file = NewFile {
            size,
            permissions: self.layout.permissions_of(path),
            produce,
            new_temp_path: &|| join(temp_dir, &upload_name()),
            report: &|taken| {
                let before = counted.replace(taken.max(counted.get()));
                self.client.server.cx.advance(0, counted.get() - before);
            },
        };
        for _ in 0..MAX_UPLOADS {
            let Some(uploaded) = upload(&self.client, &self.layout, &file)? else {
                continue;
            };
            let connection = self.client.connections();
            if uploaded.temp.publish(path, &uploaded.attributes)? == Renaming::Vanished {
                continue;
            }
            self.layout.mark_unsynced(parent_of(path));
            self.layout
                .warn_of_narrow_umask(&self.client, path, &uploaded.attributes)?;
            if !self.has_locked.load(Ordering::Relaxed) {
                lock(&self.unsynced_files).push(UnsyncedFile {
                    path: path.to_owned(),
                    size,
                    connection,
                });
            }
            return Ok(());
        }
        let path = quote(path.as_bytes());
        Err(self.error(&format!(
            "something there keeps removing the upload of {path}"
        )))
    }

    fn sync(&self, dirs: &[&str]) -> Result<()> {
        let files = std::mem::take(&mut *lock(&self.unsynced_files));
        for dir in dirs {
            self.layout.mark_unsynced(dir);
        }
        if !dirs.is_empty() {
            self.sync_heap()?;
        }
        self.layout.sync_dirs(&self.client)?;
        self.check_files_of_broken_connections(files)
    }

    fn update(&self, path: &str, edit: &mut Editor<'_>) -> Result<()> {
        self.nesting.check_outside_snapshots(&self.client)?;
        self.warn_of_missing_extensions()?;
        let update = Update {
            client: &self.client,
            layout: &self.layout,
            locks: &self.locks,
            path,
        };
        update.run(edit)
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        let removed = self.remove_files(paths);
        for path in paths {
            self.layout.mark_unsynced(parent_of(path));
        }
        removed
    }

    fn sweep(&self, sweep: Sweep) -> Result<Totals> {
        let mut totals = Totals::default();
        let mut paths = Vec::new();
        for leftover in leftovers::find(&self.client, &self.layout)? {
            totals.add(leftover.size);
            paths.push(leftover.path);
        }
        if sweep == Sweep::Remove {
            self.remove_files(&paths)?;
        }
        Ok(totals)
    }
}
