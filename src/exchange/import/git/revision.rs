//! Imports the revision that the options ask for.

use super::history::import_history;
use super::trees::TreeImporter;
use crate::base::error::Result;
use crate::exchange::git_tree::GitTree;
use crate::exchange::import::job::{Import, Imported};
use crate::git::{ObjectDatabase, Repository, revision, verz};
use crate::object::{ObjectId, ObjectKind};

pub(crate) fn import_repository(import: &Import<'_>, repository: &Repository) -> Result<Imported> {
    if import.options.staged {
        return import_staged(import, repository);
    }
    let odb = repository.objects();
    let wanted = import.options.parse_revision()?;
    let start = revision::start(odb, &repository.refs, &wanted)?;
    import_revision(import, odb, &wanted, start)
}

/// Imports a verz repository's HEAD, with the staged files laid over it.
fn import_staged(import: &Import<'_>, repository: &Repository) -> Result<Imported> {
    let odb = repository.objects();
    let head = repository.refs.get(b"HEAD")?;
    let mut committed = None;
    if let Some(head) = head {
        let root = revision::peel(odb, head, ObjectKind::Tree)?;
        committed = Some(GitTree::read(odb, root, import.cx())?);
    }
    let staged = verz::staged(repository)?;
    let tree = GitTree::with_files(committed, &staged, odb.algorithm())
        .map_err(|error| error.in_file(repository.path().join("index")))?;
    let mut importer = TreeImporter::new(import, odb);
    let added = importer.store(tree)?;
    importer.finish();
    import.finish(added, head)
}

/// Imports the revision of the options. `start` is the object that the name at its start stands
/// for, such as `main` in `main~2:data`.
pub(crate) fn import_revision(
    import: &Import<'_>,
    odb: &ObjectDatabase,
    wanted: &revision::Revision<'_>,
    start: ObjectId,
) -> Result<Imported> {
    let path = wanted.path.as_deref().unwrap_or("");
    let object = revision::follow(odb, start, wanted)?;
    let tip = revision::peel_tags(odb, object)?;
    let mut importer = TreeImporter::new(import, odb);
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
