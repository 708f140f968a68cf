//! The objects of a repository: loose, packed, and borrowed from alternates.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use super::pack::cache::BaseCache;
use super::pack::midx::{self, index_names};
use super::zlib::DEFAULT_LEVEL;
use super::{BitmapIndex, Body, Commit, MultiPackIndex, Object, PackFile, PackIndex, Tag, loose};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{lines, path_of, quote_path};
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// Reads any object of a repository by its id. Clones share one cache of delta bases, of 64 MiB.
#[derive(Debug, Clone)]
pub struct ObjectDatabase(Arc<Stores>);

#[derive(Debug)]
struct Stores {
    algorithm: Algorithm,
    /// For messages.
    path: PathBuf,
    /// The `objects` directories, the repository's own first.
    dirs: Vec<PathBuf>,
    packs: Vec<PackFile>,
    /// Each multi-pack-index, with the places in `packs` of its packs.
    multi: Vec<(MultiPackIndex, Vec<usize>)>,
    /// The packs that none of those covers.
    single: Vec<usize>,
    /// Commits whose parents were never fetched.
    shallow: HashSet<ObjectId>,
    /// A partial clone, which leaves objects with its remote.
    partial: bool,
    /// Asked last.
    fallback: Option<ObjectDatabase>,
}

impl Stores {
    fn new(algorithm: Algorithm, path: &Path) -> Self {
        let (dirs, packs, multi, single, shallow) = Default::default();
        Self {
            algorithm,
            path: path.to_owned(),
            dirs,
            packs,
            multi,
            single,
            shallow,
            partial: false,
            fallback: None,
        }
    }

    fn add_dir(&mut self, dir: &Path, cache: &Arc<BaseCache>, cx: &Context) -> Result<()> {
        let (pack_dir, first) = (dir.join("pack"), self.packs.len());
        let mut names = Vec::new();
        for name in index_names(&pack_dir)? {
            // As in git, a pack that cannot be opened matters only if it has a needed object.
            let (path, index) = (
                pack_dir.join(&name).with_extension("pack"),
                PackIndex::open(pack_dir.join(&name)),
            );
            let Some(index) = index.map_or_else(|error| skipped(&error, cx), Some) else {
                continue;
            };
            if index.algorithm() != self.algorithm {
                return Err(Error::corrupt(format!(
                    "the repository is in {}, and this index is not",
                    self.algorithm
                ))
                .in_file(index.path()));
            }
            self.partial |= path.with_extension("promisor").exists();
            let pack = PackFile::new(
                Bytes::open(&path)?,
                &path,
                index,
                (Arc::clone(cache), self.packs.len()),
            );
            if let Some(pack) = pack.map_or_else(|error| skipped(&error, cx), Some) {
                self.packs.push(pack);
                names.push(name);
            }
        }
        let path = pack_dir.join(midx::FILE_NAME);
        let multi = MultiPackIndex::open(&path).and_then(|multi| {
            let places: Option<Vec<_>> = multi
                .pack_names()
                .iter()
                .map(|name| Some(first + names.binary_search(name).ok()?))
                .collect();
            let places = places.filter(|_| multi.checksum().algorithm() == self.algorithm);
            Ok((
                multi,
                places.ok_or_else(|| {
                    Error::corrupt("it is stale: one of its packs is gone").in_file(&path)
                })?,
            ))
        });
        let multi = multi
            .if_exists()
            .unwrap_or_else(|error| skipped(&error, cx));
        let covered: HashSet<_> = multi.iter().flat_map(|(_, places)| places).collect();
        self.single
            .extend((first..self.packs.len()).filter(|place| !covered.contains(place)));
        self.multi.extend(multi);
        self.dirs.push(dir.to_owned());
        Ok(())
    }
}

pub(super) fn skipped<T>(error: &Error, cx: &Context) -> Option<T> {
    cx.warn(format!("skipping {error}"));
    None
}

impl ObjectDatabase {
    /// Opens an `objects` directory. A multi-pack-index that is stale or damaged is skipped with a warning.
    pub fn open(objects: impl AsRef<Path>, algorithm: Algorithm, cx: &Context) -> Result<Self> {
        let (objects, cache) = (objects.as_ref(), Arc::default());
        let mut stores = Stores::new(algorithm, objects.parent().unwrap_or(objects));
        let (mut waiting, mut seen) = (vec![objects.to_owned()], HashSet::default());
        while let Some(dir) = waiting.pop() {
            match dir.canonicalize().doing("open", &dir) {
                Ok(canonical) if !seen.insert(canonical.clone()) => continue,
                Ok(_) => stores.add_dir(&dir, &cache, cx)?,
                Err(error) if dir == objects => return Err(error),
                Err(error) => cx.warn(format!("skipping an alternate: {error}")),
            }
            let alternates = std::fs::read(dir.join("info/alternates")).unwrap_or_default();
            waiting.extend(
                lines(&alternates)
                    .filter(|line| !line.is_empty() && line[0] != b'#')
                    .map(|line| dir.join(path_of(line))),
            );
        }
        stores.shallow =
            lines(&std::fs::read(objects.with_file_name("shallow")).unwrap_or_default())
                .filter_map(ObjectId::from_hex)
                .collect();
        Ok(Self(Arc::new(stores)))
    }

    /// One pack, and behind it what `fallback` has.
    pub(crate) fn of_pack(
        pack: PackFile,
        name: &Path,
        mut shallow: HashSet<ObjectId>,
        fallback: Option<&Self>,
    ) -> Self {
        shallow.extend(fallback.iter().flat_map(|fallback| &fallback.0.shallow));
        let empty = Stores::new(pack.index().algorithm(), name);
        Self(Arc::new(Stores {
            packs: vec![pack],
            single: vec![0],
            shallow,
            fallback: fallback.cloned(),
            ..empty
        }))
    }

    /// The hash of the ids.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    /// The packs, with those of alternates.
    pub fn packs(&self) -> &[PackFile] {
        &self.0.packs
    }

    /// Whether the object is there.
    pub fn contains(&self, id: ObjectId) -> bool {
        self.locate(id).is_some()
            || self.0.dirs.iter().any(|dir| {
                loose::path(dir, id)
                    .metadata()
                    .is_ok_and(|file| file.len() > 0)
            })
            || self
                .0
                .fallback
                .as_ref()
                .is_some_and(|fallback| fallback.contains(id))
    }

    /// Whether the object is there for a new commit to use. Its file is touched, since `git gc` spares only recent files that nothing reaches.
    pub(crate) fn freshen(&self, id: ObjectId) -> bool {
        let in_pack = self
            .locate(id)
            .is_some_and(|(place, _)| self.0.packs[place].freshen());
        // Git does not sync loose objects, so a power cut can leave one cut off.
        let is_sound = |dir: &Path| matches!(loose::open(dir, id), Ok(Some(body)) if body.each(|_| Ok(())).is_ok());
        in_pack
            || self
                .0
                .dirs
                .iter()
                .any(|dir| is_sound(dir) && crate::sys::touch(&loose::path(dir, id)))
    }

    /// An object of up to 2 GiB, checked against its id.
    pub fn read_object(&self, id: ObjectId) -> Result<Option<Object>> {
        self.find(id)?
            .map(|body| body.into_whole().map(Arc::unwrap_or_clone))
            .transpose()
    }

    /// Writes the body of an object of any size to `out`, and gives its kind. A large one is checked only at its end.
    pub fn copy_object(
        &self,
        id: ObjectId,
        out: impl std::io::Write,
    ) -> Result<Option<ObjectKind>> {
        self.find(id)?.map(|body| body.copy_to(out)).transpose()
    }

    /// Stores a loose object, durably, unless it is there.
    pub fn write_object(&self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let id = ObjectId::of(self.algorithm(), kind, data);
        if !self.freshen(id) {
            let batch = loose::Batch::new(self.own_dir()?, DEFAULT_LEVEL)?;
            batch.writer().write(id, kind, data)?;
            batch.commit(&Context::default())?;
        }
        Ok(id)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0.path
    }

    pub(crate) fn own_dir(&self) -> Result<&Path> {
        self.0
            .dirs
            .first()
            .map(PathBuf::as_path)
            .ok_or_else(|| Error::invalid("a pack takes no new objects").in_file(self.path()))
    }

    /// The place of an object's pack in [`packs`](Self::packs), and its offset there.
    pub(crate) fn locate(&self, id: ObjectId) -> Option<(usize, u64)> {
        let in_multi = |(multi, places): &(MultiPackIndex, Vec<usize>)| {
            multi
                .lookup(id)
                .and_then(|(pack, offset)| Some((*places.get(pack as usize)?, offset)))
        };
        let in_single = |&place: &usize| Some((place, self.0.packs[place].index().lookup(id)?));
        self.0
            .multi
            .iter()
            .find_map(in_multi)
            .or_else(|| self.0.single.iter().find_map(in_single))
    }

    fn find(&self, id: ObjectId) -> Result<Option<Body>> {
        let packed = self
            .locate(id)
            .map(|(place, offset)| self.0.packs[place].body(id, offset));
        if let Some(Ok(body)) = packed {
            return Ok(Some(body));
        }
        // A damaged copy is no failure while another is sound.
        let loose = self
            .0
            .dirs
            .iter()
            .filter_map(|dir| loose::open(dir, id).transpose());
        let others = self
            .0
            .packs
            .iter()
            .filter_map(|pack| Some(pack.body(id, pack.index().lookup(id)?)));
        let fallback = self
            .0
            .fallback
            .iter()
            .filter_map(|fallback| fallback.find(id).transpose());
        let mut first_error = None;
        for found in packed
            .into_iter()
            .chain(loose)
            .chain(others)
            .chain(fallback)
        {
            match found {
                Ok(body) => return Ok(Some(body)),
                Err(error) => drop(first_error.get_or_insert(error)),
            }
        }
        first_error.map_or(Ok(None), Err)
    }

    /// An object that must be there.
    pub(crate) fn body(&self, id: ObjectId) -> Result<Body> {
        self.find(id)?.ok_or_else(|| self.missing(id))
    }

    fn missing(&self, id: ObjectId) -> Error {
        if let Some(damaged) = self
            .0
            .packs
            .iter()
            .find_map(|pack| pack.index().verify().err())
        {
            return damaged;
        }
        let (why, hint) = if self.0.partial {
            (
                "this is a partial clone, which lacks the object",
                "fetch what it lacks, for example by checking the commit out with git",
            )
        } else if self.0.dirs.is_empty() {
            (
                "the pack lacks the object",
                "--from REPO supplies what a pack or bundle leaves out",
            )
        } else {
            (
                "the repository lacks the object",
                "`git fsck` shows what else is missing",
            )
        };
        Error::not_found(format!("{why} {id}"))
            .in_file(self.path())
            .with_hint(hint)
    }

    /// The body of an object that must be there, and of this kind.
    pub(crate) fn body_of_kind(&self, id: ObjectId, kind: ObjectKind) -> Result<Body> {
        match self.body(id)? {
            body if body.kind() == kind => Ok(body),
            body => Err(Error::corrupt(format!(
                "{id} is a {}, where a {kind} is needed",
                body.kind()
            ))
            .in_file(self.path())),
        }
    }

    pub(crate) fn tree(&self, id: ObjectId) -> Result<Arc<Object>> {
        // Git takes the empty tree for granted, and does not always store it.
        match self.body_of_kind(id, ObjectKind::Tree) {
            Err(_) if id == ObjectId::of(id.algorithm(), ObjectKind::Tree, b"") => {
                Ok(Arc::new(Object {
                    kind: ObjectKind::Tree,
                    data: Vec::new(),
                }))
            }
            body => body?.into_whole(),
        }
    }

    /// A commit, without parents if it is at the edge of a shallow clone.
    pub(crate) fn commit(&self, id: ObjectId) -> Result<Commit> {
        let object = self.body_of_kind(id, ObjectKind::Commit)?.into_whole()?;
        let mut commit =
            Commit::parse(&object.data, self.algorithm()).map_err(|error| self.about(id, error))?;
        if self.0.shallow.contains(&id) {
            commit.parents.clear();
        }
        Ok(commit)
    }

    pub(crate) fn tag(&self, id: ObjectId) -> Result<Tag> {
        Tag::parse(
            &self.body_of_kind(id, ObjectKind::Tag)?.into_whole()?.data,
            self.algorithm(),
        )
        .map_err(|error| self.about(id, error))
    }

    /// Puts the repository and the object in front of an error.
    pub(crate) fn about(&self, id: ObjectId, error: Error) -> Error {
        error
            .within(format_args!("object {id}"))
            .in_file(self.path())
    }

    /// The ids that start with these lower-case hex digits, of which there are at least two.
    pub(crate) fn with_prefix(&self, prefix: &str) -> Result<Vec<ObjectId>> {
        let mut ids: Vec<_> = self
            .0
            .packs
            .iter()
            .flat_map(|pack| pack.index().lookup_prefix(prefix))
            .map(|(id, _)| id)
            .collect();
        self.0
            .dirs
            .iter()
            .try_for_each(|dir| loose::with_prefix(dir, prefix).map(|more| ids.extend(more)))?;
        self.0
            .fallback
            .iter()
            .try_for_each(|fallback| fallback.with_prefix(prefix).map(|more| ids.extend(more)))?;
        ids.sort();
        ids.dedup();
        Ok(ids)
    }

    /// The first bitmap that can be used. A shallow clone's history is not the one that a bitmap would describe.
    pub(super) fn bitmap(&self, cx: &Context) -> Option<BitmapIndex> {
        let of_multi = self
            .0
            .multi
            .iter()
            .map(|(multi, _)| multi.sibling("bitmap"));
        let paths = of_multi.chain(
            self.0
                .packs
                .iter()
                .map(|pack| pack.path().with_extension("bitmap")),
        );
        let mut paths = paths.filter(|path| self.0.shallow.is_empty() && path.exists());
        let found = paths.find_map(|path| {
            BitmapIndex::open(path).map_or_else(|error| skipped(&error, cx), Some)
        })?;
        cx.begin(
            &format!(
                "using {}",
                quote_path(found.path().file_name().map_or(found.path(), Path::new))
            ),
            0,
            0,
        );
        Some(found)
    }
}
