//! Finds the indexes among a repository's blobs.
//!
//! It reads every object that git still has, and not only those that some ref reaches. That covers
//! all commits, stashes, reflogs, detached heads and staging areas, however git stores them.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::search::{Candidate, Found, START_LENGTH, Search, is_index_name, may_be_index};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::base::text::{quote, quote_path};
use crate::garidx::is_index_or_conflict;
use crate::git::{Body, ObjectDatabase, Repository, TreeEntry};
use crate::object::{ObjectId, ObjectKind};

/// A thread is not worth starting for fewer objects.
const OBJECTS_PER_THREAD: usize = 256;

/// Each thread holds a whole index in memory, so no more than these read indexes.
const MAX_INDEX_THREADS: usize = 4;

/// The blobs that may be indexes. One that a tree has under an index's name comes with that name.
type Candidates = BTreeMap<ObjectId, Option<Vec<u8>>>;

pub(super) fn search_objects(search: &Search<'_>) -> Result<()> {
    let cx = search.catalog.cx();
    let odb = search.repository.objects();
    let mut candidates = Vec::from_iter(find_candidates(odb, cx)?);
    cx.begin("reading committed indexes", candidates.len() as u64, 0);
    let pool = CpuPool::new(cx, candidates.len().min(MAX_INDEX_THREADS));
    pool.for_each_mut(
        &mut candidates,
        || (),
        |(), _, (id, name)| {
            cx.advance(1, 0);
            read_blob(search, *id, name.as_deref())
        },
    )
}

/// Whether some blob has the name or the first line of an index.
pub(super) fn has_index(repository: &Repository, cx: &Context) -> Result<bool> {
    let odb = repository.objects();
    for (id, name) in find_candidates(odb, cx)? {
        if name.is_some() || is_index_or_conflict(&odb.body(id)?.start(START_LENGTH)) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn find_candidates(odb: &ObjectDatabase, cx: &Context) -> Result<Candidates> {
    let mut ids = odb.all_ids()?;
    cx.begin("searching git's objects", ids.len() as u64, 0);
    let candidates = Mutex::new(Candidates::new());
    let pool = CpuPool::new(cx, ids.len() / OBJECTS_PER_THREAD);
    pool.for_each_mut(
        &mut ids,
        || (),
        |(), _, id| {
            cx.advance(1, 0);
            inspect_object(odb, *id, &candidates)
        },
    )?;
    Ok(std::mem::take(&mut lock(&candidates)))
}

fn inspect_object(
    odb: &ObjectDatabase,
    id: ObjectId,
    candidates: &Mutex<Candidates>,
) -> Result<()> {
    let body = odb.body(id)?;
    match body.kind() {
        ObjectKind::Blob if may_be_index(&body.start(START_LENGTH)) => {
            lock(candidates).entry(id).or_default();
        }
        ObjectKind::Tree => {
            let tree = body.into_whole()?;
            for entry in TreeEntry::parse_all(&tree.data, odb.algorithm()) {
                let entry = entry.map_err(|error| odb.about(id, error))?;
                if entry.mode.is_some_and(|mode| mode.is_file()) && is_index_name(entry.name) {
                    lock(candidates).insert(entry.id, Some(entry.name.to_vec()));
                }
            }
        }
        _ => {}
    }
    Ok(())
}

fn read_blob(search: &Search<'_>, id: ObjectId, name: Option<&[u8]>) -> Result<()> {
    let repository = search.repository;
    let mut place = format!(
        "blob {:.12} in {}",
        id.to_string(),
        quote_path(repository.path())
    );
    if let Some(name) = name {
        place = format!("{}, {place}", quote(name));
    }
    let candidate = Candidate {
        place,
        has_index_name: name.is_some(),
    };
    let read = || {
        let blob = repository.objects().body(id).and_then(Body::into_whole)?;
        // A blank file lists nothing. Nor may it get the hint below: all empty files are one blob,
        // and git would check the replacement out for each of them.
        if blob.data.trim_ascii().is_empty() {
            return Ok(Found::OtherFile);
        }
        search.read(&candidate, &blob.data)
    };
    let Err(error) = read() else {
        return Ok(());
    };
    // A commit cannot be corrected, so git's own way to replace an object is the way out. The
    // replacement is a blob too, and is searched like any other.
    let replacement = repository
        .refs
        .get(format!("refs/replace/{id}").as_bytes())?;
    if replacement.is_some() && error.kind() != ErrorKind::Cancelled {
        return Ok(());
    }
    Err(with_way_out(error, id).within(&candidate.place))
}

fn with_way_out(error: Error, id: ObjectId) -> Error {
    if error.kind() != ErrorKind::Corrupt {
        return error;
    }
    error.with_hint(format!(
        "`git log --all --find-object={id}` shows its commits; to let a sound FILE stand in for \
         it, run `git replace {id} $(git hash-object -w FILE)`"
    ))
}
