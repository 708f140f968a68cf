//! Opens the places that hold a repository's objects, and searches them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::HashSet;

use super::new_packs::NewPacks;
use super::packs::{Location, Packs, warn_skipped};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{lines, path_of, quote_path};
use crate::git::body::Body;
use crate::git::loose;
use crate::git::object::Object;
use crate::git::pack::bitmap::BitmapIndex;
use crate::git::pack::file::PackFile;
use crate::git::zlib::DEFAULT_LEVEL;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::try_touch;

/// Reads any object of a repository by its id.
///
/// Objects stay readable while `git gc` moves them.
///
/// Cloning is cheap. Clones share one cache of delta bases, of 64 MiB.
///
/// ```
/// use gar::git::ObjectDatabase;
/// use gar::{Algorithm, Context, ObjectKind};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let objects = scratch.path();
/// let odb = ObjectDatabase::open(objects, Algorithm::Sha1, &Context::default())?;
/// let id = odb.write_object(ObjectKind::Blob, b"hello\n")?;
///
/// let object = odb.read_object(id)?.ok_or("it is missing")?;
/// assert_eq!(object.data, b"hello\n");
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
pub struct ObjectDatabase {
    pub(super) stores: Arc<Stores>,
}

#[derive(Debug)]
pub(super) struct Stores {
    algorithm: Algorithm,
    /// The repository or the pack, for messages.
    path: PathBuf,
    /// The `objects` directories, the repository's own first. A lone pack has none.
    pub(super) dirs: Vec<PathBuf>,
    pub(super) packs: Packs,
    new_packs: NewPacks,
    /// The commits whose parents were never fetched.
    pub(super) shallow: HashSet<ObjectId>,
    /// This is asked last.
    fallback: Option<ObjectDatabase>,
    /// Whether anyone has tried to read an object.
    was_read: AtomicBool,
}

impl ObjectDatabase {
    /// Opens an `objects` directory, with its alternates.
    ///
    /// A missing alternate, a damaged pack index, and a multi-pack-index that is stale or damaged
    /// are skipped with a warning.
    ///
    /// # Errors
    ///
    /// Fails if the directory or a pack cannot be opened, and with
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if a pack index is not in `algorithm`.
    pub fn open(objects: impl AsRef<Path>, algorithm: Algorithm, cx: &Context) -> Result<Self> {
        let objects = objects.as_ref();
        let cache = Arc::default();
        let mut dirs = Vec::new();
        let mut packs = Packs::default();
        let mut pending = vec![objects.to_owned()];
        // Alternates can have alternates, even in a circle.
        let mut seen = HashSet::default();
        while let Some(dir) = pending.pop() {
            let real_path = match dir.canonicalize().doing("open", &dir) {
                Ok(real_path) => real_path,
                Err(error) if dir == objects => return Err(error),
                Err(error) => {
                    cx.warn(format!("skipping an alternate: {error}"));
                    continue;
                }
            };
            let is_new = seen.insert(real_path);
            if is_new {
                packs.add_dir(&dir.join("pack"), algorithm, &cache, cx)?;
                pending.extend(read_alternates(&dir));
                dirs.push(dir);
            }
        }
        let stores = Arc::new(Stores {
            algorithm,
            path: objects.parent().unwrap_or(objects).to_owned(),
            new_packs: NewPacks::new(&dirs, &packs, algorithm, cache),
            dirs,
            packs,
            shallow: read_shallow_commits(objects),
            fallback: None,
            was_read: AtomicBool::new(false),
        });
        Ok(Self { stores })
    }

    /// The objects of one pack, and behind them those of `fallback`. `name` is for messages.
    pub(crate) fn of_pack(
        pack: PackFile,
        name: &Path,
        mut shallow: HashSet<ObjectId>,
        fallback: Option<&Self>,
    ) -> Self {
        if let Some(fallback) = fallback {
            shallow.extend(&fallback.stores.shallow);
        }
        let algorithm = pack.index().algorithm();
        let packs = Packs::of_one(pack);
        let stores = Arc::new(Stores {
            algorithm,
            path: name.to_owned(),
            dirs: Vec::new(),
            new_packs: NewPacks::new(&[], &packs, algorithm, Arc::default()),
            packs,
            shallow,
            fallback: fallback.cloned(),
            was_read: AtomicBool::new(false),
        });
        Self { stores }
    }

    /// The hash of the ids.
    pub fn algorithm(&self) -> Algorithm {
        self.stores.algorithm
    }

    /// The packs that were there when it was opened, with those of alternates.
    pub fn packs(&self) -> &[PackFile] {
        &self.stores.packs.files
    }

    /// Whether the object is there. Its content is not checked.
    pub fn contains(&self, id: ObjectId) -> bool {
        if self.locate(id).is_some() {
            return true;
        }
        for dir in &self.stores.dirs {
            // An empty file is what a power cut leaves of an object that git did not sync.
            if let Ok(metadata) = loose::path(dir, id).metadata()
                && metadata.len() > 0
            {
                return true;
            }
        }
        if let Ok(new_packs) = self.stores.new_packs.containing(id)
            && !new_packs.is_empty()
        {
            return true;
        }
        match &self.stores.fallback {
            Some(fallback) => fallback.contains(id),
            None => false,
        }
    }

    /// Reads an object of up to 2 GiB and checks it against its id. `None` if it is not there.
    ///
    /// # Errors
    ///
    /// Fails if no copy of the object can be read and matches its id, and with
    /// [`LimitExceeded`](crate::ErrorKind::LimitExceeded) if it is too large.
    pub fn read_object(&self, id: ObjectId) -> Result<Option<Object>> {
        let Some(body) = self.find(id)? else {
            return Ok(None);
        };
        Ok(Some(Arc::unwrap_or_clone(body.into_whole()?)))
    }

    /// Writes the body of an object of any size to `out`, and returns its kind. `None` if it is
    /// not there.
    ///
    /// # Errors
    ///
    /// Fails if `out` does, or if the object cannot be read or does not match its id. A large
    /// object is checked only at its end, when `out` has the wrong bytes already.
    pub fn copy_object(&self, id: ObjectId, out: impl Write) -> Result<Option<ObjectKind>> {
        let Some(body) = self.find(id)? else {
            return Ok(None);
        };
        Ok(Some(body.copy_to(out)?))
    }

    /// Stores a loose object, durably, unless it is there already.
    ///
    /// # Errors
    ///
    /// Fails if the object's file cannot be written or synced.
    pub fn write_object(&self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let id = ObjectId::of(self.algorithm(), kind, data);
        if !self.freshen(id) {
            let batch = loose::Batch::new(self.own_dir()?, DEFAULT_LEVEL)?;
            batch.writer().write(id, kind, data)?;
            batch.commit(&Context::default())?;
        }
        Ok(id)
    }

    /// Whether some commits come without their parents.
    pub(crate) fn is_shallow(&self) -> bool {
        !self.stores.shallow.is_empty()
    }

    /// Touches the file that has the object, and tells whether a new commit can now rely on it.
    ///
    /// `git gc` removes an object that nothing reaches unless its file is recent.
    pub(crate) fn freshen(&self, id: ObjectId) -> bool {
        if let Some(location) = self.locate(id) {
            let is_fresh = self.packs()[location.pack].freshen();
            if is_fresh {
                return true;
            }
        }
        for dir in &self.stores.dirs {
            if !has_sound_loose_copy(dir, id) {
                continue;
            }
            let is_fresh = try_touch(&loose::path(dir, id));
            if is_fresh {
                return true;
            }
        }
        false
    }

    /// The repository or the pack, for messages.
    pub(crate) fn path(&self) -> &Path {
        &self.stores.path
    }

    /// The `objects` directory that takes new objects.
    pub(crate) fn own_dir(&self) -> Result<&Path> {
        match self.stores.dirs.first() {
            Some(dir) => Ok(dir),
            None => Err(Error::invalid("a pack takes no new objects").in_file(self.path())),
        }
    }

    /// Whether anyone has tried to read an object through it or one of its clones.
    pub(crate) fn was_read(&self) -> bool {
        self.stores.was_read.load(Ordering::Relaxed)
    }

    /// The `objects` directories that it borrows from.
    pub(in crate::git) fn alternates(&self) -> &[PathBuf] {
        self.stores.dirs.get(1..).unwrap_or_default()
    }

    /// Where the object is in [`packs`](Self::packs), if it is packed.
    pub(crate) fn locate(&self, id: ObjectId) -> Option<Location> {
        self.stores.packs.locate(id)
    }

    /// The first sound copy of an object. If all are damaged, the error is that of the first.
    pub(super) fn find(&self, id: ObjectId) -> Result<Option<Body>> {
        self.stores.was_read.store(true, Ordering::Relaxed);
        let mut errors = Vec::new();
        if let Some(location) = self.locate(id) {
            match self.packs()[location.pack].body(id, location.offset) {
                Ok(body) => return Ok(Some(body)),
                Err(error) => errors.push(error),
            }
        }
        for dir in &self.stores.dirs {
            match loose::open(dir, id) {
                Ok(Some(body)) => return Ok(Some(body)),
                Ok(None) => {}
                Err(error) => errors.push(error),
            }
        }
        let new_packs = self
            .stores
            .new_packs
            .containing(id)
            .unwrap_or_else(|error| {
                errors.push(error);
                Vec::new()
            });
        // `locate` gives only one copy, and the other old packs may have more.
        for pack in new_packs.iter().map(Arc::as_ref).chain(self.packs()) {
            let Some(offset) = pack.index().lookup(id) else {
                continue;
            };
            match pack.body(id, offset) {
                Ok(body) => return Ok(Some(body)),
                Err(error) => errors.push(error),
            }
        }
        if let Some(fallback) = &self.stores.fallback {
            match fallback.find(id) {
                Ok(Some(body)) => return Ok(Some(body)),
                Ok(None) => {}
                Err(error) => errors.push(error),
            }
        }
        match errors.into_iter().next() {
            Some(first_error) => Err(first_error),
            None => Ok(None),
        }
    }

    /// The sorted ids that start with `prefix`, which has at least two lower-case hex digits.
    pub(in crate::git) fn with_prefix(&self, prefix: &str) -> Result<Vec<ObjectId>> {
        let mut ids = Vec::new();
        // Loose objects come first, so that one which is being packed is seen in either place.
        for dir in &self.stores.dirs {
            ids.extend(loose::with_prefix(dir, prefix)?);
        }
        let new_packs = self.stores.new_packs.all()?;
        for pack in new_packs.iter().map(Arc::as_ref).chain(self.packs()) {
            for (id, _) in pack.index().lookup_prefix(prefix) {
                ids.push(id);
            }
        }
        if let Some(fallback) = &self.stores.fallback {
            ids.extend(fallback.with_prefix(prefix)?);
        }
        ids.sort();
        ids.dedup();
        Ok(ids)
    }

    /// The first bitmap that can be used.
    pub(in crate::git) fn bitmap(&self, cx: &Context) -> Option<BitmapIndex> {
        // A shallow clone's history is not the one that a bitmap would describe.
        if !self.stores.shallow.is_empty() {
            return None;
        }
        for path in self.stores.packs.bitmap_paths() {
            if !path.exists() {
                continue;
            }
            match BitmapIndex::open(&path) {
                Ok(bitmap) => {
                    let name = Path::new(path.file_name().unwrap_or_default());
                    cx.begin(&format!("using {}", quote_path(name)), 0, 0);
                    return Some(bitmap);
                }
                Err(error) => warn_skipped(&error, cx),
            }
        }
        None
    }
}

/// Git does not sync loose objects, so a power cut can leave one cut off. This reads all of it.
fn has_sound_loose_copy(objects: &Path, id: ObjectId) -> bool {
    match loose::open(objects, id) {
        Ok(Some(body)) => body.each(|_| Ok(())).is_ok(),
        Ok(None) | Err(_) => false,
    }
}

/// The other `objects` directories that `objects` borrows from.
fn read_alternates(objects: &Path) -> Vec<PathBuf> {
    let text = std::fs::read(objects.join("info/alternates")).unwrap_or_default();
    lines(&text)
        .filter(|line| !line.is_empty() && !line.starts_with(b"#"))
        .map(|line| objects.join(path_of(line)))
        .collect()
}

fn read_shallow_commits(objects: &Path) -> HashSet<ObjectId> {
    let text = std::fs::read(objects.with_file_name("shallow")).unwrap_or_default();
    lines(&text).filter_map(ObjectId::from_hex).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;
    use crate::gitconfig::sandbox::Sandbox;

    fn open(objects: &Path) -> ObjectDatabase {
        std::fs::create_dir_all(objects.join("info")).unwrap();
        ObjectDatabase::open(objects, Algorithm::Sha1, &Context::default()).unwrap()
    }

    fn write_hello(objects: &Path) -> ObjectId {
        let odb = open(objects);
        odb.write_object(ObjectKind::Blob, b"hello").unwrap()
    }

    fn cut_off(objects: &Path, id: ObjectId) {
        let path = loose::path(objects, id);
        let bytes = std::fs::read(&path).unwrap();
        std::fs::remove_file(&path).unwrap();
        std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
    }

    #[test]
    fn every_kind_of_search_finds_an_object_that_was_packed_after_the_opening() {
        let sandbox = Sandbox::new();
        sandbox.git(&["init"]);
        let hex = sandbox.commit("first");
        let id = ObjectId::from_hex(hex.as_bytes()).unwrap();
        let [reading, asking, abbreviating] = [(); 3].map(|()| open(&sandbox.path(".git/objects")));
        sandbox.git(&["gc", "--prune=now"]);

        assert!(reading.read_object(id).unwrap().is_some());
        assert!(asking.contains(id));
        assert_eq!(abbreviating.with_prefix(&hex[..8]).unwrap(), [id]);
    }

    #[test]
    fn writing_an_object_again_replaces_a_damaged_copy() {
        let scratch = tempfile::tempdir().unwrap();
        let id = write_hello(scratch.path());
        cut_off(scratch.path(), id);
        let odb = open(scratch.path());
        assert_eq!(odb.read_object(id).unwrap_err().kind(), ErrorKind::Corrupt);

        write_hello(scratch.path());
        assert_eq!(odb.read_object(id).unwrap().unwrap().data, b"hello");
    }

    #[test]
    fn a_sound_copy_in_a_circle_of_alternates_stands_in_for_a_damaged_one() {
        let scratch = tempfile::tempdir().unwrap();
        let own = scratch.path().join("own");
        let other = scratch.path().join("other");
        let id = write_hello(&own);
        write_hello(&other);
        cut_off(&own, id);
        std::fs::write(own.join("info/alternates"), "# a comment\n../other\n").unwrap();
        std::fs::write(other.join("info/alternates"), "../own\n").unwrap();

        assert_eq!(open(&own).read_object(id).unwrap().unwrap().data, b"hello");
    }
}
