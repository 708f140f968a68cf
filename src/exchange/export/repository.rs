//! Commits snapshots to a git or verz repository, which is created if it does not exist.

use std::path::Path;

use super::collector::{Collector, Receiver};
use super::commits::{Destination, Program, add_commits};
use super::object_list::ObjectList;
use super::options::{ExportOptions, Exported, Selection};
use super::start_point::choose_parent;
use super::untracked_files::warn_of_untracked_files;
use crate::base::error::{Error, IfExists, Result};
use crate::git::identity::Identity;
use crate::git::pack::siblings::save_beside;
use crate::git::{Repository, VERZ_DIR, loose, verz};
use crate::heap::Heap;
use crate::object::Algorithm;
use crate::protect::check_outside_heaps;
use crate::sys::{Dir, Replacement, is_temp_name};

/// The kind of repository to create if there is none.
#[derive(Clone, Copy)]
enum NewRepository<'a> {
    Bare,
    Verz { work_tree: &'a Path },
}

impl Heap {
    /// Commits to the repository at `path`, or to a new bare one there.
    ///
    /// It writes only the objects that are missing, and moves the branch last, under git's lock.
    ///
    /// # Errors
    ///
    /// Fails if a blob is missing or damaged, if git would refuse a path of a snapshot, if `path`
    /// is neither a repository nor empty, if a work tree has the branch checked out, if the
    /// [prefix](ExportOptions::prefix) cannot be a directory there, or if the branch moves during
    /// the export. The branch then stays where it is.
    pub fn export_git(
        &self,
        selection: Selection<'_>,
        path: impl AsRef<Path>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let path = path.as_ref();
        if !Repository::is_at(path) && path.exists() {
            check_empty_enough(path)?;
        }
        export(self, selection, path, NewRepository::Bare, options)
    }

    /// Commits to the verz repository `dir/.verz`, in loose SHA-1 objects. No other file in `dir`
    /// is touched.
    ///
    /// # Errors
    ///
    /// Fails as [`Heap::export_git`] does, and if the snapshot has a `.verz` of its own.
    pub fn export_verz(
        &self,
        selection: Selection<'_>,
        dir: impl AsRef<Path>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let mut work_tree = dir.as_ref();
        if work_tree.ends_with(VERZ_DIR)
            && let Some(parent) = work_tree.parent()
        {
            work_tree = parent;
        }
        // Fail before all the work if something other than a directory is in the way.
        Dir::open(work_tree).if_exists()?;

        let path = work_tree.join(VERZ_DIR);
        let new_repository = NewRepository::Verz { work_tree };
        let options = options.clone().algorithm(Algorithm::Sha1);
        export(self, selection, &path, new_repository, &options)
    }
}

/// Refuses a directory that holds anything but what a killed export leaves before it writes HEAD.
fn check_empty_enough(path: &Path) -> Result<()> {
    let listing = Dir::open(path)?.list_once()?;
    for (name, _) in listing.iter() {
        let is_leftover = match name {
            b"objects" | b"refs" => true,
            // The config is written after the directories, so a lone one is somebody else's.
            b"config" => path.join("refs/tags").is_dir(),
            _ => is_temp_name(name),
        };
        if !is_leftover {
            return Err(Error::refused("this is neither a git repository nor empty")
                .in_file(path)
                .with_hint("give a new directory, such as data.git"));
        }
    }
    Ok(())
}

fn export(
    heap: &Heap,
    selection: Selection<'_>,
    path: &Path,
    new_repository: NewRepository<'_>,
    options: &ExportOptions,
) -> Result<Exported> {
    let _lock = heap.locks().for_reading()?;
    check_outside_heaps(path)?;
    let mut existing = None;
    if Repository::is_at(path) {
        existing = Some(Repository::open(path, &heap.cx)?);
    }
    let existing = existing.as_ref();

    let algorithm = options.algorithm_for(existing)?;
    // In a repository with a work tree, HEAD's branch is checked out and so cannot be moved.
    let fallback = existing.filter(|repository| repository.is_bare() || repository.is_verz());
    let branch = options.branch_for(fallback)?;
    let prefix = options.parse_prefix()?;
    let mut old_tip = None;
    let mut parent = None;
    let mut receiver = Receiver::Empty;
    if let Some(repository) = existing {
        repository.check_movable(&branch)?;
        old_tip = repository.branch_tip(&branch)?;
        parent = choose_parent(repository, old_tip, &prefix, options, &heap.cx)?;
        receiver = Receiver::Repository(repository.objects());
    }
    let identity = identity_for(existing, path, &branch)?;
    let is_verz = match existing {
        Some(repository) => repository.is_verz(),
        None => matches!(new_repository, NewRepository::Verz { .. }),
    };
    let destination = Destination {
        program: if is_verz { Program::Verz } else { Program::Git },
        parent,
        prefix,
        identity: &identity,
    };

    let mut collector = Collector::new(heap, algorithm, receiver);
    let commits = add_commits(&mut collector, selection, &destination, options)?;
    if let Some(repository) = existing
        && let Some(snapshot) = collector.last_snapshot()
    {
        let prefix = &destination.prefix;
        warn_of_untracked_files(repository, path, prefix, &snapshot.index, &heap.cx)?;
    }
    let objects = collector.finish();

    // Every blob has been checked, so from here on the destination is written to.
    let created;
    let repository = match existing {
        Some(repository) => repository,
        None => {
            match new_repository {
                NewRepository::Bare => Repository::create_bare(path, algorithm, &branch)?,
                NewRepository::Verz { work_tree } => verz::create(work_tree, &identity, &branch)?,
            }
            created = Repository::open(path, &heap.cx)?;
            &created
        }
    };
    let object_count = objects.ids().len() as u64;
    let packed_size = store_objects(objects, repository, options)?;

    if old_tip != Some(commits.tip) {
        heap.cx.check()?;
        // A large export takes long enough for somebody to check the branch out.
        repository.check_movable(&branch)?;
        repository.move_branch(&branch, old_tip, commits.tip)?;
    }
    Ok(Exported {
        id: commits.tip,
        branch: Some(branch),
        commits: commits.count,
        objects: object_count,
        packed_size,
    })
}

/// Who commits: the user in verz's config if the repository has one, and otherwise git's user.
fn identity_for(existing: Option<&Repository>, path: &Path, branch: &str) -> Result<Identity> {
    let git_dir = existing.map_or(path, Repository::path);
    if let Some(identity) = verz::identity(git_dir)? {
        return Ok(identity);
    }
    match existing {
        Some(repository) => Identity::of_git(Some(repository)),
        None => Identity::of_new_repository(path, branch),
    }
}

/// Stores the objects durably, and returns their compressed size.
fn store_objects(
    objects: ObjectList<'_>,
    repository: &Repository,
    options: &ExportOptions,
) -> Result<u64> {
    let objects_dir = repository.objects().own_dir()?;
    if objects.ids().len() == 0 {
        return Ok(0);
    }
    let level = options.compression_level();

    // Verz cannot read packs.
    if options.loose || repository.is_verz() {
        let size = objects.write_loose(level, objects_dir)?;
        for id in objects.ids() {
            repository.share(&loose::path(objects_dir, id));
        }
        return Ok(size);
    }

    let pack_dir = Dir::create_all(&objects_dir.join("pack"))?;
    let mut file = Replacement::new(&pack_dir, 0o444)?;
    let mut pack = objects.write_pack(level, &mut file)?;
    let checksum = pack.summary.checksum;
    let pack_path = pack_dir.path().join(format!("pack-{checksum}.pack"));
    file.commit(&pack_path)?;
    // Git finds a pack by its index, so the index is written after it.
    let index_version = options.index_version.unwrap_or_default();
    save_beside(&pack_path, &mut pack.rows, checksum, index_version)?;
    for extension in ["pack", "idx", "rev"] {
        repository.share(&pack_path.with_extension(extension));
    }
    Ok(pack.summary.packed_size)
}
