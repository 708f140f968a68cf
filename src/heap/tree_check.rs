//! Compares a stored tree with its index.

use std::sync::Mutex;

use foldhash::{HashMap, HashMapExt};

use super::Heap;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::join_path;
use crate::garidx::{Entry, Index, Pos};
use crate::object::{Id, Mode};
use crate::scan::streams::{self, Input, Outcome, Task};
use crate::sys::{Cursor, Dir, Stat, Time};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    Missing,
    /// The type or the x bit.
    Mode,
    Content,
    Unreadable(String),
    /// The directory has this name, which the index lacks.
    Extra(Vec<u8>),
}

impl Fault {
    /// The path below the tree of this fault at `entry`.
    pub(super) fn path(&self, entry: Entry<'_>) -> Vec<u8> {
        if let Self::Extra(name) = self {
            join_path(&entry.path(), name)
        } else {
            entry.path()
        }
    }
}

#[derive(Default)]
pub(super) struct TreeCheck {
    /// In index order. Nothing is listed below a directory that is missing.
    pub(super) faults: Vec<(Pos, Fault)>,
    /// The files that were read and found sound, one for each inode.
    pub(super) read: Vec<(Pos, Stat)>,
}

/// Checks every name, type, x bit, size and symlink target, and reads the files that `trusted` does not vouch for.
/// If the tree was whole at some time `since`, a directory that has not changed from then on is not listed.
pub(super) fn check_tree(
    heap: &Heap,
    tree: &Dir,
    index: &Index,
    since: Option<Time>,
    trusted: impl Fn(Entry<'_>, &Stat) -> Result<bool> + Sync,
) -> Result<TreeCheck> {
    let cx = &heap.cx;
    let (faults, suspects) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
    let report = |entry: Entry<'_>, fault: Fault| lock(&faults).push((entry.pos, fault));
    let look = |cursor: &mut Cursor<'_>, entry: Entry<'_>| {
        let dir = cursor.dir_of(entry.parent().unwrap_or(entry))?;
        if entry.mode().is_dir() {
            let is_settled = |stat: Stat| {
                stat.mode() == Some(Mode::Directory)
                    && stat.changed.nanos != 0
                    && Some(stat.changed) < since
            };
            if since.is_some() && entry.parent().is_some() && is_settled(dir.stat(entry.name())?) {
                return Ok(());
            }
            let listing = dir.dir(entry.name())?.read()?;
            // With as many names as expected, a strange one means a missing one too, which is found by itself.
            if listing.len() != entry.children().count() {
                let extra = listing
                    .iter()
                    .filter(|(name, _)| entry.child(name).is_none());
                extra.for_each(|(name, _)| report(entry, Fault::Extra(name.to_vec())));
            }
            return Ok(());
        }
        match dir.find(entry.name())? {
            None => report(entry, Fault::Missing),
            Some(stat) if !heap.has_mode(&stat, entry.mode()) => report(entry, Fault::Mode),
            Some(_) if entry.mode() == Mode::Symlink => {
                if Id::of_blob(&dir.read_link(entry.name())?) != entry.id() {
                    report(entry, Fault::Content);
                }
            }
            Some(stat) if stat.size != entry.size() => report(entry, Fault::Content),
            Some(stat) if !trusted(entry, &stat)? => lock(&suspects).push((entry.pos, stat.inode)),
            Some(_) => {}
        }
        Ok(())
    };
    cx.begin("checking", index.len() as u64, 0);
    for_each(
        cx,
        index.len(),
        || Cursor::new(tree),
        |cursor, pos| {
            if pos.is_multiple_of(256) {
                cx.advance(256.min(index.len() - pos) as u64, 0);
            }
            look(cursor, index.at(pos))
                .or_else(|error| fault_of(error).map(|fault| report(index.at(pos), fault)))
        },
    )?;
    let (mut faults, suspects) = (into_inner(faults), into_inner(suspects));
    let read = read_suspects(tree, index, cx, &suspects, &mut faults)?;
    Ok(TreeCheck {
        faults: tidy(tree, index, faults),
        read,
    })
}

/// An error that speaks of the tree is a finding; one that speaks of this process is not.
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

pub(super) fn is_unreadable(error: &Error) -> bool {
    error.io_error().is_some() && !error.is_out_of_resources()
}

/// Drops what lies below a faulty directory, and finds the strange names that hid behind missing ones.
fn tidy(tree: &Dir, index: &Index, mut faults: Vec<(Pos, Fault)>) -> Vec<(Pos, Fault)> {
    let missing = faults.iter().filter(|(_, fault)| *fault == Fault::Missing);
    let mut parents: Vec<_> = missing
        .filter_map(|(pos, _)| Some(index.at(*pos).parent()?.pos))
        .collect();
    parents.sort_unstable();
    parents.dedup();
    for dir in parents.into_iter().map(|pos| index.at(pos)) {
        let listing = tree
            .dir(&dir.path())
            .and_then(|dir| dir.read())
            .unwrap_or_default();
        let extra = listing.iter().filter(|(name, _)| dir.child(name).is_none());
        faults.extend(extra.map(|(name, _)| (dir.pos, Fault::Extra(name.to_vec()))));
    }
    faults.sort();
    faults.dedup();
    let mut hidden_until = 0;
    faults.retain(|(pos, fault)| {
        let shown = *pos >= hidden_until;
        if shown && !matches!(fault, Fault::Extra(_)) {
            hidden_until = index.at(*pos).end();
        }
        shown
    });
    faults
}

fn read_suspects(
    tree: &Dir,
    index: &Index,
    cx: &Context,
    suspects: &[(Pos, u64)],
    faults: &mut Vec<(Pos, Fault)>,
) -> Result<Vec<(Pos, Stat)>> {
    let mut first = HashMap::new();
    let leaders: Vec<Pos> = suspects
        .iter()
        .map(|&(pos, inode)| *first.entry((inode, index.at(pos).id())).or_insert(pos))
        .collect();
    let mut items: Vec<u32> = first.into_values().map(|pos| pos as u32).collect();
    items.sort_unstable();
    let reader = || Reader {
        index,
        cursor: Cursor::new(tree),
        sound: Vec::new(),
        faults: Vec::new(),
    };
    let (mut sound, mut found) = (Vec::new(), HashMap::new());
    for reader in streams::run(
        cx,
        "reading",
        items,
        |pos| index.at(pos as Pos).size(),
        reader,
    )? {
        sound.extend(reader.sound);
        found.extend(reader.faults);
    }
    faults.extend(
        suspects
            .iter()
            .zip(leaders)
            .filter_map(|(&(pos, _), leader)| Some((pos, found.get(&leader)?.clone()))),
    );
    Ok(sound)
}

struct Reader<'a> {
    index: &'a Index,
    cursor: Cursor<'a>,
    sound: Vec<(Pos, Stat)>,
    faults: Vec<(Pos, Fault)>,
}

impl Task for Reader<'_> {
    type State = (Pos, Stat);

    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>> {
        let entry = self.index.at(item as Pos);
        match self
            .cursor
            .dir_of(entry)
            .and_then(|dir| dir.file(entry.name()))
            .and_then(|file| Ok((file.stat()?, file)))
        {
            Ok((stat, file)) => {
                return Ok(Some(Input {
                    file,
                    size: entry.size(),
                    state: (entry.pos, stat),
                }));
            }
            Err(error) => self.faults.push((entry.pos, fault_of(error)?)),
        }
        Ok(None)
    }

    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>> {
        let pos = input.state.0;
        match outcome {
            Outcome::Hashed(id, _) if id == self.index.at(pos).id() => self.sound.push(input.state),
            Outcome::Failed(error) => self.faults.push((pos, fault_of(error)?)),
            _ => self.faults.push((pos, Fault::Content)),
        }
        Ok(None)
    }
}
