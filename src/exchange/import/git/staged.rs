//! Imports what is staged in a git or verz repository.

use super::trees::TreeImporter;
use crate::base::error::Result;
use crate::exchange::git_tree::GitTree;
use crate::exchange::import::job::{Import, Imported};
use crate::git::staging::{self, StagedDirectory, StagedPath};
use crate::git::verz::Staged;
use crate::git::{ObjectDatabase, Repository};
use crate::object::{Mode, ObjectId};

/// Imports the file or directory that is staged at `path`.
pub(super) fn import_staged(
    mut importer: TreeImporter<'_>,
    repository: &Repository,
    stage: u8,
    path: &str,
) -> Result<Imported> {
    let import = importer.import;
    let head = repository.refs.get(b"HEAD")?;
    let tree = match staging::find(repository, stage, path)? {
        StagedPath::Object(entry) => importer.read_entry(&entry, path)?,
        StagedPath::Directory(directory) => read_directory(import, importer.odb, directory)
            .map_err(|error| error.in_file(repository.path().join("index")))?,
    };
    let added = importer.store(tree)?;
    importer.finish();
    import.finish(added, head)
}

fn read_directory(
    import: &Import<'_>,
    odb: &ObjectDatabase,
    directory: StagedDirectory,
) -> Result<GitTree> {
    let mut committed = None;
    if let Some(root) = directory.committed {
        committed = Some(GitTree::read(odb, root, import.cx())?);
    }
    let mut entries = directory.files;
    for path in &directory.submodules {
        entries.push(Staged {
            mode: Mode::Directory,
            id: ObjectId::zero(odb.algorithm()),
            path: path.clone(),
        });
    }
    let mut tree = GitTree::with_files(committed, &entries, odb.algorithm())?;
    for path in &directory.submodules {
        if let Some(entry) = tree.index.get(path) {
            tree.submodules.push(entry.pos);
        }
    }
    Ok(tree)
}
