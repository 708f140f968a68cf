//! Reads a pack that has no index, writes its index, and completes a thin one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::entry::{PACK_HEADER_SIZE, PackEntry, PackEntryType, read_pack_header};
use super::index::{IndexVersion, PackIndex, Row, save_beside};
use super::resolve::{Resolved, resolve};
use super::scan::{Scanned, diagnose, scan};
use super::writer::PackWriter;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::git::ObjectDatabase;
use crate::git::reader::trailer;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::{Bytes, Replacement};

/// An object as a pack holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackedObject {
    /// Its id.
    pub id: ObjectId,
    /// What it is.
    pub kind: ObjectKind,
    /// Its size, with any deltas applied.
    pub size: u64,
    /// Where its entry starts.
    pub offset: u64,
    /// The length of its entry.
    pub packed_size: u64,
    /// How many deltas it takes to make it.
    pub depth: u32,
    /// The base of its delta.
    pub base: Option<ObjectId>,
}

/// How [`build_pack_index`] goes about it.
#[derive(Debug, Clone, Default)]
pub struct PackIndexOptions {
    version: IndexVersion,
    bases: Option<ObjectDatabase>,
    output: Option<PathBuf>,
}

impl PackIndexOptions {
    /// The layout of the `.idx`.
    #[must_use]
    pub fn version(mut self, version: IndexVersion) -> Self {
        self.version = version;
        self
    }

    /// Completes a thin pack, by appending the bases that it lacks from here.
    #[must_use]
    pub fn bases(mut self, bases: &ObjectDatabase) -> Self {
        self.bases = Some(bases.clone());
        self
    }

    /// Leaves the pack as it is, and puts the complete pack and its indexes here.
    #[must_use]
    pub fn output(mut self, pack: impl Into<PathBuf>) -> Self {
        self.output = Some(pack.into());
        self
    }
}

pub(super) fn missing_base(base: ObjectId, offset: u64) -> Error {
    Error::new(
        ErrorKind::MissingBase,
        format!(
            "the base {base} of a delta is missing: the pack is thin, or its deltas form a cycle"
        ),
    )
    .at_offset(offset)
    .with_hint("--from REPO supplies the bases of a thin pack")
}

/// All that reading a pack from end to end tells.
pub(super) struct Analysis<'a> {
    pack: &'a Bytes,
    pub(super) checksum: ObjectId,
    entries: Vec<Scanned>,
    deltas: Vec<Resolved>,
    borrowed: Vec<ObjectId>,
}

/// Without `algorithm`, the hash is that of `bases`, or else the one that the pack's checksum fits.
pub(super) fn analyse<'a>(
    pack: &'a Bytes,
    algorithm: Option<Algorithm>,
    bases: Option<&ObjectDatabase>,
    cx: &Context,
) -> Result<Analysis<'a>> {
    read_pack_header(pack)?;
    let candidates = algorithm.map_or(Algorithm::ALL.to_vec(), |known| vec![known]);
    for &algorithm in &candidates {
        let Some(mut entries) = scan(pack, algorithm, cx)? else {
            continue;
        };
        if let Some(other) = bases
            .map(ObjectDatabase::algorithm)
            .filter(|&other| other != algorithm)
        {
            return Err(Error::invalid(format!(
                "the pack is in {algorithm}, and the repository with its bases in {other}"
            )));
        }
        let (deltas, borrowed) = resolve(pack, algorithm, &entries, bases, cx)?;
        for delta in &deltas {
            let entry = &mut entries[delta.number as usize];
            (entry.id, entry.kind) = (delta.id, Some(delta.kind));
        }
        return Ok(Analysis {
            pack,
            checksum: trailer(pack, algorithm),
            entries,
            deltas,
            borrowed,
        });
    }
    Err(diagnose(pack, &candidates, cx))
}

impl Analysis<'_> {
    /// In the pack's order.
    pub(super) fn rows(&self) -> Vec<Row> {
        self.entries
            .iter()
            .map(|entry| Row {
                id: entry.id,
                crc: entry.crc,
                offset: entry.offset,
            })
            .collect()
    }

    pub(super) fn objects(&self) -> Vec<PackedObject> {
        let algorithm = self.checksum.algorithm();
        let ends = self
            .entries
            .iter()
            .skip(1)
            .map(|next| next.offset)
            .chain([(self.pack.len() - algorithm.width()) as u64]);
        let object = |(entry, end): (&Scanned, u64)| {
            let header = PackEntry::read(self.pack, entry.offset, algorithm).ok()?;
            let base = match header.entry_type {
                PackEntryType::Whole(_) => None,
                PackEntryType::RefDelta(base) => Some(base),
                PackEntryType::OfsDelta(base) => {
                    Some(self.entries[self.entries.partition_point(|entry| entry.offset < base)].id)
                }
            };
            let Scanned { id, offset, .. } = *entry;
            Some(PackedObject {
                id,
                kind: entry.kind?,
                size: header.size,
                offset,
                packed_size: end - offset,
                depth: 0,
                base,
            })
        };
        let mut objects: Vec<_> = self.entries.iter().zip(ends).map(object).collect();
        for delta in &self.deltas {
            objects[delta.number as usize]
                .iter_mut()
                .for_each(|object| (object.size, object.depth) = (delta.size, delta.depth.into()));
        }
        objects.into_iter().flatten().collect()
    }
}

/// Checks every object of a pack, and writes its `.idx` and `.rev` as `git index-pack` would.
pub fn build_pack_index(
    pack: impl AsRef<Path>,
    options: &PackIndexOptions,
    cx: &Context,
) -> Result<PackIndex> {
    let (path, data) = (pack.as_ref(), Bytes::open(pack.as_ref())?);
    super::index::check_pack_place(options.output.as_deref().unwrap_or(path)).or_else(|error| {
        read_pack_header(&data)
            .map_err(|own| own.in_file(path))
            .and(Err(error))
    })?;
    let analysis =
        analyse(&data, None, options.bases.as_ref(), cx).map_err(|error| error.in_file(path))?;
    let Analysis {
        checksum,
        entries,
        mut borrowed,
        ..
    } = analysis;
    if borrowed.is_empty() && options.output.is_none() {
        let mut rows: Vec<_> = entries
            .into_iter()
            .map(|entry| Row {
                id: entry.id,
                crc: entry.crc,
                offset: entry.offset,
            })
            .collect();
        return save_beside(path, &mut rows, checksum, options.version);
    }
    let inside: HashSet<_> = entries.iter().map(|entry| entry.id).collect();
    borrowed.retain(|id| !inside.contains(id));
    let output = options.output.as_deref().unwrap_or(path);
    let mut file = Replacement::beside(output)?;
    let count = u32::try_from(entries.len() + borrowed.len()).unwrap_or(u32::MAX);
    let mut writer = PackWriter::new(&mut file, checksum.algorithm(), count)?;
    writer.copy_entries(
        &data[PACK_HEADER_SIZE..data.len() - checksum.algorithm().width()],
        entries.len() as u32,
    )?;
    for (bases, id) in options
        .bases
        .iter()
        .flat_map(|bases| borrowed.iter().map(move |&id| (bases, id)))
    {
        let base = bases.body(id)?.into_whole()?;
        writer.add_object(base.kind, &base.data)?;
    }
    writer.finish()?;
    // The new pack must stand alone before it replaces anything.
    let completed = Bytes::of(file.whole()?)?;
    let analysis = analyse(&completed, Some(checksum.algorithm()), None, cx)
        .map_err(|error| error.in_file(path))?;
    file.commit(output)?;
    save_beside(
        output,
        &mut analysis.rows(),
        analysis.checksum,
        options.version,
    )
}
