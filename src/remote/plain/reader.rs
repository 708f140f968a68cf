//! Reads names, indexes and blobs from a remote. Nothing from there is trusted: each index and each
//! blob is checked against its id, and every size has a limit.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::fetch_blob::{BlobFetch, SAMPLE_LENGTH, explain_web_page};
use super::open_storage::open_storage;
use super::paths::{
    FORMAT_PATH, INDEX_DIR, MAX_FORMAT_SIZE, NAME_DIR, TREE_DIR, id_of_index_file, index_path,
    name_path,
};
use super::sharing::explain_refusal;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::garidx::{Entry, Index, Input};
use crate::heap::resolve::is_id_prefix;
use crate::heap::store::Guard;
use crate::heap::store::format::check_format;
use crate::heap::store::history::{self, earlier_value};
use crate::heap::{Heap, Version, check_name};
use crate::net;
use crate::object::{Hasher, Id};
use crate::remote::location::{Place, Remote};
use crate::storage::{Directory, Locking, Storage, StorageLock, WritableStorage};
use crate::sys::Sharing;

/// A remote that is open for reading.
pub(crate) struct RemoteReader {
    storage: Arc<dyn Storage>,
    /// The same storage, if it is on a network and can be written.
    writable: Option<Arc<dyn WritableStorage>>,
    storage_lock: Option<Box<dyn StorageLock>>,
    /// `None` for a remote on a network.
    local: Option<LocalRemote>,
    shown_location: String,
    cx: Context,
}

/// A remote in a directory, opened as a heap. Its lock keeps a gc there from deleting.
struct LocalRemote {
    heap: Heap,
    guard: Option<Guard>,
}

/// What some text stands for at a remote.
pub(crate) struct Resolved {
    pub(crate) id: Id,
    /// The name's values, if the text was a name and nothing more.
    pub(crate) history: Option<Vec<Version>>,
}

impl Resolved {
    fn without_name(id: Id) -> Self {
        Self { id, history: None }
    }
}

impl RemoteReader {
    /// The reader holds the remote's lock shared, where it can, so that no gc deletes there.
    pub(crate) fn open(remote: &Remote, cx: &Context) -> Result<Self> {
        let mut reader = Self::reach(remote, cx)?;
        if let Some(storage) = &reader.writable
            && let Locking::Held(held) = storage.lock(Sharing::Shared)?
        {
            reader.storage_lock = Some(held);
        }
        Ok(reader)
    }

    fn reach(remote: &Remote, cx: &Context) -> Result<Self> {
        let mut local = None;
        let mut writable = None;
        let storage: Arc<dyn Storage> = match remote.place() {
            Place::Directory(path) => {
                let opened =
                    LocalRemote::open(path, cx).map_err(|error| explain_refusal(error, path))?;
                let opened = local.insert(opened);
                Arc::new(Directory::new(opened.heap.layout.root.reopen()?))
            }
            #[cfg(feature = "http")]
            Place::Http(url) => Arc::new(net::Http::new(url, remote.chosen_by(), cx)?),
            _ => {
                let storage: Arc<dyn WritableStorage> = open_storage(remote, cx)?.into();
                writable = Some(Arc::clone(&storage));
                storage
            }
        };
        let reader = Self {
            storage,
            writable,
            storage_lock: None,
            local,
            shown_location: remote.to_string(),
            cx: cx.clone(),
        };
        // Opening a directory as a heap has checked its format.
        if reader.is_network() {
            reader.check_format()?;
        }
        Ok(reader)
    }

    /// Like [`open`](Self::open), but without the lock, for a reader that may live long.
    pub(crate) fn open_unlocked(remote: &Remote, cx: &Context) -> Result<Self> {
        let mut reader = Self::reach(remote, cx)?;
        if let Some(local) = &mut reader.local {
            local.guard = None;
        }
        Ok(reader)
    }

    /// Keeps a gc from deleting at the remote, if that is a local directory.
    pub(crate) fn lock_directory(&self) -> Result<Option<Guard>> {
        match &self.local {
            Some(local) => local.heap.locks().for_reading().map(Some),
            None => Ok(None),
        }
    }

    pub(crate) fn storage(&self) -> &dyn Storage {
        &*self.storage
    }

    /// `None` for a directory and for a web server.
    pub(crate) fn writable_storage(&self) -> Option<&dyn WritableStorage> {
        self.writable.as_deref()
    }

    /// A remote in a directory, as a heap that may have no trees.
    pub(crate) fn as_heap(&self) -> Option<&Heap> {
        self.local.as_ref().map(|local| &local.heap)
    }

    pub(crate) fn is_network(&self) -> bool {
        self.local.is_none()
    }

    /// Runs `fetch` again if what it got over a network was corrupt, as after a cut connection.
    pub(crate) fn retrying<T>(&self, mut fetch: impl FnMut() -> Result<T>) -> Result<T> {
        if self.is_network() {
            return net::retry_if_corrupt(&self.cx, fetch);
        }
        fetch()
    }

    /// The snapshot that `text` stands for: a name, `name~N`, an id, or the first digits of one.
    pub(crate) fn resolve(&self, text: &str) -> Result<Resolved> {
        if let Ok(id) = text.parse::<Id>() {
            return Ok(Resolved::without_name(id));
        }
        let (name, steps_back) = match text.split_once('~') {
            Some((name, steps_back)) => (name, Some(steps_back)),
            None => (text, None),
        };
        let versions = match self.log(name) {
            Ok(versions) => versions,
            Err(error) if error.kind() == ErrorKind::NotFound && is_id_prefix(text) => {
                return self.resolve_prefix(text, error);
            }
            Err(error) => return Err(error),
        };
        if let Some(steps_back) = steps_back {
            let id = earlier_value(name, &versions, steps_back)?;
            return Ok(Resolved::without_name(id));
        }
        Ok(Resolved {
            id: earlier_value(name, &versions, "0")?,
            history: Some(versions),
        })
    }

    /// The values that a name has had, the current one last. There is at least one.
    pub(crate) fn log(&self, name: &str) -> Result<Vec<Version>> {
        check_name(name)?;
        let wanted = format!("snapshot called {}", quote(name.as_bytes()));
        match self.read_file(&name_path(name), history::MAX_FILE_SIZE, history::parse) {
            Ok(versions) if versions.is_empty() => {
                Err(self.absence_error(&wanted).with_remark("its file is empty"))
            }
            Ok(versions) => Ok(versions),
            Err(error) => Err(self.explain_lookup(&wanted, error)),
        }
    }

    /// Every name, sorted.
    pub(crate) fn names(&self) -> Result<Vec<String>> {
        let Some(files) = self.storage.list(NAME_DIR)? else {
            return Err(self.no_listing_error());
        };
        let mut names = Vec::new();
        for file in files {
            if let Ok(name) = String::from_utf8(file.name)
                && check_name(&name).is_ok()
            {
                names.push(name);
            }
        }
        names.sort();
        Ok(names)
    }

    /// Fails unless the remote has the snapshot.
    pub(crate) fn require_snapshot(&self, id: Id) -> Result<()> {
        if let Some(local) = &self.local
            && local.heap.contains(id)?
        {
            return Ok(());
        }
        match self.storage.open(&index_path(id), 0) {
            Ok(_) => Ok(()),
            Err(error) => Err(self.explain_lookup(&format!("snapshot {id}"), error)),
        }
    }

    pub(crate) fn index(&self, id: Id) -> Result<Index> {
        let error = match self.retrying(|| self.fetch_index(id)) {
            Ok(index) => return Ok(index),
            Err(error) => error,
        };
        // A heap can make the listing again from its tree.
        if let Some(local) = &self.local
            && let Ok(index) = local.heap.snapshot_store().load(id)
            && index.id() == id
        {
            return Ok(index);
        }
        Err(self.explain_lookup(&format!("snapshot {id}"), error))
    }

    /// Whether the remote has an index file for the snapshot.
    pub(crate) fn has_snapshot(&self, id: Id) -> bool {
        self.storage.open(&index_path(id), 0).is_ok()
    }

    /// Hands `consume` the content of `entry`. It fails, at the latest after the last piece, unless
    /// that has the entry's size and id.
    pub(crate) fn blob(
        &self,
        entry: Entry<'_>,
        consume: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.rest_of_blob(entry, 0, Hasher::for_blob(entry.size()), consume)
    }

    /// Like [`blob`](Self::blob), from the byte at `offset` on. `hasher` has seen all before that.
    pub(crate) fn rest_of_blob(
        &self,
        entry: Entry<'_>,
        offset: u64,
        hasher: Hasher,
        consume: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let fetch = BlobFetch {
            storage: &*self.storage,
            shown_location: &self.shown_location,
            entry,
            cx: &self.cx,
        };
        fetch
            .run(offset, hasher, consume)
            .map_err(|error| self.explain_refusal(error))
    }

    fn explain_refusal(&self, error: Error) -> Error {
        match &self.local {
            Some(local) => explain_refusal(error, local.heap.path()),
            None => error,
        }
    }

    fn check_format(&self) -> Result<()> {
        match self.read_file(FORMAT_PATH, MAX_FORMAT_SIZE, check_format) {
            Err(error) if error.proves_absence() => {
                Err(error.with_hint("nothing has been pushed there, or the URL is wrong"))
            }
            Err(error) if error.kind() == ErrorKind::NotFound => Err(error.with_hint(
                "nothing has been pushed there, the URL is wrong, or it needs another login",
            )),
            result => result,
        }
    }

    /// Says what was looked for when `error` came. A denied request does not show that `wanted` is
    /// not there, although some servers answer so for what is missing.
    fn explain_lookup(&self, wanted: &str, error: Error) -> Error {
        if error.kind() != ErrorKind::NotFound {
            return self.explain_refusal(error);
        }
        if !error.proves_absence() {
            let location = &self.shown_location;
            return error.within(format_args!("cannot read a {wanted} at {location}"));
        }
        match error.hint() {
            Some(hint) => self.absence_error(wanted).with_hint(hint),
            None => self.absence_error(wanted),
        }
    }

    fn absence_error(&self, wanted: &str) -> Error {
        Error::not_found(format!("{} has no {wanted}", self.shown_location))
    }

    pub(super) fn no_listing_error(&self) -> Error {
        let location = &self.shown_location;
        let message = format!("{location} cannot be listed: {}", self.why_no_listing());
        Error::unsupported(message).with_hint(
            "a name or a full id needs no listing: log, ls, cat, index, diff, checkout, restore \
             and pull work with those",
        )
    }

    fn why_no_listing(&self) -> &'static str {
        if self.writable.is_none() {
            "a web server gives no listing"
        } else {
            "the server does not let this user list"
        }
    }

    /// Takes `text` for the first digits of an id. `not_found` is the error of taking it for a name.
    fn resolve_prefix(&self, text: &str, not_found: Error) -> Result<Resolved> {
        let location = &self.shown_location;
        let Some(mut ids) = self.list_snapshots()? else {
            let reason = self.why_no_listing();
            return Err(not_found.with_hint(format!("{reason}, so give the full id or a name")));
        };
        // A name comes before an id, and the one that was denied may be there.
        if !not_found.proves_absence() {
            return Err(not_found);
        }
        let prefix = text.to_ascii_lowercase();
        ids.retain(|id| id.hex().starts_with(prefix.as_bytes()));
        match ids[..] {
            [] => Err(not_found.with_remark("nor does an id start with it")),
            [id] => Ok(Resolved::without_name(id)),
            _ => {
                let message = format!("{text} starts several ids at {location}");
                Err(Error::invalid(message).with_hint("give more digits"))
            }
        }
    }

    /// The id of every snapshot, if the storage can list.
    pub(crate) fn list_snapshots(&self) -> Result<Option<Vec<Id>>> {
        let Some(index_files) = self.storage.list(INDEX_DIR)? else {
            return Ok(None);
        };
        let mut ids = Vec::new();
        for file in &index_files {
            ids.extend(id_of_index_file(&file.name));
        }
        // A heap can have a tree whose index is lost.
        if self.local.is_some() {
            let trees = self.storage.list(TREE_DIR)?.unwrap_or_default();
            ids.extend(
                trees
                    .iter()
                    .filter_map(|tree| Id::from_file_name(&tree.name)),
            );
        }
        ids.sort();
        ids.dedup();
        Ok(Some(ids))
    }

    /// Fetches the latest form of a file of at most `max_size` bytes, and parses it.
    fn read_file<T>(
        &self,
        path: &str,
        max_size: u64,
        parse: impl Fn(&[u8]) -> Result<T>,
    ) -> Result<T> {
        self.retrying(|| {
            let mut content = Vec::new();
            let mut input = self.storage.open_latest(path)?.take(max_size + 1);
            input.read_to_end(&mut content).doing("read", path)?;
            if content.len() as u64 > max_size {
                let message = format!("it is past the limit of {max_size} bytes");
                let error = Error::new(ErrorKind::LimitExceeded, message);
                return Err(self.explain(path, &content, error));
            }
            parse(&content).map_err(|error| self.explain(path, &content, error))
        })
    }

    fn fetch_index(&self, id: Id) -> Result<Index> {
        let path = index_path(id);
        let mut input = self.storage.open(&path, 0)?;
        let mut sample = Vec::new();
        let mut start = input.by_ref().take(SAMPLE_LENGTH as u64);
        start.read_to_end(&mut sample).doing("read", &path)?;

        // The outer error is a failure to read, and the inner one a fault in the text.
        let whole = sample.as_slice().chain(input);
        let parsed = Index::read_from(whole, Input::Stream, Path::new(&path))?;
        let error = match parsed {
            Ok(index) if index.id() == id => return Ok(index),
            Ok(index) => Error::corrupt(format!("this is the index of {}", index.id())),
            Err(error) => error,
        };
        Err(self.explain(&path, &sample, error))
    }

    /// Says which file an error in some content is about. That content starts with `sample`.
    fn explain(&self, path: &str, sample: &[u8], error: Error) -> Error {
        let path = quote(path.as_bytes());
        explain_web_page(sample, error).within(format_args!("{}: {path}", self.shown_location))
    }
}

impl LocalRemote {
    fn open(path: &Path, cx: &Context) -> Result<Self> {
        let heap = match Heap::open(path) {
            Ok(heap) => heap.with_context(cx.clone()),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(Error::not_found("there is no remote or heap here")
                    .in_file(path)
                    .with_hint("is the disk mounted?"));
            }
            Err(error) => return Err(error),
        };
        let guard = heap.locks().for_reading()?;
        Ok(Self {
            heap,
            guard: Some(guard),
        })
    }
}
