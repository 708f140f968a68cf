//! Imports from a pack or a bundle, and finds what it is a pack of.

use foldhash::HashSet;

use super::{Import, Imported};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{listing, quote};
use crate::git::bundle::{Bundle, is_bundle};
use crate::git::{ObjectDatabase, PackFile, Refs, Repository, TreeEntry, revision};
use crate::object::{ObjectId, ObjectKind};
use crate::sys::Bytes;

impl Import<'_> {
    /// `start` is how the file begins.
    pub(super) fn pack_file(&self, start: &[u8]) -> Result<Imported> {
        if is_bundle(start) {
            return self.pack_bytes(Bytes::open(self.place)?);
        }
        let bases = self.bases()?;
        self.pack(
            PackFile::open_with(self.place, bases.as_ref(), &self.heap.cx)?,
            bases,
            &[],
        )
    }

    pub(super) fn pack_bytes(&self, data: Bytes) -> Result<Imported> {
        let (bases, cx) = (self.bases()?, &self.heap.cx);
        if !is_bundle(&data) {
            return self.pack(
                PackFile::unindexed(data, self.place, None, bases.as_ref(), cx)?,
                bases,
                &[],
            );
        }
        let (bundle, length) = Bundle::parse(&data).map_err(|error| error.in_file(self.place))?;
        let missing: Vec<_> = bundle
            .prerequisites
            .iter()
            .filter(|&&id| !bases.as_ref().is_some_and(|bases| bases.contains(id)))
            .collect();
        if !missing.is_empty() {
            let why = format!(
                "the bundle builds on commits that are missing:{}",
                listing(missing.iter().map(ToString::to_string))
            );
            return Err(Error::new(ErrorKind::MissingBase, why)
                .in_file(self.place)
                .with_hint("give a repository that has them with --from REPO"));
        }
        let pack = PackFile::unindexed(
            data.skip(length),
            self.place,
            Some(bundle.algorithm),
            bases.as_ref(),
            cx,
        )?;
        self.pack(pack, bases, &bundle.refs)
    }

    fn bases(&self) -> Result<Option<ObjectDatabase>> {
        self.options
            .bases
            .as_ref()
            .map(|path| Ok(Repository::open(path, &self.heap.cx)?.objects().clone()))
            .transpose()
    }

    fn pack(
        &self,
        pack: PackFile,
        bases: Option<ObjectDatabase>,
        heads: &[(Vec<u8>, ObjectId)],
    ) -> Result<Imported> {
        let odb = ObjectDatabase::of_pack(pack, self.place, HashSet::default(), bases.as_ref());
        let refs: Refs = heads.iter().cloned().collect();
        self.revision(&odb, |name| {
            if name != "HEAD" || refs.get(b"HEAD")?.is_some() {
                return revision::named(&odb, &refs, name);
            }
            let mut roots: Vec<_> = heads
                .iter()
                .map(|(name, id)| (*id, quote(name).into_owned()))
                .collect();
            if roots.is_empty() {
                roots = roots_of(&odb)?
                    .into_iter()
                    .map(|id| (id, id.to_string()))
                    .collect();
            }
            match roots.first() {
                Some(&(first, _)) if roots.iter().all(|(id, _)| *id == first) => Ok(first),
                Some(_) => Err(Error::invalid(format!(
                    "it has several roots:{}",
                    listing(roots.iter().map(|(_, shown)| shown))
                ))
                .in_file(self.place)
                .with_hint("give one of them as REV")),
                None => {
                    Err(Error::not_found("the pack has no commit and no tree").in_file(self.place))
                }
            }
        })
    }
}

/// The commits of the one pack that no other there leads to; without commits, such trees.
fn roots_of(odb: &ObjectDatabase) -> Result<Vec<ObjectId>> {
    let kinds = odb.packs()[0].kinds()?;
    let kind = if kinds.iter().any(|(_, kind)| *kind == ObjectKind::Commit) {
        ObjectKind::Commit
    } else {
        ObjectKind::Tree
    };
    let mut roots: Vec<_> = kinds
        .into_iter()
        .filter(|object| object.1 == kind)
        .map(|(id, _)| id)
        .collect();
    let mut led_to = HashSet::default();
    for &id in &roots {
        if kind == ObjectKind::Commit {
            led_to.extend(odb.commit(id)?.parents);
        } else {
            let tree = odb.tree(id)?;
            let entries = TreeEntry::parse_all(&tree.data, odb.algorithm()).map_while(Result::ok);
            led_to.extend(
                entries
                    .filter(|entry| entry.mode.is_some_and(|mode| mode.is_dir()))
                    .map(|entry| entry.id),
            );
        }
    }
    roots.retain(|&id| led_to.insert(id));
    Ok(roots)
}
