//! Imports the revision that the options ask for.

use super::history::import_history;
use super::staged::import_staged;
use super::trees::TreeImporter;
use crate::base::error::Result;
use crate::exchange::import::job::{Import, Imported};
use crate::git::revision::{self, Revision};
use crate::git::{ObjectDatabase, Repository, lfs, staging, verz};
use crate::object::{ObjectId, ObjectKind};

pub(crate) fn import_repository(import: &Import<'_>, repository: &Repository) -> Result<Imported> {
    let odb = repository.objects();
    let mut lfs_store = None;
    if import.options.lfs {
        lfs_store = Some(lfs::Store::of(repository)?);
    }
    let importer = TreeImporter::new(import, odb, lfs_store);
    if import.options.staged {
        if verz::staged(repository)?.is_empty() {
            import
                .cx()
                .warn("--staged has no effect, since nothing is staged");
        }
        // Verz has no merge conflicts, and so only the stage 0.
        return import_staged(importer, repository, 0, "");
    }

    let wanted = import.options.parse_revision()?;
    if let Some(stage) = wanted.stage
        && staging::exists(repository)
    {
        if stage > 0 || !import.options.history {
            let path = wanted.path.as_deref().unwrap_or("");
            return import_staged(importer, repository, stage, path);
        }
        import
            .cx()
            .warn("what is staged has no history, so this takes the path from HEAD");
    }
    if repository.has_replacements() {
        import.cx().note(
            "gar reads objects as they are stored, without the repository's replacement refs and \
             grafts",
        );
    }
    let start = revision::start(odb, &repository.refs, &wanted)?;
    import_committed(importer, &wanted, start)
}

/// Imports `wanted` from a pack. `start` is the object that the name at its start stands for, such
/// as `main` in `main~2:data`.
pub(crate) fn import_revision(
    import: &Import<'_>,
    odb: &ObjectDatabase,
    wanted: &Revision<'_>,
    start: ObjectId,
) -> Result<Imported> {
    import_committed(TreeImporter::new(import, odb, None), wanted, start)
}

fn import_committed(
    mut importer: TreeImporter<'_>,
    wanted: &Revision<'_>,
    start: ObjectId,
) -> Result<Imported> {
    let import = importer.import;
    let odb = importer.odb;
    let path = wanted.path.as_deref().unwrap_or("");
    let object = revision::follow(odb, start, wanted)?;
    let tip = revision::peel_tags(odb, object)?;
    if import.options.history
        && let Some(name) = &import.options.name
    {
        let commit = revision::peel(odb, tip.id, ObjectKind::Commit)?;
        return import_history(importer, commit, path, name);
    }

    let Some(added) = importer.store_path(tip.id, path)? else {
        return Err(revision::no_path(odb, path));
    };
    importer.finish();
    let commit = match tip.kind {
        ObjectKind::Commit => Some(tip.id),
        _ => None,
    };
    import.finish(added, commit)
}
