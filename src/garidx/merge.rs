//! Merges two listings that came from a third, path by path.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::SortKey;
use super::builder::Builder;
use super::index::{Entry, Index};
use super::pairs::{Pair, differences};
use super::read::Side;
use super::write::{HEADER, push_line};
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::object::Mode;

/// Why a path cannot be merged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both sides changed or added it, differently.
    BothChanged,
    /// Ours changed it, and theirs removed it.
    RemovedByTheirs,
    /// Theirs changed it, and ours removed it.
    RemovedByOurs,
    /// One side has a file there, and the other a directory.
    FileAndDirectory,
}

/// A path that the two sides disagree on.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The path.
    pub path: Vec<u8>,
    /// How they disagree.
    pub kind: ConflictKind,
}

/// What [`Index::merge`] made. Both listings have every change that does not conflict.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Merged {
    /// The conflicts. If there are none, the two listings are equal.
    pub conflicts: Vec<Conflict>,
    /// The merge, with each conflict settled our way.
    pub ours: Index,
    /// The merge, with each conflict settled their way.
    pub theirs: Index,
}

/// What the base, the side that wins conflicts and the other side have at one path.
type Three<'a> = [Option<Entry<'a>>; 3];

enum Step<'a> {
    Copy(Entry<'a>),
    /// One side's content, with the other's x bit.
    Chmod(Entry<'a>, Mode),
    Enter(&'a [u8], Three<'a>),
}

impl<'a> Step<'a> {
    fn sort_key(&self) -> SortKey<'a> {
        match *self {
            Self::Copy(entry) | Self::Chmod(entry, _) => entry.sort_key(),
            Self::Enter(name, _) => SortKey::dir(name),
        }
    }
}

/// The value after both sides' changes, unless they differ.
fn settle<T: PartialEq>([base, ours, theirs]: [T; 3]) -> Option<usize> {
    if ours == theirs || theirs == base {
        Some(1)
    } else {
        (ours == base).then_some(2)
    }
}

fn decide<'a>(name: &'a [u8], three: Three<'a>) -> Result<Option<Step<'a>>, ConflictKind> {
    if let Some(side) = settle(three.map(|entry| entry.map(|entry| (entry.mode(), entry.id())))) {
        return Ok(three[side].map(Step::Copy));
    }
    match three.map(|entry| entry.map(|entry| entry.mode().is_dir())) {
        // One side may have removed the directory, or the file in whose place the other has put one.
        [_, Some(true), Some(true) | None] | [_, None, Some(true)] => Ok(Some(Step::Enter(
            name,
            three.map(|entry| entry.filter(|entry| entry.mode().is_dir())),
        ))),
        [_, Some(true), _] | [_, _, Some(true)] => Err(ConflictKind::FileAndDirectory),
        // Both removed the directory, and one put a file there.
        [Some(true), None, _] | [Some(true), _, None] => Ok(three[1].or(three[2]).map(Step::Copy)),
        [_, None, _] => Err(ConflictKind::RemovedByOurs),
        [_, _, None] => Err(ConflictKind::RemovedByTheirs),
        _ => {
            let files = three.map(|entry| entry.filter(|entry| entry.mode().is_file()));
            let (content, mode) = (
                settle(files.map(|file| file.map(Entry::id))),
                settle(files.map(|file| file.map(Entry::mode))),
            );
            let both = content
                .zip(mode)
                .filter(|_| files.iter().all(Option::is_some))
                .and_then(|(content, mode)| files[content].zip(files[mode]));
            both.map(|(content, mode)| Some(Step::Chmod(content, mode.mode())))
                .ok_or(ConflictKind::BothChanged)
        }
    }
}

fn steps<'a>(
    dirs: Three<'a>,
    path: &[u8],
    conflicts: &mut Vec<Conflict>,
) -> std::vec::IntoIter<Step<'a>> {
    let mut names = BTreeMap::<_, Three<'a>>::new();
    for (side, dir) in dirs.into_iter().enumerate() {
        dir.into_iter()
            .flat_map(Entry::children)
            .for_each(|child| names.entry(child.name()).or_default()[side] = Some(child));
    }
    let step = |(name, three): (&'a [u8], Three<'a>)| {
        decide(name, three).unwrap_or_else(|kind| {
            conflicts.push(Conflict {
                path: join_path(path.strip_suffix(b"/").unwrap_or(path), name),
                kind,
            });
            three[1].map(Step::Copy)
        })
    };
    let mut steps: Vec<_> = names.into_iter().filter_map(step).collect();
    steps.sort_by(|a, b| a.sort_key().compare(b.sort_key()));
    steps.into_iter()
}

fn merge_for(base: &Index, winner: &Index, other: &Index) -> Result<(Index, Vec<Conflict>)> {
    let (mut builder, mut conflicts) = (Builder::new(), Vec::new());
    let mut stack = vec![(
        steps(
            [base, winner, other].map(|index| Some(index.root())),
            b"",
            &mut conflicts,
        ),
        true,
    )];
    while let Some((rest, stays)) = stack.last_mut() {
        match rest.next() {
            Some(Step::Copy(entry)) => builder.copy(entry)?,
            Some(Step::Chmod(entry, mode)) => {
                builder.push(entry.name(), mode, entry.size(), entry.id())?;
            }
            Some(Step::Enter(name, dirs)) => {
                builder.push_dir(name)?;
                // A directory that one side removed stays only for what the other put in it.
                let stays = dirs[0].is_none() || (dirs[1].is_some() && dirs[2].is_some());
                stack.push((steps(dirs, builder.open_path(), &mut conflicts), stays));
            }
            None => {
                if *stays {
                    builder.close()
                } else {
                    builder.close_or_drop()
                }
                stack.pop();
            }
        }
    }
    conflicts.sort_by(|a, b| a.path.cmp(&b.path));
    Ok((builder.finish(), conflicts))
}

impl Index {
    /// Takes what each side changed since `base`, and computes the directories' ids anew.
    /// A change of content and one of the x bit go together. Moves are not followed.
    pub fn merge(base: &Self, ours: &Self, theirs: &Self) -> Result<Merged> {
        let (for_ours, conflicts) = merge_for(base, ours, theirs)?;
        let for_theirs = if conflicts.is_empty() {
            for_ours.clone()
        } else {
            merge_for(base, theirs, ours)?.0
        };
        Ok(Merged {
            conflicts,
            ours: for_ours,
            theirs: for_theirs,
        })
    }
}

impl Merged {
    /// Reads what [`write_to`](Self::write_to) wrote, and checks each side as [`Index::parse`] does.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let ours = Index::parse_side(bytes, Side::Ours)?;
        let theirs = Index::parse_side(bytes, Side::Theirs)?;
        let mut conflicts = Vec::new();
        for pair in differences(ours.root(), theirs.root()) {
            let (entry, other_side, if_absent_there) = match pair {
                Pair::Both(entry, _) => {
                    conflicts.push(Conflict {
                        path: entry.path(),
                        kind: ConflictKind::BothChanged,
                    });
                    continue;
                }
                Pair::Old(entry) => (entry, &theirs, ConflictKind::RemovedByTheirs),
                Pair::New(entry) => (entry, &ours, ConflictKind::RemovedByOurs),
            };
            let path = entry.path();
            let kind = if other_side.get(&path).is_some() {
                ConflictKind::FileAndDirectory
            } else {
                if_absent_there
            };
            conflicts.push(Conflict { path, kind });
        }
        conflicts.sort_by(|a, b| a.path.cmp(&b.path));
        conflicts.dedup();
        Ok(Self {
            conflicts,
            ours,
            theirs,
        })
    }

    /// Writes the merge as a garidx file. Conflicts get git's markers, so that the file does
    /// not pass as an index; taking the same side at every marker makes it one.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        let lines = |index| {
            Index::entries(index).map(|entry| {
                let (mut key, mut line) = (entry.path(), Vec::new());
                push_line(&mut line, &key, entry);
                key.extend((entry.mode().is_dir() && !key.is_empty()).then_some(b'/'));
                (key, line)
            })
        };
        let (mut ours, mut theirs) = (lines(&self.ours).peekable(), lines(&self.theirs).peekable());
        let (mut left, mut right) = (Vec::new(), Vec::new());
        out.write_all(HEADER)?;
        loop {
            match (ours.peek(), theirs.peek()) {
                (a, b) if a == b => {
                    if !left.is_empty() || !right.is_empty() {
                        let (left, right) = (std::mem::take(&mut left), std::mem::take(&mut right));
                        out.write_all(
                            &[
                                b"<<<<<<< ours\n",
                                &left[..],
                                b"=======\n",
                                &right,
                                b">>>>>>> theirs\n",
                            ]
                            .concat(),
                        )?;
                    }
                    let Some(((_, line), _)) = ours.next().zip(theirs.next()) else {
                        return Ok(());
                    };
                    out.write_all(&line)?;
                }
                (Some(a), b) if b.is_none_or(|b| a.0 <= b.0) => {
                    left.extend(ours.next().unwrap_or_default().1)
                }
                _ => right.extend(theirs.next().unwrap_or_default().1),
            }
        }
    }
}
