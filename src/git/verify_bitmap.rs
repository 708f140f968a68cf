//! Checks a bitmap file against the history that it describes.

use super::odb::ObjectDatabase;
use super::pack::bitmap::BitmapIndex;
use super::reach::{Reached, Walker};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::object::ObjectKind;

impl BitmapIndex {
    /// Checks every stored bitmap against the objects of the repository that the file is in.
    ///
    /// # Errors
    ///
    /// Fails with [`Corrupt`](crate::ErrorKind::Corrupt) if a commit's bitmap is not what that
    /// commit reaches, and if a commit or a tree is missing or cannot be read.
    pub fn verify(&self, cx: &Context) -> Result<()> {
        let path = std::path::absolute(self.path()).doing("open", self.path())?;
        // The file is `objects/pack/NAME.bitmap`.
        let objects = path.ancestors().nth(2).unwrap_or(&path);
        let odb = ObjectDatabase::open(objects, self.algorithm(), cx)?;
        cx.begin("checking bitmaps", 0, 0);
        let walker = Walker::new(&odb, cx);
        let nothing = Reached::new(Some(self));
        for id in self.commits() {
            // The walk starts below the commit, so it cannot use the bitmap that is being checked.
            // It may rely on the others, because each gets its own turn and history has no cycles.
            let commit = odb.commit(id)?;
            let mut tips = commit.parents;
            tips.push(commit.tree);
            let mut reached = walker.walk(&tips, &nothing)?;
            reached.insert(id, ObjectKind::Commit);

            let stored = self.bits_of(id)?;
            if !stored.is_some_and(|bits| reached.is_exactly(&bits)) {
                let why = format!("the bitmap of {id} is not what that commit reaches");
                return Err(Error::corrupt(why).in_file(self.path()));
            }
        }
        Ok(())
    }
}
