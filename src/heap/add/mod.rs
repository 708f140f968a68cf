//! Makes a snapshot of a directory, or of a listing whose content the heap has.
//!
//! [`pass`] has the steps of an add. The rest serves it:
//!
//! | module | job |
//! | --- | --- |
//! | [`sink`] | decides for each file that is read whether to link, clone, copy or skip it |
//! | [`link_policy`] | which of the user's files `--link` may touch |
//! | [`originals`] | replaces originals by links to blobs, after the commit |
//! | [`undo`] | restores the originals if an add with `--link` fails |
//! | [`stat_cache`] | loads and saves the stat cache, which lets the next add skip unchanged files |
//! | [`warnings`] | checks the source, and warns if a snapshot is probably not what the user meant |

mod added;
mod link_policy;
mod options;
mod originals;
mod pass;
mod sink;
pub(super) mod stat_cache;
mod undo;
mod warnings;

use std::path::Path;

pub use added::Added;
pub use options::AddOptions;

use super::handle::Heap;
use super::store::Key;
use super::store::blobs::wrong_size_error;
use super::transaction::{Access, Transaction, Trees, Writer};
use crate::base::error::Result;
use crate::garidx::{Entry, Index, Pos};
use crate::object::Id;

impl Heap {
    /// Stores a snapshot of the directory or file at `path`.
    ///
    /// Once this returns, the snapshot and its name survive a power cut, unless
    /// [`no_sync`](AddOptions::no_sync) is set. If it fails or is killed, they are whole or absent.
    /// If it fails before the name is set, the originals that it linked get their modes and times
    /// back.
    ///
    /// ```no_run
    /// # fn main() -> gar::Result<()> {
    /// let heap = gar::Heap::init(".")?;
    /// let options = gar::AddOptions::default().name("images").message("first batch");
    /// let added = heap.add("data", &options)?;
    /// println!("{}: {} new files", added.id, added.new.files);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if the name cannot be one, or `path` is
    ///   the heap itself.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the heap's file system has no hardlinks,
    ///   or cannot tell two of the names apart.
    /// - [`Io`](crate::ErrorKind::Io) if the source cannot be read, or a write or a sync fails.
    /// - An error that names the file, if one keeps changing while it is read.
    pub fn add(&self, path: impl AsRef<Path>, options: &AddOptions) -> Result<Added> {
        let first = pass::run(self, path.as_ref(), options)?;
        if !first.found_bit_rot {
            return Ok(first.added);
        }
        // The damaged blobs have lost their stamps, so a second pass stores them again.
        let second = pass::run(self, path.as_ref(), options)?;
        Ok(first.added.followed_by(second.added))
    }

    /// Stores the snapshot that `index` lists, from content that the heap has.
    ///
    /// It is as durable as one from [`add`](Self::add). The options for reading a directory do not
    /// apply.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the heap lacks some of the content.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if some is damaged, or `index` has a wrong size.
    /// - Those of `add` for the name and for writing.
    pub fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added> {
        options.check()?;
        let guard = self.locks().for_writing_to_heap_or_remote()?;
        let is_remote = self.layout.is_finished_remote()?;
        let mut transaction_options = options.for_transaction();
        if is_remote {
            transaction_options.trees = Trees::Skip;
            transaction_options.access = Access::Guest;
        }
        let transaction = Transaction::begin(self, &guard, transaction_options)?;
        let mut writer = transaction.writer();
        for position in transaction.find_lacking(index, |_| true)? {
            copy_from_twin(&mut writer, index.at(position as Pos))?;
        }
        drop(writer);
        let committed = if is_remote {
            transaction.commit_without_tree(index)?
        } else {
            transaction.commit(index)?
        };
        options.name_snapshot(self, &guard, index.id())?;
        Ok(Added::new(index.clone(), committed))
    }

    /// Makes a snapshot of this heap the current value of `name`, as `gar name` does. The name's
    /// earlier values stay in its history, which [`log`](Self::log) gives.
    ///
    /// The snapshot is checked and synced first, so the name never stands for less than the whole
    /// of it. A snapshot that the original Gar filed under another id than git's is stored and
    /// named under git's. The result is the id that the name has.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let scratch = tempfile::tempdir()?;
    /// # let data = scratch.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # let heap = gar::Heap::init(scratch.path())?;
    /// let added = heap.add(&data, &gar::AddOptions::default())?;
    /// heap.set_name("release", added.id, Some("as in the paper"))?;
    ///
    /// assert_eq!(heap.resolve("release")?, added.id);
    /// assert_eq!(heap.log("release")?[0].message.as_deref(), Some("as in the paper"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if `name` cannot be a name.
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the heap does not have the snapshot.
    /// - Those of [`add_index`](Self::add_index).
    pub fn set_name(&self, name: &str, id: Id, message: Option<&str>) -> Result<Id> {
        let mut options = AddOptions::default().name(name);
        if let Some(message) = message {
            options = options.message(message);
        }
        options.check()?;
        let added = self.add_index(&self.index(id)?, &options)?;
        Ok(added.id)
    }
}

/// Stages the content of an entry whose own blob is missing or unusable. The heap may have the same
/// content with the other mode. If not, the error says what is wrong.
fn copy_from_twin(writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<()> {
    let blobs = writer.heap().blobs();
    let key = Key::of(entry);
    // A stamped blob is sound, so another size means that the index is wrong.
    if let Some(stat) = blobs.find(key)?
        && blobs.stamp_on(key, &stat).is_some()
        && stat.size != entry.size()
    {
        return Err(wrong_size_error(entry, stat.size));
    }
    let mut draft = writer.draft(Some(entry), entry.mode())?;
    blobs.stream(entry, |piece| draft.append(piece))?;
    writer.keep(draft, key, entry.size())?;
    Ok(())
}
