//! Goes through snapshots, unused blobs and names, and notes what is wrong with each.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::blobs::{Reader, Sound};
use super::{Damage, DamageKind, Misnamed, Place, Verified, VerifyOptions};
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::base::text::{quote, quote_path};
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::blob::{Key, wrong_size};
use crate::heap::snapshots::Origin;
use crate::heap::tree_check::{Fault, check_tree};
use crate::object::Id;
use crate::scan::streams;
use crate::sys::Kind;

/// A verification, with what a repair needs to know of it.
pub(in crate::heap) struct Survey<'a> {
    heap: &'a Heap,
    quick: bool,
    /// Every blob that was looked at; a damaged one has the default.
    blobs: HashMap<Key, Sound>,
    pub(in crate::heap) damaged: BTreeMap<Key, Damage>,
    /// Sound files in trees that are not the blob's inode.
    others: HashSet<(u64, Id)>,
    pub(in crate::heap) report: Verified,
}

impl Heap {
    pub(in crate::heap) fn survey(&self, options: &VerifyOptions) -> Result<Survey<'_>> {
        let (blobs, damaged, others, report) = Default::default();
        let mut survey = Survey {
            heap: self,
            quick: options.quick,
            blobs,
            damaged,
            others,
            report,
        };
        let mut ids = if options.snapshots.is_empty() {
            self.ids()?
        } else {
            options.snapshots.clone()
        };
        ids.sort();
        ids.dedup();
        ids.into_iter()
            .try_for_each(|id| survey.check_snapshot(id))?;
        if options.snapshots.is_empty() {
            survey.check_unused_blobs()?;
            survey.check_names()?;
        }
        Ok(survey)
    }
}

impl Survey<'_> {
    pub(in crate::heap) fn sound(&self, key: Key) -> Option<Sound> {
        self.blobs
            .get(&key)
            .copied()
            .filter(|_| !self.damaged.contains_key(&key))
    }

    pub(super) fn into_report(mut self) -> Verified {
        self.report.damage.splice(..0, self.damaged.into_values());
        self.report
    }

    fn check_snapshot(&mut self, id: Id) -> Result<()> {
        let heap = self.heap;
        self.report.snapshots += 1;
        let (index, origin) = match heap.listing(id) {
            Ok(listing) => listing,
            Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::NotFound) => {
                return Err(error);
            }
            Err(error) => {
                self.report.damage.push(Damage::new(
                    DamageKind::Index,
                    error,
                    Some((id, Vec::new())),
                ));
                return Ok(());
            }
        };
        if index.id() != id {
            self.report.misnamed.push(Misnamed {
                id,
                right_id: index.id(),
            });
            return Ok(());
        }
        // The original Gar kept neither indexes nor blobs of symlinks.
        let expected = |entry: &Entry<'_>| origin == Origin::Index || entry.mode().is_file();
        self.blobs
            .reserve(index.len().saturating_sub(self.blobs.len()));
        let unseen = |entry: &Entry<'_>| {
            !self.blobs.contains_key(&Key::of(*entry))
                && self
                    .blobs
                    .insert(Key::of(*entry), Sound::default())
                    .is_none()
        };
        let items = index
            .leaves()
            .filter(expected)
            .filter(unseen)
            .map(|entry| entry.pos as u32)
            .collect();
        self.check_blobs(
            items,
            &|pos| {
                (
                    Key::of(index.at(pos as usize)),
                    index.at(pos as usize).size(),
                )
            },
            !heap.is_remote()?,
        )?;

        let mut explained = HashSet::default();
        for entry in index.leaves().filter(expected) {
            let (key, place) = (Key::of(entry), || (id, entry.path()));
            if let Some(damage) = self.damaged.get_mut(&key) {
                damage.places.push(Place {
                    snapshot: id,
                    path: entry.path(),
                });
            } else if let Some(sound) = self
                .blobs
                .get(&key)
                .filter(|sound| sound.size != entry.size())
            {
                self.report.damage.push(Damage::new(
                    DamageKind::Index,
                    wrong_size(entry, sound.size),
                    Some(place()),
                ));
            } else {
                continue;
            }
            explained.insert(entry.pos);
        }
        // A listing that came from the tree is proof of the tree.
        if origin == Origin::Index {
            self.check_tree(&index, &explained)
        } else {
            Ok(())
        }
    }

    fn check_tree(&mut self, index: &Index, explained: &HashSet<usize>) -> Result<()> {
        let (heap, id) = (self.heap, index.id());
        let Some(tree) = heap.open_tree(id)? else {
            let strange = heap.tree_stat(id)?.filter(|stat| stat.kind != Kind::Dir);
            let damage = strange.map(|_| {
                Damage::new(
                    DamageKind::Tree,
                    "the tree is not a directory",
                    Some((id, Vec::new())),
                )
            });
            self.report.damage.extend(damage);
            return Ok(());
        };
        let check = check_tree(heap, &tree, index, None, |entry, stat| {
            Ok(self
                .blobs
                .get(&Key::of(entry))
                .is_some_and(|blob| blob.inode == stat.inode)
                || explained.contains(&entry.pos)
                || self.others.contains(&(stat.inode, entry.id()))
                || (self.quick && heap.stamps.on(entry.id(), stat).is_some()))
        })?;
        let shared = check.read.iter().filter(|(_, stat)| stat.links > 1);
        self.others
            .extend(shared.map(|(pos, stat)| (stat.inode, index.at(*pos).id())));
        for (pos, fault) in check
            .faults
            .into_iter()
            .filter(|(pos, _)| !explained.contains(pos))
        {
            let message = match &fault {
                Fault::Missing => "missing from the tree".into(),
                Fault::Mode => "the type or the x bit is wrong".into(),
                Fault::Content => "the content is wrong".into(),
                Fault::Extra(_) => "not part of the snapshot".into(),
                Fault::Unreadable(cause) => format!("cannot be read: {cause}"),
            };
            self.report.damage.push(Damage::new(
                DamageKind::Tree,
                message,
                Some((id, fault.path(index.at(pos)))),
            ));
        }
        Ok(())
    }

    fn check_unused_blobs(&mut self) -> Result<()> {
        let (heap, mut unused) = (self.heap, Vec::new());
        heap.blobs.each_name(|name| match Key::parse(name) {
            Some(key) if self.blobs.contains_key(&key) => {}
            Some(key) => unused.push((key, 0)),
            None => heap.cx.warn(format!(
                "{} is not a blob",
                quote_path(&heap.blobs.path_of(name))
            )),
        })?;
        fill(
            &heap.cx,
            &mut unused,
            || (),
            |(), _, (key, size)| {
                *size = heap.blobs.find(&key.name())?.map_or(0, |stat| stat.size);
                Ok(())
            },
        )?;
        // The original Gar's idea of the x bit differs, so only content counts here.
        self.check_blobs(
            (0..unused.len() as u32).collect(),
            &|at| unused[at as usize],
            false,
        )
    }

    fn check_blobs(
        &mut self,
        items: Vec<u32>,
        blob: &(dyn Fn(u32) -> (Key, u64) + Sync),
        modes: bool,
    ) -> Result<()> {
        let reader = || Reader::new(self.heap, blob, self.quick, modes);
        for reader in streams::run(
            &self.heap.cx,
            "verifying",
            items,
            |item| blob(item).1,
            reader,
        )? {
            for (item, sound) in reader.sound {
                self.report.blobs.add(sound.size);
                self.blobs.insert(blob(item).0, sound);
            }
            for (key, why) in reader.damaged {
                self.report.blobs.add(0);
                let message = format!("blobcas/{} {why}", quote(&key.name()));
                self.damaged.insert(
                    key,
                    Damage {
                        blob: Some(key.id),
                        ..Damage::new(DamageKind::Blob, message, None)
                    },
                );
            }
        }
        Ok(())
    }

    fn check_names(&mut self) -> Result<()> {
        for name in self.heap.names()? {
            let versions = self.heap.history(&name).unwrap_or_else(|error| {
                self.report
                    .damage
                    .push(Damage::new(DamageKind::Name, error, None));
                Vec::new()
            });
            for (back, version) in versions.iter().rev().enumerate() {
                if !self.heap.contains(version.id)? {
                    let message = format!(
                        "{}~{back} stands for a snapshot that is not there",
                        quote(name.as_bytes())
                    );
                    self.report.damage.push(Damage::new(
                        DamageKind::Name,
                        message,
                        Some((version.id, Vec::new())),
                    ));
                }
            }
        }
        Ok(())
    }
}
