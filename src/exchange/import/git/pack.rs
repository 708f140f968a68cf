//! Imports from a pack or a bundle. These may have no HEAD, so it also finds their root.

use std::path::Path;

use foldhash::HashSet;

use super::revision::import_revision;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{listing, quote};
use crate::exchange::import::job::{Import, Imported};
use crate::git::bundle::{Bundle, is_bundle};
use crate::git::{ObjectDatabase, PackFile, Refs, Repository, TreeEntry, revision};
use crate::object::{Mode, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// The name of a ref in a bundle, and its object.
type BundleRef = (Vec<u8>, ObjectId);

/// An object that could be what the user means, when no revision is given.
struct Root {
    id: ObjectId,
    /// The revision that selects it.
    label: String,
}

/// Imports from the pack at `path`, with the help of the `.idx` beside it if there is one.
pub(crate) fn import_pack_file(import: &Import<'_>, path: &Path) -> Result<Imported> {
    let bases = open_bases(import)?;
    let pack = PackFile::open_with(path, bases.as_ref(), import.cx())?;
    import_pack(import, pack, bases.as_ref(), None)
}

pub(crate) fn import_pack_or_bundle(import: &Import<'_>, data: Bytes) -> Result<Imported> {
    let bases = open_bases(import)?;
    let bases = bases.as_ref();
    if !is_bundle(&data) {
        let pack = PackFile::unindexed(data, import.place, None, bases, import.cx())?;
        return import_pack(import, pack, bases, None);
    }
    let in_bundle = |error: Error| error.in_file(import.place);
    let (bundle, header_size) = Bundle::parse(&data).map_err(in_bundle)?;
    require_prerequisites(&bundle, bases).map_err(in_bundle)?;
    let pack_data = data.skip(header_size);
    let algorithm = Some(bundle.algorithm);
    let pack = PackFile::unindexed(pack_data, import.place, algorithm, bases, import.cx())?;
    import_pack(import, pack, bases, Some(&bundle))
}

/// The objects of the repository that a thin pack or a bundle builds on, if the user gave one.
fn open_bases(import: &Import<'_>) -> Result<Option<ObjectDatabase>> {
    let Some(path) = &import.options.bases else {
        return Ok(None);
    };
    let repository = Repository::open(path, import.cx())?;
    Ok(Some(repository.objects().clone()))
}

fn require_prerequisites(bundle: &Bundle, bases: Option<&ObjectDatabase>) -> Result<()> {
    let mut missing = bundle.prerequisites.clone();
    if let Some(bases) = bases {
        missing.retain(|&commit| !bases.contains(commit));
    }
    if missing.is_empty() {
        return Ok(());
    }
    let commits = listing(missing.iter().map(ObjectId::to_string));
    let message = format!("the bundle builds on commits that are missing:{commits}");
    let error = Error::new(ErrorKind::MissingBase, message);
    Err(error.with_hint("give a repository that has them with --from REPO"))
}

fn import_pack(
    import: &Import<'_>,
    pack: PackFile,
    bases: Option<&ObjectDatabase>,
    bundle: Option<&Bundle>,
) -> Result<Imported> {
    let bundle_refs = bundle.map_or(&[][..], |bundle| &bundle.refs);
    let odb = ObjectDatabase::of_pack(pack, import.place, HashSet::default(), bases);
    let refs: Refs = bundle_refs.iter().cloned().collect();
    let wanted = import.options.parse_revision()?;
    let start = if wanted.plain_name()? == "HEAD" && refs.get(b"HEAD")?.is_none() {
        let roots = find_roots(&odb, bundle_refs)?;
        only_root(&roots).map_err(|error| error.in_file(import.place))?
    } else {
        revision::start(&odb, &refs, &wanted)?
    };
    let imported = import_revision(import, &odb, &wanted, start)?;

    // A bundle is refused without its prerequisites, even if none of their objects is read.
    let has_prerequisites = bundle.is_some_and(|bundle| !bundle.prerequisites.is_empty());
    if bases.is_some_and(|bases| !bases.was_read()) && !has_prerequisites {
        import
            .cx()
            .warn("--from has no effect, since the source leaves out nothing that is needed");
    }
    Ok(imported)
}

fn only_root(roots: &[Root]) -> Result<ObjectId> {
    let Some(first) = roots.first() else {
        return Err(Error::not_found("the pack has no commit and no tree"));
    };
    if roots.iter().all(|root| root.id == first.id) {
        return Ok(first.id);
    }
    let labels = listing(roots.iter().map(|root| &root.label));
    let error = Error::invalid(format!("it has several roots:{labels}"));
    Err(error.with_hint("give one of them as REV"))
}

/// The refs of a bundle, or else the topmost objects of the pack.
fn find_roots(odb: &ObjectDatabase, bundle_refs: &[BundleRef]) -> Result<Vec<Root>> {
    let mut roots = Vec::new();
    for (name, id) in bundle_refs {
        let label = quote(name).into_owned();
        roots.push(Root { id: *id, label });
    }
    if roots.is_empty() {
        for id in topmost_objects(odb)? {
            let label = id.to_string();
            roots.push(Root { id, label });
        }
    }
    Ok(roots)
}

/// The commits of the pack that are no other's parent. If it has no commits, the trees that are in
/// no other tree.
fn topmost_objects(odb: &ObjectDatabase) -> Result<Vec<ObjectId>> {
    let mut commits = Vec::new();
    let mut trees = Vec::new();
    for (id, kind) in odb.packs()[0].kinds()? {
        match kind {
            ObjectKind::Commit => commits.push(id),
            ObjectKind::Tree => trees.push(id),
            _ => {}
        }
    }

    let mut excluded = HashSet::default();
    let candidates = if commits.is_empty() {
        for &tree in &trees {
            excluded.extend(subtrees(odb, tree)?);
        }
        trees
    } else {
        for &commit in &commits {
            excluded.extend(odb.commit(commit)?.parents);
        }
        commits
    };

    let mut topmost = Vec::new();
    for id in candidates {
        if !excluded.contains(&id) {
            topmost.push(id);
            // A pack may hold an object twice.
            excluded.insert(id);
        }
    }
    Ok(topmost)
}

/// The trees that `tree` lists. If it is malformed, that is reported only when it is imported.
fn subtrees(odb: &ObjectDatabase, tree: ObjectId) -> Result<Vec<ObjectId>> {
    let object = odb.tree(tree)?;
    let mut subtrees = Vec::new();
    for entry in TreeEntry::parse_all(&object.data, odb.algorithm()) {
        let Ok(entry) = entry else {
            break;
        };
        if entry.mode == Some(Mode::Directory) {
            subtrees.push(entry.id);
        }
    }
    Ok(subtrees)
}
