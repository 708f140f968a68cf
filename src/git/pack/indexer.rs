//! Writes the index of a pack that has none, and completes a thin pack.
//!
//! Nothing is written for a corrupt pack. A completed pack replaces a file only after it has been
//! read back and shown to need no external base.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::analysis::{Analysis, analyse};
use super::bases::ExternalBases;
use super::entry::{PACK_HEADER_SIZE, read_pack_header};
use super::index::{IndexVersion, PackIndex};
use super::siblings::{check_pack_place, save_beside};
use super::writer::PackWriter;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::git::odb::ObjectDatabase;
use crate::sys::{Bytes, Replacement};

/// The options of [`build_pack_index`].
#[derive(Debug, Clone, Default)]
pub struct PackIndexOptions {
    version: IndexVersion,
    bases: Option<ObjectDatabase>,
    output: Option<PathBuf>,
}

impl PackIndexOptions {
    /// Sets the layout of the `.idx`.
    #[must_use]
    pub fn version(mut self, version: IndexVersion) -> Self {
        self.version = version;
        self
    }

    /// Completes a thin pack by appending the bases that it lacks, which are read from `bases`.
    #[must_use]
    pub fn bases(mut self, bases: &ObjectDatabase) -> Self {
        self.bases = Some(bases.clone());
        self
    }

    /// Leaves the input as it is, and writes the complete pack here, with its indexes beside it.
    #[must_use]
    pub fn output(mut self, pack: impl Into<PathBuf>) -> Self {
        self.output = Some(pack.into());
        self
    }

    fn external_bases(&self) -> Option<&dyn ExternalBases> {
        let bases = self.bases.as_ref()?;
        Some(bases)
    }
}

/// Checks every object of a pack, and writes its `.idx` and `.rev` as `git index-pack` would.
///
/// ```
/// use gar::git::{PackIndexOptions, PackWriter, build_pack_index};
/// use gar::{Algorithm, Context, ObjectKind};
///
/// # let scratch = tempfile::tempdir()?;
/// # let path = scratch.path().join("one.pack");
/// let mut writer = PackWriter::new(std::fs::File::create(&path)?, Algorithm::Sha1, 1)?;
/// let id = writer.add_object(ObjectKind::Blob, b"hello\n")?;
/// writer.finish()?;
///
/// let index = build_pack_index(&path, &PackIndexOptions::default(), &Context::default())?;
/// assert_eq!(index.lookup(id), Some(12));
/// assert!(path.with_extension("idx").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// Fails if the pack is corrupt, if it is thin and a base is missing, if an output would replace a
/// file of another kind, or if a file cannot be read or written.
pub fn build_pack_index(
    pack: impl AsRef<Path>,
    options: &PackIndexOptions,
    cx: &Context,
) -> Result<PackIndex> {
    let path = pack.as_ref();
    let output = options.output.as_deref().unwrap_or(path);
    let data = Bytes::open(path)?;
    if let Err(refusal) = check_pack_place(output) {
        // If the input is not a pack at all, that is the more useful thing to say.
        read_pack_header(&data).map_err(|error| error.in_file(path))?;
        return Err(refusal);
    }

    let external = options.external_bases();
    let analysis = analyse(&data, None, external, cx).map_err(|error| error.in_file(path))?;
    if analysis.external_bases.is_empty() && options.output.is_none() {
        return save_indexes(path, analysis, options.version);
    }

    let algorithm = analysis.checksum.algorithm();
    let mut replacement = Replacement::beside(output)?;
    write_completed_pack(analysis, external, &mut replacement)?;
    // The new pack must stand alone before it replaces anything.
    let completed = Bytes::of(replacement.file_so_far()?)?;
    let analysis =
        analyse(&completed, Some(algorithm), None, cx).map_err(|error| error.in_file(path))?;
    replacement.commit(output)?;
    save_indexes(output, analysis, options.version)
}

fn save_indexes(pack: &Path, analysis: Analysis<'_>, version: IndexVersion) -> Result<PackIndex> {
    let checksum = analysis.checksum;
    save_beside(pack, &mut analysis.into_rows(), checksum, version)
}

/// Writes the entries of the analysed pack, and after them the bases that it lacks.
fn write_completed_pack(
    analysis: Analysis<'_>,
    external: Option<&dyn ExternalBases>,
    out: impl Write,
) -> Result<()> {
    // A base that was read from outside may have turned up later as the result of a delta.
    let present: HashSet<_> = analysis.rows().map(|row| row.id).collect();
    let mut missing = analysis.external_bases.clone();
    missing.retain(|id| !present.contains(id));

    let entry_count = analysis.rows().len();
    let total_count = u32::try_from(entry_count + missing.len()).unwrap_or(u32::MAX);
    let mut writer = PackWriter::new(out, analysis.checksum.algorithm(), total_count)?;
    let entries = &analysis.without_trailer()[PACK_HEADER_SIZE..];
    writer.copy_entries(entries, entry_count as u32)?;
    if let Some(external) = external {
        for id in missing {
            let base = external.body(id)?.into_whole()?;
            writer.add_object(base.kind, &base.data)?;
        }
    }
    writer.finish()?;
    Ok(())
}
