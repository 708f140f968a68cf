//! Commits snapshots to a git or verz repository, which is made if it is not there.

use std::path::Path;

use super::objects::{Objects, Receiver};
use super::{ExportOptions, Exported, Selection, commits};
use crate::base::error::{Error, IfExists, Result};
use crate::git::identity::Identity;
use crate::git::pack::index::save_beside;
use crate::git::{Repository, loose, verz};
use crate::heap::Heap;
use crate::object::Algorithm;
use crate::protect::check_outside_heaps;
use crate::sys::{Dir, Replacement, is_temp_name};

impl Heap {
    /// Commits to the repository at `path`, or to a new bare one there.
    ///
    /// It writes only the objects that are missing, and moves the branch last,
    /// under git's lock. It refuses a branch that a work tree has checked out.
    pub fn export_git(
        &self,
        selection: Selection<'_>,
        path: impl AsRef<Path>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let path = path.as_ref();
        if !Repository::is_at(path) && path.exists() {
            // What a killed export made before HEAD is no obstacle.
            let is_ours = |name: &[u8]| {
                matches!(name, b"objects" | b"refs")
                    || is_temp_name(name)
                    || (name == b"config" && path.join("refs/tags").is_dir())
            };
            if !Dir::open(path)?
                .read()?
                .iter()
                .all(|(name, _)| is_ours(name))
            {
                return Err(Error::refused("this is neither a git repository nor empty")
                    .in_file(path)
                    .with_hint("give a new directory, such as data.git"));
            }
        }
        self.commit_to(selection, path, options, |algorithm, branch, _| {
            Repository::create_bare(path, algorithm, branch)
        })
    }

    /// The same for the verz repository `dir/.verz`, in loose SHA-1 objects. No other file in `dir` is touched.
    pub fn export_verz(
        &self,
        selection: Selection<'_>,
        dir: impl AsRef<Path>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let dir = dir
            .as_ref()
            .parent()
            .filter(|_| dir.as_ref().ends_with(".verz"))
            .unwrap_or(dir.as_ref());
        if matches!(selection, Selection::Snapshot(index) if index.get(".verz").is_some()) {
            return Err(Error::refused(
                "the snapshot has a .verz of its own, which verz would check out over its repository",
            )
            .with_hint("add the data again with --exclude /.verz"));
        }
        Dir::open(dir).if_exists()?;
        let options = options.clone().algorithm(Algorithm::Sha1);
        self.commit_to(
            selection,
            &dir.join(".verz"),
            &options,
            |_, branch, identity| verz::create(dir, identity, branch),
        )
    }

    fn commit_to(
        &self,
        selection: Selection<'_>,
        path: &Path,
        options: &ExportOptions,
        create: impl FnOnce(Algorithm, &str, &Identity) -> Result<()>,
    ) -> Result<Exported> {
        let _guard = self.locks().for_reading()?;
        check_outside_heaps(path)?;
        let existing = Repository::is_at(path)
            .then(|| Repository::open(path, &self.cx))
            .transpose()?;
        let existing = existing.as_ref();
        let follows_head =
            existing.is_some_and(|repository| repository.is_bare() || repository.is_verz());
        let (algorithm, branch) = (
            options.algorithm_for(existing)?,
            options.branch_for(existing, follows_head)?,
        );
        let (mut tip, mut receiver) = (None, Receiver::Nothing);
        if let Some(repository) = existing {
            repository.check_movable(&branch)?;
            tip = repository
                .branch_tip(&branch)?
                .map(|id| repository.objects().commit(id).map(|commit| (id, commit)))
                .transpose()?;
            receiver = Receiver::Repository(repository.objects());
        }
        let own = existing.map_or(path, Repository::path);
        let identity = verz::identity(own)?.map_or_else(|| Identity::of_git(existing), Ok)?;
        let (old, mut objects) = (
            tip.as_ref().map(|(id, _)| *id),
            Objects::new(self, algorithm, receiver),
        );
        let (id, commits) = commits::add(&mut objects, selection, tip, &identity, options)?;

        let made = existing
            .is_none()
            .then(|| {
                create(algorithm, &branch, &identity)
                    .and_then(|()| Repository::open(path, &self.cx))
            })
            .transpose()?;
        let repository = existing
            .or(made.as_ref())
            .expect("it was there, or has been made");
        let (count, dir) = (objects.ids().len() as u64, repository.objects().own_dir()?);
        let packed_size = if count == 0 {
            0
        } else if options.loose || repository.is_verz() {
            let ids: Vec<_> = objects.ids().collect();
            let bytes = objects.write_loose(options.compression(), dir)?;
            ids.into_iter()
                .for_each(|id| repository.share(&loose::path(dir, id)));
            bytes
        } else {
            let packs = Dir::create_all(&dir.join("pack"))?;
            let mut file = Replacement::new(&packs, 0o444)?;
            let (summary, mut rows) = objects.write_pack(options.compression(), &mut file)?;
            let pack = packs.path().join(format!("pack-{}.pack", summary.checksum));
            file.commit(&pack)?;
            save_beside(&pack, &mut rows, summary.checksum, options.index_version)?;
            ["pack", "idx", "rev"]
                .into_iter()
                .for_each(|extension| repository.share(&pack.with_extension(extension)));
            summary.packed_size
        };
        if old != Some(id) {
            self.cx.check()?;
            repository.move_branch(&branch, old, id)?;
        }
        Ok(Exported {
            id,
            branch: Some(branch),
            commits,
            objects: count,
            packed_size,
        })
    }
}
