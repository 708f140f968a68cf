//! Writes one file or directory of a snapshot to a path of the user's, and removes nothing.
//!
//! A restore is an [update](super::update) that looks only at the paths which the snapshot has. So
//! it makes the same checks before it replaces a file, and whatever else is there stays.

use std::path::Path;

use super::destination::{Destination, SmallFiles};
use super::job::{Job, require_blobs};
use super::obstacles;
use super::options::{CheckedOut, CheckoutOptions, RestoreOptions};
use super::plan::Plan;
use super::remembered_rules::RememberedRules;
use super::sources::Sources;
use super::update::{find_unrecoverable_files, list_paths, refuse_to_replace_ignored_content};
use super::write::write;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{bytes_of, path_of, quote_path};
use crate::garidx::{Builder, Entry, Index};
use crate::heap::handle::Heap;
use crate::object::Mode;
use crate::protect::check_outside_heaps;
use crate::scan::{Scan, StatCache, Target};
use crate::sys::{Dir, WriterCheck};

impl Heap {
    /// Writes the file, symlink or directory `entry` so that it has the path `dest`.
    ///
    /// Missing directories above `dest` are made. Files that are equal already stay untouched, and
    /// so does everything that `entry` lacks. Each file appears whole, and every byte is hashed.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let project = tempfile::tempdir()?;
    /// # let data = project.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # std::fs::write(data.join("labels.csv"), "cat")?;
    /// # let heap = gar::Heap::init(&project)?;
    /// # heap.add(&data, &gar::AddOptions::default().name("images"))?;
    /// let labels = data.join("labels.csv");
    /// std::fs::remove_file(&labels)?;
    ///
    /// let index = heap.index(heap.resolve("images")?)?;
    /// let entry = index.get("labels.csv").ok_or("no such file")?;
    /// heap.restore(entry, &labels, &gar::RestoreOptions::default())?;
    /// assert_eq!(std::fs::read_to_string(&labels)?, "cat");
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Refused`](crate::ErrorKind::Refused) if `dest` lies in a heap, if a file would have to
    ///   take a directory's place or the reverse, or if content that no snapshot holds would be
    ///   overwritten and [`force`](RestoreOptions::force) is not set.
    /// - The others of [`checkout`](Self::checkout).
    pub fn restore(
        &self,
        entry: Entry<'_>,
        dest: impl AsRef<Path>,
        options: &RestoreOptions,
    ) -> Result<CheckedOut> {
        restore(Sources::of_heap(self), entry, dest.as_ref(), options)
    }
}

/// Does what [`Heap::restore`] describes, with content from a heap or a remote.
pub(crate) fn restore(
    sources: Sources<'_>,
    entry: Entry<'_>,
    dest: &Path,
    options: &RestoreOptions,
) -> Result<CheckedOut> {
    let restore = Restore {
        sources,
        dest,
        options,
    };
    if restore.dest.as_os_str().is_empty() {
        return Err(Error::invalid("the destination is an empty path"));
    }
    let _guard = sources.lock_heap()?;
    check_outside_heaps(restore.dest)?;
    if entry.mode().is_dir() {
        restore.directory(entry)
    } else {
        restore.file(entry)
    }
}

/// One restore under way.
struct Restore<'a> {
    sources: Sources<'a>,
    dest: &'a Path,
    options: &'a RestoreOptions,
}

impl Restore<'_> {
    /// Restores a directory. If `dest` is a symlink to a directory, it is followed.
    fn directory(&self, entry: Entry<'_>) -> Result<CheckedOut> {
        let exists = self.dest.symlink_metadata().is_ok();
        if exists && !self.dest.is_dir() {
            return Err(type_conflict_error(self.dest, entry));
        }
        let index = entry.to_index();
        self.create_if_missing(self.dest, &index)?;

        let options = self.sources.scan_options();
        let target = Target {
            index: &index,
            is_spared: &|_path, _is_dir| true,
        };
        let mut scan = Scan::list(self.dest, &options, Some(target), self.sources.cx)?;
        refuse_type_conflicts(&scan, &index)?;
        self.hash(&mut scan)?;

        let plan = Plan::new(&scan, &index)?;
        if self.options.force {
            // The user has not named these files, and may not know that the snapshot has them.
            let rules = RememberedRules::load(self.sources.heap, &scan.canonical)?;
            let rules = rules.with_present_rules(&scan);
            refuse_to_replace_ignored_content(self.sources, &plan, &rules)?;
        }
        self.carry_out(plan, entry)
    }

    /// Restores a file or a symlink. If `dest` is a symlink, it is replaced and not followed.
    fn file(&self, entry: Entry<'_>) -> Result<CheckedOut> {
        let is_spelled_as_dir = [b"/".as_slice(), b"/."]
            .iter()
            .any(|end| bytes_of(self.dest).ends_with(end));
        let name = match self.dest.file_name() {
            Some(name) if !is_spelled_as_dir && !self.meets_directory(entry) => {
                name.as_encoded_bytes()
            }
            _ => return Err(self.file_onto_directory_error(entry)),
        };
        let mut builder = Builder::new();
        builder.push(name, entry.mode(), entry.size(), entry.id())?;
        let index = builder.finish();

        let parent = match self.dest.parent() {
            Some(parent) if !parent.as_os_str().is_empty() => parent,
            _ => Path::new("."),
        };
        // A symlink at `dest` may lead out of the heap that it lies in.
        check_outside_heaps(parent)?;
        self.create_if_missing(parent, &index)?;

        let (root, _name) = Dir::open_parent(self.dest)?;
        let canonical = parent.canonicalize().doing("open", parent)?;
        let mut scan = Scan::of_one_name(root, canonical, name)?;
        if !scan.left_out.special.is_empty() {
            return Err(Error::refused("this is a socket, a fifo or a device")
                .in_file(self.dest)
                .with_hint("`gar cat` writes a file to stdout"));
        }
        self.hash(&mut scan)?;
        self.carry_out(Plan::new(&scan, &index)?, entry)
    }

    /// Whether `dest` counts as a directory for the file or symlink `entry`. Someone who restores a
    /// file to a symlink to a directory means to put it inside, but one symlink may replace another.
    fn meets_directory(&self, entry: Entry<'_>) -> bool {
        let replaces_symlink = entry.mode() == Mode::Symlink && self.dest.is_symlink();
        self.dest.is_dir() && !replaces_symlink
    }

    /// Makes the directory `path`, but only if the heap has all that `index` is to put there.
    fn create_if_missing(&self, path: &Path, index: &Index) -> Result<()> {
        if !path.is_dir() {
            let jobs: Vec<Job> = index.entries().map(Job::creating).collect();
            require_blobs(self.sources, index, &jobs)?;
            Dir::create_all(path)?;
        }
        Ok(())
    }

    /// Reads every file of the scan. The stat cache is not used, since one reason for a restore is
    /// damage that has left the times of a file as they were.
    fn hash(&self, scan: &mut Scan) -> Result<()> {
        scan.inspect(&StatCache::default(), self.sources.cx)?;
        scan.writer_check = Some(WriterCheck::default());
        scan.hash_unknown(self.sources.cx)
    }

    /// Checks that the plan loses nothing and can be carried out, and then writes the files.
    fn carry_out(&self, mut plan: Plan<'_>, entry: Entry<'_>) -> Result<CheckedOut> {
        let sources = self.sources;
        let copies = CheckoutOptions::default();
        require_blobs(sources, plan.index, &plan.jobs)?;
        if !self.options.force {
            self.require_kept_content(&mut plan, entry)?;
        }
        let staging = obstacles::check(sources, &plan, &copies)
            .map_err(|error| error.within("nothing was changed"))?;
        plan.warn_of_what_stays(sources.cx);

        let root = &plan.scan.root;
        let destination = Destination::new(root, plan.index, &plan.jobs, SmallFiles::Renamed);
        write(sources, staging, &destination, &copies)
    }

    fn require_kept_content(&self, plan: &mut Plan<'_>, entry: Entry<'_>) -> Result<()> {
        let unrecoverable = find_unrecoverable_files(self.sources, plan, None)?;
        if unrecoverable.is_empty() {
            return Ok(());
        }
        let dest = quote_path(self.dest);
        let which = self.sources.which_snapshots();
        let message = if entry.mode().is_dir() {
            let paths = list_paths(&unrecoverable);
            format!(
                "the restore would overwrite content in {dest} that no snapshot{which} holds:{paths}"
            )
        } else {
            format!("the restore would overwrite {dest}, whose content no snapshot{which} holds")
        };
        let hint = format!(
            "restore to another path, keep it with `gar add {dest} --name NEW_NAME`, \
             or give it up with --force"
        );
        Err(Error::refused(message).with_hint(hint))
    }

    fn file_onto_directory_error(&self, entry: Entry<'_>) -> Error {
        let message = format!("this is a directory, but {} is not", entry.shown());
        let inside = self.dest.join(path_of(entry.name()));
        let hint = format!("give the whole path, such as {}", quote_path(&inside));
        Error::refused(message).in_file(self.dest).with_hint(hint)
    }
}

/// Fails if a directory stands where the snapshot has none, or the reverse. One of them would have
/// to be removed. This also keeps a symlink from leading a write elsewhere.
fn refuse_type_conflicts(scan: &Scan, index: &Index) -> Result<()> {
    for present in scan.index.entries() {
        if let Some(wanted) = index.get(present.path())
            && wanted.mode().is_dir() != present.mode().is_dir()
        {
            return Err(type_conflict_error(&scan.path_of(present), wanted));
        }
    }
    Ok(())
}

fn type_conflict_error(path: &Path, wanted: Entry<'_>) -> Error {
    let message = if wanted.mode().is_dir() {
        "the snapshot has a directory in this place, and a restore removes nothing"
    } else {
        "the snapshot has a file in this directory's place, and a restore removes nothing"
    };
    Error::refused(message)
        .in_file(path)
        .with_hint("move it away, or restore to another path")
}
