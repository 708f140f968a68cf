//! Checks the heap against its ids, and reports which snapshots and paths any damage affects.

mod blobs;
mod options;
mod report;
mod survey;

pub use options::VerifyOptions;
pub use report::{Damage, DamageKind, Misnamed, Place, Verified};
pub(super) use survey::Survey;

use super::handle::Heap;
use crate::base::error::Result;

impl Heap {
    /// Looks for damage. It changes nothing, except that it rebuilds an index that is lost.
    ///
    /// ```
    /// # fn main() -> gar::Result<()> {
    /// # let dir = tempfile::tempdir().unwrap();
    /// let heap = gar::Heap::init(&dir)?;
    /// let verified = heap.verify(&gar::VerifyOptions::default())?;
    /// assert!(verified.damage.is_empty());
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Damage is no error: it is in the result.
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the heap lacks a snapshot that `options` names.
    /// - [`Io`](crate::ErrorKind::Io) if the heap's own directories cannot be read.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        let _guard = self.locks().for_reading()?;
        let survey = Survey::take(self, options)?;
        Ok(survey.into_report())
    }
}
