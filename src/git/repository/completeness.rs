//! Checks that a repository has its whole history, for callers that rely on what is not in it.

use super::open::Repository;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::git::reach::{Reached, Walker};
use crate::object::{ObjectId, ObjectKind};

impl Repository {
    /// Fails for a shallow or partial clone, and if an object that a ref reaches is missing.
    pub(crate) fn check_complete(&self, cx: &Context) -> Result<()> {
        let odb = self.objects();
        if odb.is_shallow() {
            return Err(
                Error::refused("this is a shallow clone, which lacks older commits")
                    .in_file(self.path())
                    .with_hint("`git fetch --unshallow` gets them"),
            );
        }
        if self.is_partial() {
            return Err(
                Error::refused("this is a partial clone, which may lack any file")
                    .in_file(self.path())
                    .with_hint("use a clone that was made without --filter"),
            );
        }

        let mut tips: Vec<ObjectId> = self.refs()?.into_iter().map(|(_, id)| id).collect();
        tips.extend(self.refs.get(b"HEAD")?);
        let nothing = Reached::new(None);
        let reached = Walker::new(odb, cx).walk(&tips, &nothing)?;
        // The walk has read all objects but the blobs.
        for member in reached.without(&nothing) {
            cx.check()?;
            if member.kind == ObjectKind::Blob && !odb.contains(member.id) {
                // Reading it gives the error that explains its absence.
                odb.body(member.id)?;
            }
        }
        Ok(())
    }

    fn is_partial(&self) -> bool {
        self.objects().has_promisor_pack() || self.config.get("extensions.partialclone").is_some()
    }
}
