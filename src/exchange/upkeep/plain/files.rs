//! Lists and reads the files of a remote, so that deleting can rest on the answers.
//!
//! A listing is complete or an error. A file counts as absent only if the storage says so, and not
//! if it denies access. Nothing comes from a cache.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::ControlFlow;
use std::sync::Mutex;

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::quote;
use crate::garidx::Index;
use crate::heap::store::snapshots::LOST_LISTING_HINT;
use crate::heap::store::{Key, history};
use crate::heap::{Version, check_name};
use crate::net;
use crate::object::Id;
use crate::remote::OpenRemote;
use crate::remote::plain::paths::{
    BLOB_DIR, INDEX_DIR, INDEX_SUFFIX, NAME_DIR, TREE_DIR, index_path, name_path,
};
use crate::remote::plain::read_only_error;
use crate::storage::{FileInfo, Listed, Storage, WritableStorage};

/// Requests for names mostly wait, so many go at a time.
const NAME_REQUESTS: usize = 32;
/// Each index is held in memory, so only this many are fetched at a time.
pub(super) const INDEX_REQUESTS: usize = 4;
/// How often the names are listed while new ones keep appearing.
const MAX_NAME_LISTINGS: u32 = 8;
/// This many bytes of a file are enough to tell whether it is a web page.
const WEB_PAGE_SAMPLE_LENGTH: u64 = 64;

/// The content of the file of each name.
pub(super) type NameFiles = BTreeMap<String, Vec<u8>>;

/// What a directory has for each snapshot.
pub(super) type FilesById = BTreeMap<Id, FileInfo>;

/// The size of each blob, or `None` for one that is no regular file.
pub(super) type BlobSizes = HashMap<Key, Option<u64>>;

/// What the remote has in the place of a snapshot's index.
pub(super) enum StoredIndex {
    Sound(Index),
    Damaged(Error),
    Absent(Error),
}

impl StoredIndex {
    pub(super) fn into_result(self) -> Result<Index> {
        match self {
            Self::Sound(index) => Ok(index),
            Self::Damaged(error) | Self::Absent(error) => Err(error),
        }
    }
}

/// The files of one remote.
#[derive(Clone, Copy)]
pub(super) struct Files<'a> {
    pub(super) remote: &'a OpenRemote,
    pub(super) storage: &'a dyn Storage,
    pub(super) cx: &'a Context,
}

impl<'a> Files<'a> {
    pub(super) fn new(remote: &'a OpenRemote) -> Self {
        Self {
            remote,
            storage: remote.reader.storage(),
            cx: &remote.cx,
        }
    }

    /// Says in `error` which remote it is about.
    pub(super) fn locate(self, error: Error) -> Error {
        error.within(self.remote)
    }

    pub(super) fn is_web_server(self) -> bool {
        self.remote.reader.writable_storage().is_none()
    }

    pub(super) fn writable(self) -> Result<&'a dyn WritableStorage> {
        let storage = self.remote.reader.writable_storage();
        storage.ok_or_else(|| read_only_error(self.remote.remote()))
    }

    /// Whether this is a heap on a server's file system, and so has trees.
    pub(super) fn is_heap(self) -> Result<bool> {
        if self.is_web_server() || !self.writable()?.has_directories() {
            return Ok(false);
        }
        let mut has_trees = false;
        self.visit_all("", |file| has_trees |= file.name == TREE_DIR.as_bytes())?;
        Ok(has_trees)
    }

    /// Fails unless files may be deleted or replaced here. A heap's trees hold on to its blobs and
    /// can stand in for its indexes, and only a gar on that machine can keep them in step.
    pub(super) fn check_deletable(self) -> Result<()> {
        self.writable()?;
        if !self.is_heap()? {
            return Ok(());
        }
        let message = "this is a heap, in which gar deletes and repairs nothing from afar";
        let hint = "log in there, and run the command with --heap in place of --remote";
        Err(self.locate(Error::refused(message).with_hint(hint)))
    }

    /// Shows `visit` all that lies directly in `dir`.
    pub(super) fn visit_all(self, dir: &str, mut visit: impl FnMut(FileInfo)) -> Result<()> {
        let listed = self.storage.visit(dir, &mut |file| {
            visit(file);
            ControlFlow::Continue(())
        })?;
        if listed == Listed::All {
            return Ok(());
        }
        let message = format!("the server does not let you list {dir}/");
        let hint = "this command needs the right to list, which S3 calls s3:ListBucket";
        Err(self.locate(Error::refused(message).with_hint(hint)))
    }

    /// The entries of `dir` whose names are an id and then `suffix`.
    pub(super) fn list_by_id(self, dir: &str, suffix: &str) -> Result<FilesById> {
        let mut files = FilesById::new();
        self.visit_all(dir, |file| {
            let stem = file.name.strip_suffix(suffix.as_bytes());
            if let Some(id) = stem.and_then(Id::from_file_name) {
                files.insert(id, file);
            }
        })?;
        Ok(files)
    }

    pub(super) fn list_indexes(self) -> Result<FilesById> {
        self.list_by_id(INDEX_DIR, INDEX_SUFFIX)
    }

    /// `on_stray` gets the name of each entry that gar would not have made.
    pub(super) fn list_blobs(self, mut on_stray: impl FnMut(&[u8])) -> Result<BlobSizes> {
        self.cx.begin("listing blobs", 0, 0);
        let mut sizes = BlobSizes::default();
        self.visit_all(BLOB_DIR, |file| {
            self.cx.advance(1, 0);
            match Key::parse(&file.name) {
                Some(key) => {
                    sizes.insert(key, file.size);
                }
                None => on_stray(&file.name),
            }
        })?;
        Ok(sizes)
    }

    /// Each entry of `names/` that can be a name, whether or not it is a regular file. They are sorted.
    pub(super) fn list_names(self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        self.visit_all(NAME_DIR, |file| {
            if let Ok(name) = str::from_utf8(&file.name)
                && check_name(name).is_ok()
            {
                names.push(name.to_owned());
            }
        })?;
        names.sort();
        Ok(names)
    }

    /// Reads every name. It lists them until it has read all that a listing shows, since a history
    /// that is renamed meanwhile could otherwise be missed under both of its names.
    pub(super) fn read_names(self) -> Result<NameFiles> {
        let contents = Mutex::new(NameFiles::new());
        let mut unread = Vec::new();
        for _ in 0..MAX_NAME_LISTINGS {
            unread = self.list_names()?;
            unread.retain(|name| !lock(&contents).contains_key(name));
            if unread.is_empty() {
                return Ok(into_inner(contents));
            }
            let read_one = |name: &String| {
                if let Some(content) = self.read_name(name)? {
                    lock(&contents).insert(name.clone(), content);
                }
                Ok(())
            };
            for_each_request(self.cx, NAME_REQUESTS, &unread, read_one)?;
        }
        let example = unread.first().map_or("", String::as_str);
        let message = format!(
            "the names keep changing, or {} is listed and cannot be read",
            quote(name_path(example).as_bytes())
        );
        Err(self.locate(Error::new(ErrorKind::Changed, message).with_hint("try again")))
    }

    /// The content of a name's file, if it is there.
    pub(super) fn read_name(self, name: &str) -> Result<Option<Vec<u8>>> {
        let path = name_path(name);
        let limit = history::MAX_FILE_SIZE;
        let content = self.read_start(&path, limit + 1)?;
        if content
            .as_ref()
            .is_some_and(|content| content.len() as u64 > limit)
        {
            let path = quote(path.as_bytes());
            let message = format!("{path} is past the limit of {limit} bytes");
            return Err(self.locate(Error::new(ErrorKind::LimitExceeded, message)));
        }
        Ok(content)
    }

    /// The values of a name, the current one last. It is empty for a name that is not there.
    pub(super) fn read_history(self, name: &str) -> Result<Vec<Version>> {
        let content = self.read_name(name)?.unwrap_or_default();
        self.parse_name(name, &content)
    }

    pub(super) fn parse_name(self, name: &str, content: &[u8]) -> Result<Vec<Version>> {
        history::parse(content).map_err(|error| {
            let error = error.within(quote(name_path(name).as_bytes()));
            self.locate(error)
                .with_hint("correct the line, or let `gar repair` take it out")
        })
    }

    pub(super) fn read_index(self, id: Id) -> Result<StoredIndex> {
        match self.remote.reader.index(id) {
            Ok(index) => Ok(StoredIndex::Sound(index)),
            Err(error) if error.proves_absence() => Ok(StoredIndex::Absent(error)),
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                self.refuse_web_page(&index_path(id))?;
                Ok(StoredIndex::Damaged(error.with_hint(LOST_LISTING_HINT)))
            }
            Err(error) => Err(error),
        }
    }

    /// Reads indexes side by side. They are all in memory at once, so `ids` must be few.
    pub(super) fn read_indexes(self, ids: &[Id]) -> Result<BTreeMap<Id, StoredIndex>> {
        let indexes = Mutex::new(BTreeMap::new());
        let read_one = |&id: &Id| {
            let index = self.read_index(id)?;
            lock(&indexes).insert(id, index);
            Ok(())
        };
        for_each_request(self.cx, INDEX_REQUESTS, ids, read_one)?;
        Ok(into_inner(indexes))
    }

    /// Fails if a web server sends a page, such as a login form, in place of a file. That is a
    /// failed request, and says nothing about the file.
    pub(super) fn refuse_web_page(self, path: &str) -> Result<()> {
        if !self.is_web_server() {
            return Ok(());
        }
        let sample = self.read_start(path, WEB_PAGE_SAMPLE_LENGTH)?;
        if !net::is_html(&sample.unwrap_or_default()) {
            return Ok(());
        }
        let message = format!("{path}: the server sends an HTML page in its place");
        let hint = "check the URL, and whether it needs a login";
        Err(self.locate(Error::new(ErrorKind::Network, message).with_hint(hint)))
    }

    /// The first `limit` bytes of a file, if it is there.
    fn read_start(self, path: &str, limit: u64) -> Result<Option<Vec<u8>>> {
        let input = match self.storage.open_latest(path) {
            Ok(input) => input,
            Err(error) if error.proves_absence() => return Ok(None),
            Err(error) => return Err(error),
        };
        let mut content = Vec::new();
        let mut start = input.take(limit);
        start.read_to_end(&mut content).doing("read", path)?;
        Ok(Some(content))
    }
}
