//! Compares a stored tree with its index, and changes nothing.
//!
//! The check has two rounds. The first looks at every name with `stat`. The second reads the files
//! that the caller does not trust, each inode only once.

use std::sync::Mutex;

use foldhash::{HashMap, HashMapExt};

use super::handle::Heap;
use super::store::content::is_unreadable;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::join_path;
use crate::garidx::{Entry, Index, Pos};
use crate::object::{Id, Mode};
use crate::scan::streams::{self, Input, Outcome, Task};
use crate::sys::{Cursor, Dir, Stat, Time};

/// Progress is reported once for this many entries.
const PROGRESS_STEP: usize = 256;

/// What is wrong with an entry of a tree.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    Missing,
    /// It has the wrong type or x bit.
    Mode,
    Content,
    /// Reading it failed, for this reason.
    Unreadable(String),
    /// The directory has this name in it, which the index lacks.
    Extra(Vec<u8>),
}

/// A fault, and the position in the index of the entry that has it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FaultAt {
    pub(super) pos: Pos,
    pub(super) fault: Fault,
}

impl FaultAt {
    pub(super) fn new(entry: Entry<'_>, fault: Fault) -> Self {
        Self {
            pos: entry.pos,
            fault,
        }
    }

    /// The path, below the tree, of what is wrong.
    pub(super) fn path(&self, index: &Index) -> Vec<u8> {
        let entry_path = index.at(self.pos).path();
        match &self.fault {
            Fault::Extra(name) => join_path(&entry_path, name),
            _ => entry_path,
        }
    }
}

/// The caller's verdict on a file that has the right type, x bit and size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trust {
    SkipReading,
    Read,
}

/// A file that was read and found sound.
#[derive(Debug, Clone, Copy)]
pub(super) struct ReadFile {
    pub(super) pos: Pos,
    pub(super) stat: Stat,
}

#[derive(Default)]
pub(super) struct TreeCheck {
    /// In the order of the index. Nothing is listed below a directory that is missing.
    pub(super) faults: Vec<FaultAt>,
    /// One for each inode that was read.
    pub(super) read: Vec<ReadFile>,
}

/// Checks every name, type, x bit, size and symlink target, and reads the files that `trust` asks
/// for.
///
/// If the tree is known to have been whole at the time `whole_since`, the directories that have not
/// changed from then on are not listed.
pub(super) fn check_tree(
    heap: &Heap,
    tree: &Dir,
    index: &Index,
    whole_since: Option<Time>,
    trust: impl Fn(Entry<'_>, &Stat) -> Result<Trust> + Sync,
) -> Result<TreeCheck> {
    let cx = &heap.cx;
    let inspector = Inspector {
        heap,
        whole_since,
        trust,
        faults: Mutex::default(),
        suspects: Mutex::default(),
    };
    cx.begin("checking", index.len() as u64, 0);
    let inspect_one = |cursor: &mut Cursor<'_>, pos: Pos| {
        if pos.is_multiple_of(PROGRESS_STEP) {
            cx.advance(PROGRESS_STEP.min(index.len() - pos) as u64, 0);
        }
        let entry = index.at(pos);
        if let Err(error) = inspector.inspect(cursor, entry) {
            inspector.report(entry, fault_of(error)?);
        }
        Ok(())
    };
    for_each(cx, index.len(), || Cursor::new(tree), inspect_one)?;

    let mut check = read_suspects(tree, index, &into_inner(inspector.suspects), cx)?;
    check.faults.extend(into_inner(inspector.faults));
    add_hidden_extras(tree, index, &mut check.faults);
    check.faults.sort();
    check.faults.dedup();
    drop_faults_below_faults(index, &mut check.faults);
    Ok(check)
}

/// A file that must be read.
struct Suspect {
    pos: Pos,
    inode: u64,
}

/// The first round, which all threads share.
struct Inspector<'a, T> {
    heap: &'a Heap,
    whole_since: Option<Time>,
    trust: T,
    faults: Mutex<Vec<FaultAt>>,
    suspects: Mutex<Vec<Suspect>>,
}

impl<T: Fn(Entry<'_>, &Stat) -> Result<Trust>> Inspector<'_, T> {
    fn inspect(&self, cursor: &mut Cursor<'_>, entry: Entry<'_>) -> Result<()> {
        // The top of the tree has no parent, and an empty name that stands for itself.
        let parent = cursor.dir_of(entry.parent().unwrap_or(entry))?;
        if entry.mode().is_dir() {
            self.inspect_dir(parent, entry)
        } else {
            self.inspect_leaf(parent, entry)
        }
    }

    fn inspect_dir(&self, parent: &Dir, entry: Entry<'_>) -> Result<()> {
        if let Some(time) = self.whole_since
            && entry.parent().is_some()
            && is_dir_unchanged_since(&parent.stat(entry.name())?, time)
        {
            return Ok(());
        }
        // With as many names as expected, an extra one means that another is missing. That fault is
        // found by itself, and `add_hidden_extras` then looks here again.
        let listing = parent.open_dir(entry.name())?.list_once()?;
        if listing.len() == entry.children().count() {
            return Ok(());
        }
        for (name, _) in listing.iter() {
            if entry.child(name).is_none() {
                self.report(entry, Fault::Extra(name.to_vec()));
            }
        }
        Ok(())
    }

    fn inspect_leaf(&self, parent: &Dir, entry: Entry<'_>) -> Result<()> {
        let Some(stat) = parent.stat_if_exists(entry.name())? else {
            self.report(entry, Fault::Missing);
            return Ok(());
        };
        if !self.heap.layout.has_mode(&stat, entry.mode()) {
            self.report(entry, Fault::Mode);
        } else if entry.mode() == Mode::Symlink {
            let target = parent.read_link(entry.name())?;
            if Id::of_blob(&target) != entry.id() {
                self.report(entry, Fault::Content);
            }
        } else if stat.size != entry.size() {
            self.report(entry, Fault::Content);
        } else if (self.trust)(entry, &stat)? == Trust::Read {
            lock(&self.suspects).push(Suspect {
                pos: entry.pos,
                inode: stat.inode,
            });
        }
        Ok(())
    }

    fn report(&self, entry: Entry<'_>, fault: Fault) {
        lock(&self.faults).push(FaultAt::new(entry, fault));
    }
}

/// A ctime in whole seconds is no evidence, since a change in the same second would not move it.
fn is_dir_unchanged_since(stat: &Stat, time: Time) -> bool {
    stat.mode() == Some(Mode::Directory) && stat.changed.nanos != 0 && stat.changed < time
}

/// Turns an error into a fault if the tree is to blame. Any other error ends the check.
fn fault_of(error: Error) -> Result<Fault> {
    if error.is_missing() {
        Ok(Fault::Missing)
    } else if error.met_non_directory() {
        Ok(Fault::Mode)
    } else if is_unreadable(&error) {
        Ok(Fault::Unreadable(error.cause()))
    } else {
        Err(error)
    }
}

/// Finds the extra names in the directories from which a name is missing.
fn add_hidden_extras(tree: &Dir, index: &Index, faults: &mut Vec<FaultAt>) {
    let mut parents: Vec<Pos> = faults
        .iter()
        .filter(|found| found.fault == Fault::Missing)
        .filter_map(|found| index.at(found.pos).parent())
        .map(|parent| parent.pos)
        .collect();
    parents.sort_unstable();
    parents.dedup();
    for pos in parents {
        let parent = index.at(pos);
        // A directory that cannot be listed has its own fault already.
        let Ok(listing) = tree
            .open_dir(&parent.path())
            .and_then(|dir| dir.list_once())
        else {
            continue;
        };
        for (name, _) in listing.iter() {
            if parent.child(name).is_none() {
                faults.push(FaultAt::new(parent, Fault::Extra(name.to_vec())));
            }
        }
    }
}

/// Keeps only the fault of a directory that is missing or wrong, and none for what should be in it.
/// `faults` must be sorted.
fn drop_faults_below_faults(index: &Index, faults: &mut Vec<FaultAt>) {
    let mut hidden_until = 0;
    faults.retain(|found| {
        if found.pos < hidden_until {
            return false;
        }
        if !matches!(found.fault, Fault::Extra(_)) {
            hidden_until = index.at(found.pos).end();
        }
        true
    });
}

/// The second round.
fn read_suspects(
    tree: &Dir,
    index: &Index,
    suspects: &[Suspect],
    cx: &Context,
) -> Result<TreeCheck> {
    // Of the names that share an inode and an id, only the first is read.
    let group_of = |suspect: &Suspect| (suspect.inode, index.at(suspect.pos).id());
    let mut first_names = HashMap::new();
    for suspect in suspects {
        first_names.entry(group_of(suspect)).or_insert(suspect.pos);
    }
    let mut to_read: Vec<u32> = first_names.values().map(|&pos| pos as u32).collect();
    to_read.sort_unstable();

    let size_of = |pos: u32| index.at(pos as Pos).size();
    let new_reader = || Reader {
        index,
        cursor: Cursor::new(tree),
        sound: Vec::new(),
        faults: HashMap::new(),
    };
    let mut check = TreeCheck::default();
    let mut faults_of_first_names = HashMap::new();
    for reader in streams::run(cx, "reading", to_read, size_of, new_reader)? {
        check.read.extend(reader.sound);
        faults_of_first_names.extend(reader.faults);
    }

    for suspect in suspects {
        let first_name = first_names[&group_of(suspect)];
        if let Some(fault) = faults_of_first_names.get(&first_name) {
            let entry = index.at(suspect.pos);
            check.faults.push(FaultAt::new(entry, fault.clone()));
        }
    }
    Ok(check)
}

/// One thread's part of the second round.
struct Reader<'a> {
    index: &'a Index,
    cursor: Cursor<'a>,
    sound: Vec<ReadFile>,
    faults: HashMap<Pos, Fault>,
}

impl Reader<'_> {
    fn open_file(&mut self, entry: Entry<'_>) -> Result<Input<ReadFile>> {
        let file = self.cursor.dir_of(entry)?.open_file(entry.name())?;
        let state = ReadFile {
            pos: entry.pos,
            stat: file.stat()?,
        };
        Ok(Input {
            file,
            size: entry.size(),
            state,
        })
    }
}

impl Task for Reader<'_> {
    type State = ReadFile;

    fn open(&mut self, item: u32) -> Result<Option<Input<ReadFile>>> {
        let entry = self.index.at(item as Pos);
        match self.open_file(entry) {
            Ok(input) => Ok(Some(input)),
            Err(error) => {
                self.faults.insert(entry.pos, fault_of(error)?);
                Ok(None)
            }
        }
    }

    fn finish(
        &mut self,
        input: Input<ReadFile>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<ReadFile>>> {
        let pos = input.state.pos;
        let fault = match outcome {
            Outcome::Hashed(id, _) if id == self.index.at(pos).id() => {
                self.sound.push(input.state);
                return Ok(None);
            }
            Outcome::Failed(error) => fault_of(error)?,
            _ => Fault::Content,
        };
        self.faults.insert(pos, fault);
        Ok(None)
    }
}
