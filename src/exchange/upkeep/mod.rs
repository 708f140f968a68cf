//! Checks, repairs and cleans a remote where it is: the methods of [`OpenRemote`] that mirror a
//! heap's `verify`, `repair`, `remove`, `prune` and `gc`, and those that change its names.
//!
//! [`interface`] has what each kind of remote must do for them. A [`directory`] is opened as a
//! heap, and so has the heap's own code and locks. [`plain`] does the same jobs on a network, with
//! the heap's rules for what may go.

mod directory;
mod interface;
mod plain;

use directory::DirectoryUpkeep;
use interface::Upkeep;
use plain::PlainUpkeep;

use super::repair::RepairOptions;
use crate::base::error::Result;
use crate::garidx::Index;
use crate::heap::{
    AddOptions, Added, Collected, GcOptions, PruneOptions, RemoveOptions, Removed, Repaired,
    Verified, VerifyOptions, check_name,
};
use crate::object::Id;
use crate::remote::{OpenRemote, Place};

impl OpenRemote {
    /// Looks for damage, as [`Heap::verify`](crate::Heap::verify) does. It reads from the remote
    /// itself, never from a cache. On a network, a [`quick`](VerifyOptions::quick) check reads only
    /// the blobs that have the wrong size.
    ///
    /// # Errors
    ///
    /// Damage is no error: it is in the result. A request that fails or is denied is an error, and
    /// never damage.
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the remote lacks a snapshot that `options`
    ///   names.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if `options` names none, and the remote is
    ///   on a web server, which cannot be listed.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        self.upkeep()?.verify(options)
    }

    /// Reads everything, and stores again what is damaged or missing, as
    /// [`Heap::repair`](crate::Heap::repair) does. To take content from a heap, give its path as a
    /// [`source`](RepairOptions::source). Damaged bytes are kept in the remote's `quarantine/`.
    ///
    /// # Errors
    ///
    /// - Those of `Heap::repair`, and of [`Remote::check_writable`](crate::Remote::check_writable).
    /// - [`Refused`](crate::ErrorKind::Refused) for a heap that is reached over ssh.
    pub fn repair(&self, options: &RepairOptions) -> Result<Repaired> {
        self.upkeep()?.repair(options)
    }

    /// Stores the snapshot that `index` lists, from content that the remote has, as
    /// [`Heap::add_index`](crate::Heap::add_index) does. On a network, that content is checked only
    /// by its sizes.
    ///
    /// # Errors
    ///
    /// Those of `Heap::add_index`, and of
    /// [`Remote::check_writable`](crate::Remote::check_writable).
    pub fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added> {
        self.upkeep()?.add_index(index, options)
    }

    /// Makes a snapshot of this remote the current value of `name`, as
    /// [`Heap::set_name`](crate::Heap::set_name) does.
    ///
    /// # Errors
    ///
    /// Those of `Heap::set_name`, and of [`Remote::check_writable`](crate::Remote::check_writable).
    pub fn set_name(&self, name: &str, id: Id, message: Option<&str>) -> Result<Id> {
        self.remote().check_writable()?;
        check_name(name)?;
        let mut options = AddOptions::default().name(name);
        if let Some(message) = message {
            options = options.message(message);
        }
        let added = self.add_index(&self.index(id)?, &options)?;
        Ok(added.id)
    }

    /// Drops a name with its history, as [`Heap::delete_name`](crate::Heap::delete_name) does. A
    /// value that is pushed meanwhile stays, as the first of a new history.
    ///
    /// # Errors
    ///
    /// Those of `Heap::delete_name`, and those that [`remove`](Self::remove) adds.
    pub fn delete_name(&self, name: &str) -> Result<()> {
        self.upkeep()?.delete_name(name)
    }

    /// Renames a name, as [`Heap::rename_name`](crate::Heap::rename_name) does. On a network that
    /// takes two steps, so a failure can leave the history under both names.
    ///
    /// # Errors
    ///
    /// Those of `Heap::rename_name`, and those that [`remove`](Self::remove) adds.
    pub fn rename_name(&self, old: &str, new: &str) -> Result<Id> {
        self.upkeep()?.rename_name(old, new)
    }

    /// Removes snapshots, as [`Heap::remove`](crate::Heap::remove) does. A [`gc`](Self::gc) then
    /// frees their content. One that a push stores or names meanwhile stays, with a warning, and is
    /// in [`Removed::kept`].
    ///
    /// # Errors
    ///
    /// - Those of `Heap::remove`, and of [`Remote::check_writable`](crate::Remote::check_writable).
    /// - [`Refused`](crate::ErrorKind::Refused) for a heap that is reached over ssh.
    /// - [`Changed`](crate::ErrorKind::Changed) if another command rewrites a name meanwhile.
    pub fn remove(
        &self,
        snapshots: &[impl AsRef<str>],
        options: &RemoveOptions,
    ) -> Result<Removed> {
        let snapshots: Vec<&str> = snapshots.iter().map(AsRef::as_ref).collect();
        self.upkeep()?.remove(&snapshots, options)
    }

    /// Prunes as [`Heap::prune_with`](crate::Heap::prune_with) does. The age of a snapshot without
    /// a name counts from its last push, or from when it lost a name.
    ///
    /// # Errors
    ///
    /// Those of `Heap::prune_with`, and those that [`remove`](Self::remove) adds.
    pub fn prune_with(&self, options: &PruneOptions) -> Result<Removed> {
        self.upkeep()?.prune(options)
    }

    /// Deletes the blobs that no snapshot uses, and what killed pushes left behind, as
    /// [`Heap::gc`](crate::Heap::gc) does.
    ///
    /// # Errors
    ///
    /// - Those of `Heap::gc`, and of [`Remote::check_writable`](crate::Remote::check_writable).
    /// - [`Refused`](crate::ErrorKind::Refused) if the remote cannot be locked, unless
    ///   [`force`](GcOptions::force) is set, and for a heap that is reached over ssh.
    /// - [`Changed`](crate::ErrorKind::Changed) if it has no lock and notices a push.
    pub fn gc(&self, options: &GcOptions) -> Result<Collected> {
        self.upkeep()?.gc(options)
    }

    fn upkeep(&self) -> Result<Box<dyn Upkeep + '_>> {
        match self.remote().place() {
            Place::Directory(path) => Ok(Box::new(DirectoryUpkeep::open(path, &self.cx)?)),
            _ => Ok(Box::new(PlainUpkeep::new(self))),
        }
    }
}
