//! Writes a snapshot as a git pack.

use super::collector::{Collector, Receiver};
use super::options::{ExportOptions, Exported};
use super::output::Output;
use super::prefix::Prefix;
use super::warnings::warn_of_empty_dirs;
use crate::base::error::Result;
use crate::garidx::Index;
use crate::git::pack::siblings::{check_pack_place, save_beside};
use crate::heap::Heap;

impl Heap {
    /// Writes a pack of a snapshot's trees and blobs. A file gets its `.idx` and `.rev` beside it.
    ///
    /// The pack has the same bytes with any number of threads.
    ///
    /// # Errors
    ///
    /// Fails if a blob is missing or damaged, if git would refuse a path of the snapshot, or if
    /// the output would replace a file that is not a pack.
    pub fn export_pack(
        &self,
        index: &Index,
        output: Output<'_>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let _lock = self.locks().for_reading()?;
        let path = output.path();
        if let Some(path) = path {
            check_pack_place(path)?;
        }

        let algorithm = options.algorithm_for(None)?;
        let mut collector = Collector::new(self, algorithm, Receiver::Empty);
        let tree = collector.add_snapshot(index.clone())?;
        let objects = collector.finish();
        warn_of_empty_dirs(index, &Prefix::default(), &self.cx);

        let level = options.compression_level();
        let mut pack = output.write(|out| objects.write_pack(level, out))?;
        // A path such as /dev/null or a FIFO gets no index beside it.
        if let Some(path) = path
            && path.is_file()
        {
            let checksum = pack.summary.checksum;
            let index_version = options.index_version.unwrap_or_default();
            save_beside(path, &mut pack.rows, checksum, index_version)?;
        } else if options.index_version.is_some() {
            self.cx
                .warn("--idx-version has no effect, since only a pack in a file gets an .idx");
        }
        Ok(Exported {
            id: tree,
            branch: None,
            commits: 0,
            objects: pack.summary.objects.into(),
            packed_size: pack.summary.packed_size,
        })
    }
}
