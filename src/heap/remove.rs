//! Removes snapshots: their names, then their trees, then their indexes. Their blobs stay for gc.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::blob::Key;
use super::footprint::Footprint;
use super::layout::{BLOBS, INDEXES, TREES};
use super::snapshots::{cache_paths, index_name};
use super::unpublish::Histories;
use super::{Guard, Heap};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{join_path, listing, quote};
use crate::object::Id;

/// How [`Heap::remove`] and [`Heap::prune`] go about it.
#[derive(Debug, Clone, Default)]
pub struct RemoveOptions {
    force: bool,
    dry_run: bool,
}

impl RemoveOptions {
    /// Lets `remove` take a snapshot that another name uses, out of that name too.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }

    /// Only counts.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }
}

/// What was removed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Removed {
    /// The snapshots.
    pub snapshots: Vec<Id>,
    /// Snapshots that `prune` left, since another name uses them.
    pub kept: Vec<Id>,
    /// Each name that lost values, with its current value if it has one left.
    pub names: Vec<(String, Option<Id>)>,
    /// The bytes of disk that are free now, mostly from directories and indexes.
    pub freed: u64,
    /// The bytes that [`Heap::gc`] will free because of this.
    pub collectable: u64,
}

impl Heap {
    /// Removes snapshots, each spelled as for [`resolve`](Self::resolve), with their lines in every name.
    ///
    /// An id needs at least 8 digits. A snapshot that is a value of a name other than the one
    /// it is spelled with is refused, unless that is forced. A refusal removes nothing.
    pub fn remove(
        &self,
        snapshots: &[impl AsRef<str>],
        options: &RemoveOptions,
    ) -> Result<Removed> {
        let (guard, before) = self.begin_removal(options)?;
        let (mut doomed, mut spelled) = (BTreeSet::new(), HashSet::default());
        for text in snapshots.iter().map(AsRef::as_ref) {
            let name = text
                .split('~')
                .next()
                .filter(|name| before.contains_key(*name));
            let is_named = |id: &Id| before.values().flatten().any(|version| version.id == *id);
            let id = Id::from_text(text.as_bytes())
                .filter(is_named)
                .map_or_else(|| self.resolve(text), Ok)?;
            if name.is_none() && text.len() < 8 {
                return Err(
                    Error::invalid(format!("{text} is too short to remove a snapshot by"))
                        .with_hint(format!("give 8 digits or more: {id:.12}")),
                );
            }
            doomed.insert(id);
            // An older value does not speak for the current one.
            let is_current = name == Some(text.strip_suffix("~0").unwrap_or(text));
            spelled.extend(
                name.into_iter()
                    .flat_map(|name| [(name, id, false), (name, id, is_current)]),
            );
        }
        let mut others = Vec::new();
        for (name, versions) in before.iter().filter(|_| !options.force) {
            let uses = versions.iter().rev().enumerate().filter(|(back, version)| {
                doomed.contains(&version.id) && !spelled.contains(&(name, version.id, *back == 0))
            });
            others.extend(uses.map(|(back, version)| {
                format!(
                    "{:.12} is {}",
                    version.id,
                    quote(format!("{name}~{back}").as_bytes())
                )
            }));
        }
        if !others.is_empty() {
            return Err(Error::refused(format!(
                "nothing was removed, since a name still uses it:{}",
                listing(others.iter())
            ))
            .with_hint("remove it by those names too, or with --force; `gar name --delete NAME` drops only a name"));
        }
        let mut after = before.clone();
        after
            .values_mut()
            .for_each(|versions| versions.retain(|version| !doomed.contains(&version.id)));
        self.finish_removal(guard, &before, after, doomed, options)
    }

    /// Drops all but the last `keep` values of a name, and removes those of their snapshots that no name uses.
    /// If it fails, the name still has each value whose snapshot is there.
    pub fn prune(
        &self,
        name: &str,
        keep: std::num::NonZeroUsize,
        options: &RemoveOptions,
    ) -> Result<Removed> {
        let (guard, before) = self.begin_removal(options)?;
        let (mut old, mut after) = (self.log(name)?, before.clone());
        after.insert(
            name.into(),
            old.split_off(old.len().saturating_sub(keep.get())),
        );
        let ids = |own: bool| {
            after
                .iter()
                .filter(|(other, _)| (*other == name) == own)
                .flat_map(|(_, versions)| versions)
                .map(|version| version.id)
                .collect::<HashSet<_>>()
        };
        let (own, others) = (ids(true), ids(false));
        let (kept, doomed): (BTreeSet<_>, _) = old
            .iter()
            .map(|version| version.id)
            .filter(|id| !own.contains(id))
            .partition(|id| others.contains(id));
        Ok(Removed {
            kept: kept.into_iter().collect(),
            ..self.finish_removal(guard, &before, after, doomed, options)?
        })
    }

    fn begin_removal(&self, options: &RemoveOptions) -> Result<(Guard, Histories)> {
        let guard = if options.dry_run {
            self.read_guard()
        } else {
            self.sole_guard()
        }?;
        let histories = self
            .names()?
            .into_iter()
            .map(|name| self.history(&name).map(|versions| (name, versions)));
        Ok((
            guard,
            histories
                .collect::<Result<_>>()
                .map_err(|error| error.within("nothing was removed"))?,
        ))
    }

    fn finish_removal(
        &self,
        guard: Guard,
        before: &Histories,
        mut after: Histories,
        doomed: BTreeSet<Id>,
        options: &RemoveOptions,
    ) -> Result<Removed> {
        after.retain(|name, versions| before.get(name) != Some(versions));
        let snapshots: Vec<_> = doomed.into_iter().collect();
        let (freed, collectable) = self.gain(&snapshots)?;
        let names = after
            .iter()
            .map(|(name, versions)| (name.clone(), versions.last().map(|version| version.id)))
            .collect();
        if !options.dry_run {
            self.cx.begin("removing", 0, 0);
            after
                .values_mut()
                .for_each(|versions| versions.dedup_by_key(|version| version.id));
            let mut leftovers = self.unpublish(&guard, before, &after, &snapshots)?;
            drop(guard);
            leftovers.extend(snapshots.iter().copied().flat_map(cache_paths));
            for path in leftovers {
                // The removal is done, so a failure here only leaves space to be freed.
                if let Err(error) = self.root.remove_all(&path) {
                    self.cx.warn(format!(
                        "some space was not freed, which `gar gc` will try again: {error}"
                    ));
                }
            }
        }
        Ok(Removed {
            snapshots,
            kept: Vec::new(),
            names,
            freed,
            collectable,
        })
    }

    /// What removing these snapshots frees at once, and what a gc frees after that.
    fn gain(&self, doomed: &[Id]) -> Result<(u64, u64)> {
        let (mut footprint, mut theirs) = (Footprint::default(), HashSet::default());
        let mut paths = Vec::new();
        for &id in doomed {
            paths.extend([
                join_path(TREES, &id.hex()),
                join_path(INDEXES, &index_name(id)),
            ]);
            paths.extend(cache_paths(id));
        }
        footprint.count_all(&self.root, paths, &self.cx)?;
        let freed = footprint.freed;
        self.each_listing(doomed, |_, listing| {
            theirs.extend(
                listing
                    .iter()
                    .flat_map(|(index, _)| index.leaves())
                    .map(Key::of),
            );
            Ok(())
        })?;
        let (mut others, mut used) = (self.ids()?, HashSet::default());
        others.retain(|id| !theirs.is_empty() && doomed.binary_search(id).is_err());
        match self.mark(&others, &mut used) {
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // Then gc deletes nothing.
            Err(_) => return Ok((freed, 0)),
            Ok(()) => {}
        }
        footprint.count_all(
            &self.root,
            theirs
                .difference(&used)
                .map(|key| join_path(BLOBS, &key.name()))
                .collect(),
            &self.cx,
        )?;
        Ok((freed, footprint.freed - freed))
    }
}
