//! Stores git trees: one revision, or each commit of its history.

use std::sync::Mutex;

use foldhash::HashMap;

use super::{Import, Imported, check_expected};
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing, split_path};
use crate::exchange::git_tree::GitTree;
use crate::garidx::{Entry, Pos};
use crate::git::verz::{self, Staged};
use crate::git::{Body, ObjectDatabase, Repository, revision};
use crate::heap::store::Key;
use crate::heap::transaction::{Transaction, Writer};
use crate::heap::{Added, Version};
use crate::object::{Algorithm, Hasher, Id, Mode, ObjectId, ObjectKind};

const LFS_POINTER: &[u8] = b"version https://git-lfs.github.com/spec/";

/// Stores the trees of one object database, and reads no blob twice.
struct Importer<'a> {
    import: &'a Import<'a>,
    odb: &'a ObjectDatabase,
    /// The size and id of each blob that is stored, plain or executable.
    known: HashMap<(ObjectId, bool), (u64, Id)>,
    /// The first tree has been stored, with its check and its warnings.
    begun: bool,
}

impl Import<'_> {
    pub(super) fn repository(&self, repository: &Repository) -> Result<Imported> {
        let odb = repository.objects();
        if !self.options.staged {
            return self.revision(odb, |name| revision::named(odb, &repository.refs, name));
        }
        let head = repository.refs.get(b"HEAD")?;
        let below = head
            .map(|head| {
                GitTree::read(
                    odb,
                    revision::peel(odb, head, ObjectKind::Tree)?,
                    &self.heap.cx,
                )
            })
            .transpose()?;
        let tree = GitTree::with_files(
            below,
            &verz::staged(repository)?,
            ObjectId::zero(odb.algorithm()),
        );
        let added = self
            .importer(odb)
            .store(tree.map_err(|error| error.in_file(repository.path().join("index")))?)?;
        self.name(added.id).map(|()| Imported {
            added,
            commit: head,
            versions: 1,
        })
    }

    /// Imports the revision of the options, whose name `named` looks up.
    pub(super) fn revision(
        &self,
        odb: &ObjectDatabase,
        named: impl FnOnce(&str) -> Result<ObjectId>,
    ) -> Result<Imported> {
        let (name, steps, path) = revision::split(self.options.revision.as_deref().unwrap_or(""));
        let (tip, kind) = revision::untag(odb, revision::follow(odb, named(name)?, steps)?)?;
        let (path, mut importer) = (path.unwrap_or(""), self.importer(odb));
        let chain = if self.options.history {
            first_parents(odb, revision::peel(odb, tip, ObjectKind::Commit)?)?
        } else {
            Vec::new()
        };
        let mut added = importer
            .store_at(tip, path)?
            .ok_or_else(|| revision::no_path(odb, path))?;
        let commit = (kind == ObjectKind::Commit).then_some(tip);
        let Some(name) = self
            .options
            .name
            .as_deref()
            .filter(|_| self.options.history)
        else {
            return self.name(added.id).map(|()| Imported {
                added,
                commit,
                versions: 1,
            });
        };
        let mut versions = Vec::new();
        for id in chain {
            let stored = if id == tip {
                None
            } else {
                importer.store_at(id, path)?
            };
            if let Some(older) = &stored {
                added.new.files += older.new.files;
                added.new.bytes += older.new.bytes;
            }
            if let Some(snapshot) = stored
                .map(|older| older.id)
                .or((id == tip).then_some(added.id))
            {
                let commit = odb.commit(id)?;
                // What is not UTF-8 is most often Latin-1, as git assumes too.
                let message = String::from_utf8(commit.message).unwrap_or_else(|error| {
                    error.as_bytes().iter().copied().map(char::from).collect()
                });
                versions.push(Version::at(
                    commit.committer.time,
                    snapshot,
                    Some(message.trim()),
                ));
            }
        }
        versions.reverse();
        versions.dedup_by_key(|version| version.id);
        let count = versions.len() as u64;
        self.heap.edit_history(&self.guard, name, |history| {
            continue_history(history, versions)
        })?;
        Ok(Imported {
            added,
            commit,
            versions: count,
        })
    }

    fn importer<'a>(&'a self, odb: &'a ObjectDatabase) -> Importer<'a> {
        Importer {
            import: self,
            odb,
            known: HashMap::default(),
            begun: false,
        }
    }
}

/// The newest first.
fn first_parents(odb: &ObjectDatabase, tip: ObjectId) -> Result<Vec<ObjectId>> {
    let mut chain = vec![tip];
    while let Some(&parent) = odb.commit(chain[chain.len() - 1])?.parents.first() {
        chain.push(parent);
    }
    Ok(chain)
}

/// Appends the versions that an earlier import has not, and ends on the last.
fn continue_history(history: &mut Vec<Version>, versions: Vec<Version>) {
    // One snapshot can come twice in one second, so the lines are counted.
    let mut present = HashMap::<_, usize>::default();
    history
        .iter()
        .for_each(|version| *present.entry((version.time, version.id)).or_default() += 1);
    let mut first = 0;
    for (at, version) in versions.iter().enumerate() {
        if let Some(count @ 1..) = present.get_mut(&(version.time, version.id)) {
            (*count, first) = (*count - 1, (at + 1).min(versions.len() - 1));
        }
    }
    history.extend(versions.into_iter().skip(first));
    history.dedup_by_key(|version| version.id);
}

impl Importer<'_> {
    /// Stores what is at `path` in a commit or tree, if anything is.
    fn store_at(&mut self, object: ObjectId, path: &str) -> Result<Option<Added>> {
        let (odb, none) = (self.odb, ObjectId::zero(self.odb.algorithm()));
        let tree =
            match revision::entry_at(odb, revision::peel(odb, object, ObjectKind::Tree)?, path)? {
                None => return Ok(None),
                Some((Some(Mode::Directory), id)) => GitTree::read(odb, id, &self.import.heap.cx)?,
                Some((Some(mode), id)) => {
                    let path = split_path(path.trim_end_matches('/').as_bytes()).1.to_vec();
                    GitTree::with_files(None, &[Staged { mode, id, path }], none)?
                }
                Some((None, _)) if self.begun => return Ok(None),
                Some((None, _)) => {
                    return Err(Error::invalid(
                        "that path is a submodule, whose content is in another repository",
                    )
                    .in_file(odb.path()));
                }
            };
        self.store(tree).map(Some)
    }

    fn store(
        &mut self,
        GitTree {
            mut index,
            ids,
            submodules,
        }: GitTree,
    ) -> Result<Added> {
        let (import, odb, cx) = (self.import, self.odb, &self.import.heap.cx);
        let key = |entry: Entry<'_>| (ids[entry.pos], entry.mode() == Mode::Executable);
        let is_first = |entry: &Entry<'_>| {
            !self.known.contains_key(&key(*entry))
                && self.known.insert(key(*entry), (0, Id::UNKNOWN)).is_none()
        };
        // In the pack's order, a delta's base has just been read.
        let mut jobs: Vec<_> = index
            .leaves()
            .filter(is_first)
            .map(|entry| (odb.locate(ids[entry.pos]), entry.pos))
            .collect();
        jobs.sort_unstable();
        cx.begin("importing", jobs.len() as u64, 0);
        let transaction = Transaction::begin(import.heap, &import.guard, import.terms())?;
        let (found, pointers) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        let store = |writer: &mut Writer<'_>, at: usize| {
            let entry = index.at(jobs[at].1);
            let body = odb
                .body_of_kind(ids[entry.pos], ObjectKind::Blob)
                .map_err(|error| error.within(format_args!("cannot read {}", entry.shown())))?;
            if matches!(&body, Body::Whole(object) if object.data.len() < 1024 && object.data.starts_with(LFS_POINTER))
            {
                lock(&pointers).push(entry.pos);
            }
            let id = store_blob(writer, entry, ids[entry.pos], &body)?;
            lock(&found).push((key(entry), (body.size(), id)));
            Ok(())
        };
        transaction.gather(&index, || {
            for_each(cx, jobs.len(), || transaction.writer(), store)
        })?;
        self.known.extend(into_inner(found));
        for pos in 0..index.len() {
            if let Some(&(size, id)) = self
                .known
                .get(&key(index.at(pos)))
                .filter(|_| !index.at(pos).mode().is_dir())
            {
                index.set(pos, index.at(pos).mode(), size, id);
            }
        }
        index.seal();
        if !std::mem::replace(&mut self.begun, true) {
            check_expected(import.options.expect, &index)?;
            let warn = |mut places: Vec<Pos>, what: &str| {
                places.sort_unstable();
                if !places.is_empty() {
                    cx.warn(format!(
                        "{what}:{}",
                        listing(places.into_iter().map(|pos| index.at(pos).shown()))
                    ));
                }
            };
            warn(
                submodules,
                "submodules become empty directories, so the id differs from git's",
            );
            warn(
                into_inner(pointers),
                "these are Git LFS pointers, whose content is elsewhere; `gar add --git` of a checkout stores that",
            );
        }
        let committed = transaction.commit(&index)?;
        Ok(Added::new(index, committed))
    }
}

/// Stores a blob unless the heap has it, and gives its id there.
fn store_blob(
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
    git_id: ObjectId,
    body: &Body,
) -> Result<Id> {
    let size = body.size();
    let mode = entry.mode();
    let cx = &writer.heap().cx;
    let mut id = (git_id.algorithm() == Algorithm::Sha256).then(|| git_id.to_id());
    if let Body::Whole(object) = body {
        let id = id.unwrap_or_else(|| Id::of_blob(&object.data));
        cx.advance(1, size);
        return writer.put(Some(entry), mode, id, &object.data).map(|_| id);
    }
    // Hashing first costs a second read, and saves writing what is there.
    let mut write = writer.heap_was_empty();
    loop {
        write |= id.map_or(Ok(false), |id| writer.lacks(Key::new(id, mode), size))?;
        let mut draft = write.then(|| writer.draft(Some(entry), mode)).transpose()?;
        let mut hasher = id.is_none().then(|| Hasher::for_blob(size));
        body.each(|piece| {
            cx.check()?;
            cx.advance(0, piece.len() as u64);
            hasher.iter_mut().for_each(|hasher| hasher.update(piece));
            draft.as_mut().map_or(Ok(()), |draft| draft.append(piece))
        })?;
        let key = Key::new(
            *id.get_or_insert_with(|| hasher.map_or(Id::UNKNOWN, |hasher| hasher.finish().to_id())),
            mode,
        );
        if let Some(draft) = draft {
            writer.keep(draft, key, size)?;
        } else if writer.lacks(key, size)? {
            continue;
        }
        cx.advance(1, 0);
        return Ok(key.id);
    }
}
