//! Gets the content of a file from the nearest place that has it sound.

use super::cache::{Cache, CacheKey, Claim, NewFile, SIZE_VARIABLE, cost_of};
use super::file::{Content, ViewFile};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::garidx::{Entry, Totals};
use crate::heap::Heap;
use crate::heap::checkout::{Fetch, MAX_SIZE_IN_MEMORY, Sink};
use crate::heap::store::content::{Integrity, is_unreadable, stream_verified};
use crate::object::Id;
use crate::remote::OpenRemote;
use crate::sys::File;

/// The number of requests to a server at one time. They mostly wait.
const CONCURRENT_REQUESTS: usize = 64;
/// How often a file is looked for in the cache while others keep making it and failing.
const MAX_CLAIMS: usize = 100;

pub(super) struct Fetcher {
    pub(super) remote: OpenRemote,
    pub(super) cache: Cache,
    /// Where the cache may have the index that the entries come from.
    pub(super) index_key: CacheKey,
}

/// What came of an attempt to have a file in the cache.
enum Caching {
    Done(File),
    TooLarge,
    /// This is the cache's own error, and not that of the remote.
    Failed(Error),
}

impl Fetcher {
    /// Verifies all of a file, and keeps it at hand for reading.
    pub(super) fn open(&self, entry: Entry<'_>) -> Result<ViewFile> {
        Ok(ViewFile {
            id: entry.id(),
            size: entry.size(),
            content: self.open_content(entry)?,
            cx: self.remote.cx.clone(),
        })
    }

    fn open_content(&self, entry: Entry<'_>) -> Result<Content> {
        if entry.size() == 0 {
            return self.read(entry).map(Content::InMemory);
        }
        if let Some(file) = self.read_from_heap(entry, &mut Discard)? {
            return Ok(Content::OnDisk(file));
        }
        if let Some(directory) = self.remote.reader.as_heap() {
            return self.open_in_place(directory, entry).map(Content::OnDisk);
        }
        let fits_in_memory = entry.size() <= MAX_SIZE_IN_MEMORY;
        match self.open_in_cache(entry)? {
            Caching::Done(file) => return Ok(Content::OnDisk(file)),
            Caching::TooLarge if fits_in_memory => {}
            Caching::TooLarge => return Err(self.too_large_error(entry)),
            Caching::Failed(error) if fits_in_memory => self.cache.note_failure(&error),
            Caching::Failed(error) => return Err(no_cache_error(entry, error)),
        }
        let mut bytes = Vec::new();
        self.download(entry, &mut bytes)?;
        Ok(Content::InMemory(bytes))
    }

    /// Brings the first of `entries` into the cache, many at a time. They may fill half of it, so that
    /// none evicts another. Those that the remote lacks are left for whoever opens them.
    pub(super) fn prefetch(&self, entries: &[Entry<'_>]) -> Result<()> {
        if !self.remote.reader.is_network() || entries.is_empty() || !self.cache.is_usable() {
            return Ok(());
        }
        let mut totals = Totals::default();
        let mut cost: u64 = 0;
        for entry in entries {
            cost = cost.saturating_add(cost_of(entry.size()));
            if cost > self.cache.limit() / 2 {
                break;
            }
            totals.add(entry.size());
        }
        let cx = &self.remote.cx;
        cx.begin("fetching", totals.files, totals.bytes);
        let prefetch_one = |&entry: &Entry<'_>| {
            match self.open(entry) {
                Err(error) if !error.proves_absence() => return Err(error),
                _ => cx.advance(1, 0),
            }
            Ok(())
        };
        let chosen = &entries[..totals.files as usize];
        for_each_request(cx, CONCURRENT_REQUESTS, chosen, prefetch_one)
    }

    /// A remote in a directory needs no cache.
    fn open_in_place(&self, directory: &Heap, entry: Entry<'_>) -> Result<File> {
        if let Ok(file) = directory.blobs().open(entry)
            && self.read_copy(&file, entry, &mut Discard)? == Integrity::Sound
        {
            return Ok(file);
        }
        // Reading it as a remote's blob gives the error that says what is wrong.
        self.download(entry, &mut Discard)?;
        directory.blobs().open(entry)
    }

    fn open_in_cache(&self, entry: Entry<'_>) -> Result<Caching> {
        for _ in 0..MAX_CLAIMS {
            if let Some(file) = self.read_from_cache(entry, &mut Discard)? {
                return Ok(Caching::Done(file));
            }
            if !self.cache.can_hold(entry.size()) {
                return Ok(Caching::TooLarge);
            }
            match self.cache.claim(&CacheKey::blob(entry.id()), entry.size()) {
                Ok(Claim::Granted(new_file)) => return self.download_to_cache(entry, new_file),
                Ok(Claim::Taken) => {}
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => return Ok(Caching::Failed(error)),
            }
        }
        let message = format!(
            "its copy of {} can be neither read nor replaced",
            entry.shown()
        );
        Ok(Caching::Failed(Error::refused(message)))
    }

    fn download_to_cache(&self, entry: Entry<'_>, mut new_file: NewFile) -> Result<Caching> {
        match self.download(entry, &mut new_file) {
            Ok(()) => {}
            Err(error) if new_file.has_failed() => return Ok(Caching::Failed(error)),
            Err(error) => return Err(error),
        }
        match new_file.finish() {
            Ok(file) => Ok(Caching::Done(file)),
            Err(error) => Ok(Caching::Failed(error)),
        }
    }

    /// Fills `sink` from the local heap, and returns the blob, if that has it sound.
    fn read_from_heap(&self, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<Option<File>> {
        let Some(heap) = &self.remote.heap else {
            return Ok(None);
        };
        let Ok(file) = heap.blobs().open(entry) else {
            return Ok(None);
        };
        if self.read_copy(&file, entry, sink)? == Integrity::Sound {
            return Ok(Some(file));
        }
        let damage = heap.blobs().damage_error(entry, &file);
        let remote = &self.remote;
        remote.cx.warn(format!("{damage}; trying {remote} instead"));
        Ok(None)
    }

    /// Fills `sink` from the cache, and returns the file there, if that has it sound.
    fn read_from_cache(&self, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<Option<File>> {
        let key = CacheKey::blob(entry.id());
        let Some(file) = self.cache.open(&key)? else {
            return Ok(None);
        };
        if self.read_copy(&file, entry, sink)? == Integrity::Sound {
            return Ok(Some(file));
        }
        self.cache.remove(&key);
        Ok(None)
    }

    /// Fills `sink` from a local copy of `entry`. If that is damaged or unreadable, `sink` is left
    /// empty.
    fn read_copy(&self, file: &File, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<Integrity> {
        let append = |piece: &[u8]| self.append(sink, piece);
        match stream_verified(file, entry.id(), entry.size(), &self.remote.cx, append) {
            Ok(Integrity::Sound) => return Ok(Integrity::Sound),
            Ok(Integrity::Corrupt) => {}
            Err(error) if is_unreadable(&error) && error.path() == Some(file.path()) => {}
            Err(error) => return Err(error),
        }
        sink.restart()?;
        Ok(Integrity::Corrupt)
    }

    /// Fills `sink` from the remote itself.
    fn download(&self, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let reader = &self.remote.reader;
        let mut is_first_try = true;
        let downloaded = reader.retrying(|| {
            if !is_first_try {
                sink.restart()?;
            }
            is_first_try = false;
            reader.blob(entry, &mut |piece| self.append(sink, piece))
        });
        downloaded.inspect_err(|error| self.distrust_index(error))
    }

    /// Hands `piece` on, and reports it as progress.
    fn append(&self, sink: &mut dyn Sink, piece: &[u8]) -> Result<()> {
        self.remote.cx.advance(0, piece.len() as u64);
        sink.append(piece)
    }

    /// Content that seems corrupt may only have the wrong size in the index. That must not outlive
    /// a repair of the remote.
    fn distrust_index(&self, error: &Error) {
        if error.kind() == ErrorKind::Corrupt {
            self.cache.remove(&self.index_key);
        }
    }

    /// An empty file needs no request.
    fn require_empty(&self, entry: Entry<'_>) -> Result<()> {
        if entry.id() == Id::of_blob(b"") {
            return Ok(());
        }
        let path = entry.shown();
        let message = format!("the index gives {path} 0 bytes, but its id is not the empty file's");
        let error = Error::corrupt(message);
        self.distrust_index(&error);
        Err(error)
    }

    fn too_large_error(&self, entry: Entry<'_>) -> Error {
        let message = format!(
            "{} has {} bytes, and must be checked in the cache, which holds {}",
            entry.shown(),
            entry.size(),
            self.cache.limit()
        );
        let hint = format!("raise {SIZE_VARIABLE}, or use `gar restore`, which needs no cache");
        Error::new(ErrorKind::LimitExceeded, message).with_hint(hint)
    }
}

/// A checkout writes each file where it will stay, so it reads the cache but adds nothing to it.
impl Fetch for Fetcher {
    fn location(&self) -> String {
        self.remote.to_string()
    }

    fn concurrency(&self) -> usize {
        if self.remote.reader.is_network() {
            CONCURRENT_REQUESTS
        } else {
            self.remote.cx.workers()
        }
    }

    fn fetch(&self, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        if entry.size() == 0 {
            return self.require_empty(entry);
        }
        if self.read_from_heap(entry, sink)?.is_some() {
            return Ok(());
        }
        if self.remote.reader.is_network() && self.read_from_cache(entry, sink)?.is_some() {
            return Ok(());
        }
        self.download(entry, sink)
    }
}

fn no_cache_error(entry: Entry<'_>, cause: Error) -> Error {
    let path = entry.shown();
    cause
        .within(format_args!("{path} must be checked in the cache"))
        .with_hint(
            "set XDG_CACHE_HOME to another place, or use `gar restore`, which needs no cache",
        )
}

/// For content that is only to be checked.
struct Discard;

impl Sink for Discard {
    fn append(&mut self, _bytes: &[u8]) -> Result<()> {
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        Ok(())
    }
}
