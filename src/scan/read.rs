//! Reads the files of a scan, and makes sure that each stood still meanwhile.
//!
//! Usually a `stat` before and after shows that. It does not for a file that is open or mapped for
//! writing, so a scan with a writer check reads such a file a second time and compares.

use std::path::Path;
use std::time::Duration;

use super::streams::{self, Input, Outcome, PIECE, Task};
use super::{Fingerprint, Scan, Seen};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::Entry;
use crate::object::{Hasher, Id, Mode};
use crate::sys::{Cursor, Dir, File, Kind, Stat, Writers};

/// How often a file is tried.
const ATTEMPTS: u32 = 5;

/// A file or symlink that was read from start to end and did not change.
pub(crate) struct Found<'a> {
    pub(crate) entry: Entry<'a>,
    pub(crate) mode: Mode,
    pub(crate) id: Id,
    pub(crate) stat: Stat,
    /// The content, if it came in one piece.
    pub(crate) whole: Option<&'a [u8]>,
    pub(crate) place: (&'a Dir, &'a [u8]),
    pub(crate) writers: Writers,
}

pub(crate) enum Kept {
    Done,
    /// The file is a blob's own inode, and will look like this.
    Linked(Fingerprint),
    /// The keeper wants the content after all.
    ReadAgain,
}

/// One thread's part in doing something with the content that a scan reads.
pub(crate) trait Keeper {
    /// What the keeper has of one file while it is read.
    type Copy: Default;

    /// Prepares for a file. It may give a clone, to be read in its place.
    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        again: bool,
    ) -> Result<(Self::Copy, Option<File>)>;

    fn piece(&mut self, copy: &mut Self::Copy, bytes: &[u8]) -> Result<()>;

    /// Drops what was kept of a file that changed.
    fn discard(&mut self, copy: Self::Copy) -> Result<()> {
        drop(copy);
        Ok(())
    }

    fn end(&mut self, copy: Self::Copy, found: &Found<'_>) -> Result<Kept>;
}

pub(crate) fn changed(path: &Path, how: &str) -> Error {
    Error::new(
        ErrorKind::Changed,
        format!("the file {how} while it was being read"),
    )
    .in_file(path)
    .with_hint("stop what writes to it, or leave it out with --exclude")
}

/// An entry's place, mode, size and id, and what else was seen of it.
type Finding = (u32, Mode, u64, Id, Seen);

/// What reading found out, for [`Scan::record`]. It is kept in pages, since a list that doubles leaves freed memory behind.
#[derive(Default)]
pub(crate) struct Read(Vec<Vec<Finding>>);

impl Read {
    const PAGE: usize = 1024;

    fn push(&mut self, finding: Finding) {
        if self.0.last().is_none_or(|page| page.len() == Self::PAGE) {
            self.0.push(Vec::with_capacity(Self::PAGE));
        }
        self.0
            .last_mut()
            .expect("a page with room was just ensured")
            .push(finding);
    }
}

impl Scan {
    /// Reads the entries at `items`, and gives back each thread's keeper.
    pub(crate) fn read<K: Keeper + Send>(
        &self,
        step: &str,
        items: Vec<u32>,
        cx: &Context,
        make: impl Fn() -> K + Sync,
    ) -> Result<(Read, Vec<K>)> {
        let size_of = |pos: u32| self.index.at(pos as usize).size();
        let reader = || Reader {
            scan: self,
            cx,
            cursor: Cursor::new(&self.root),
            keeper: make(),
            results: Read::default(),
        };
        let readers = streams::run(cx, step, items, size_of, reader)?;
        let (pages, keepers): (Vec<_>, _) = readers
            .into_iter()
            .map(|reader| (reader.results.0, reader.keeper))
            .unzip();
        Ok((Read(pages.into_iter().flatten().collect()), keepers))
    }

    /// Puts what was read into the index, which is then complete.
    pub(crate) fn record(&mut self, read: Read) {
        for (pos, mode, size, id, seen) in read.0.into_iter().flatten() {
            self.index.set(pos as usize, mode, size, id);
            self.seen[pos as usize] = seen;
        }
        self.index.seal();
    }
}

struct Reader<'a, K> {
    scan: &'a Scan,
    cx: &'a Context,
    cursor: Cursor<'a>,
    keeper: K,
    results: Read,
}

#[derive(Clone, Copy)]
struct Attempt<'a> {
    entry: Entry<'a>,
    number: u32,
    /// The keeper asked for this reading.
    again: bool,
    /// How the file looked before.
    before: Fingerprint,
    writers: Writers,
}

struct Reading<'a, C> {
    attempt: Attempt<'a>,
    copy: C,
    /// The source, if a clone is being read.
    source: Option<File>,
}

impl<'a, K: Keeper> Reader<'a, K> {
    fn begin(&mut self, mut attempt: Attempt<'a>) -> Result<Option<Input<Reading<'a, K::Copy>>>> {
        let entry = attempt.entry;
        let opened = self
            .scan
            .locate(&mut self.cursor, entry)
            .and_then(|(dir, name)| match entry.mode() {
                Mode::Symlink => Ok(Err((dir.stat(name)?, dir.read_link(name)?))),
                _ => dir.file(name).map(Ok),
            });
        let source = match opened {
            Ok(Ok(file)) => file,
            Ok(Err((stat, target))) => {
                let stat = Stat {
                    size: target.len() as u64,
                    ..stat
                };
                return self.end(
                    attempt,
                    K::Copy::default(),
                    Id::of_blob(&target),
                    stat,
                    Some(&target),
                );
            }
            Err(error) if error.is_missing() => return self.retry(attempt, "vanished"),
            Err(error) if error.met_other_file_type() => {
                return self.retry(attempt, "changed its type");
            }
            Err(error) => return Err(error),
        };
        let mut size = entry.size();
        if attempt.number > 0 || attempt.before == Fingerprint::NONE || attempt.before.is_linked() {
            let stat = self.stat(entry, &source)?;
            if stat.kind != Kind::File {
                return self.retry(attempt, "changed its type");
            }
            (size, attempt.before) = (stat.size, Fingerprint::of(&stat));
        }
        if self.scan.seen[entry.pos].file_system.may_have_stale_pages() {
            source.drop_cached_pages(size);
        }
        attempt.writers = self.writers(entry, &source)?;
        let (copy, clone) = self.keeper.begin(entry, &source, size, attempt.again)?;
        let (file, source) = match clone {
            Some(clone) => (clone, Some(source)),
            None => (source, None),
        };
        Ok(Some(Input {
            file,
            size,
            state: Reading {
                attempt,
                copy,
                source,
            },
        }))
    }

    fn stat(&self, entry: Entry<'_>, file: &File) -> Result<Stat> {
        if self.scan.seen[entry.pos].file_system.caches_attributes() {
            file.fresh_stat()
        } else {
            file.stat()
        }
    }

    fn writers(&self, entry: Entry<'_>, file: &File) -> Result<Writers> {
        match &self.scan.writer_check {
            Some(check) => check.writers(file, self.scan.seen[entry.pos].file_system),
            None => Ok(Writers::None),
        }
    }

    /// Whether the file's times could have stayed the same under a write.
    fn times_may_miss_a_write(&self, attempt: &Attempt<'_>) -> bool {
        let seen = self.scan.seen[attempt.entry.pos];
        // A file that has just changed can change again within the same tick of the clock.
        let is_racy = seen.young || attempt.number > 0;
        attempt.writers != Writers::None || is_racy || seen.file_system.hides_mapped_writes()
    }

    /// Whether `file`, whose times are as they were, really had the content `id` all the while.
    fn held_still(
        &self,
        attempt: &mut Attempt<'a>,
        file: &File,
        size: u64,
        id: Id,
    ) -> Result<bool> {
        if self.scan.writer_check.is_none() {
            return Ok(true);
        }
        if self.scan.seen[attempt.entry.pos]
            .file_system
            .delays_mapped_writes()
        {
            attempt.writers = attempt.writers.max(self.writers(attempt.entry, file)?);
        }
        if self.times_may_miss_a_write(attempt) {
            starts_with_blob(file, size, id, self.cx)
        } else {
            Ok(true)
        }
    }

    fn retry(
        &mut self,
        attempt: Attempt<'a>,
        how: &str,
    ) -> Result<Option<Input<Reading<'a, K::Copy>>>> {
        if attempt.number + 1 == ATTEMPTS {
            return Err(changed(&self.scan.path_of(attempt.entry), how));
        }
        // The first retry is at once: a link to another name of the file is enough to cause it.
        std::thread::sleep(Duration::from_millis(20) * attempt.number.pow(2));
        self.cursor = Cursor::new(&self.scan.root);
        self.begin(Attempt {
            number: attempt.number + 1,
            ..attempt
        })
    }

    fn end(
        &mut self,
        attempt: Attempt<'a>,
        copy: K::Copy,
        id: Id,
        stat: Stat,
        whole: Option<&[u8]>,
    ) -> Result<Option<Input<Reading<'a, K::Copy>>>> {
        let entry = attempt.entry;
        let mode = if entry.mode() == Mode::Symlink {
            Mode::Symlink
        } else {
            Mode::of_file(stat.permissions)
        };
        let place = self.scan.locate(&mut self.cursor, entry)?;
        let first = self.scan.seen[entry.pos];
        let now = Fingerprint::of(&stat);
        let seen = match self.keeper.end(
            copy,
            &Found {
                entry,
                mode,
                id,
                stat,
                whole,
                place,
                writers: attempt.writers,
            },
        )? {
            Kept::ReadAgain => {
                return self.begin(Attempt {
                    again: true,
                    ..attempt
                });
            }
            Kept::Linked(fingerprint) => Seen {
                fingerprint,
                young: false,
                ..first
            },
            Kept::Done => Seen {
                fingerprint: now,
                young: first.young || now != first.fingerprint,
                ..first
            },
        };
        self.results.push((
            entry.pos as u32,
            mode,
            stat.size,
            id,
            Seen {
                known: true,
                writers: attempt.writers,
                ..seen
            },
        ));
        Ok(None)
    }
}

impl<'a, K: Keeper> Task for Reader<'a, K> {
    type State = Reading<'a, K::Copy>;

    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>> {
        let entry = self.scan.index.at(item as usize);
        let before = self.scan.seen[entry.pos].fingerprint;
        self.begin(Attempt {
            entry,
            number: 0,
            again: false,
            before,
            writers: Writers::None,
        })
    }

    fn piece(&mut self, state: &mut Self::State, bytes: &[u8]) -> Result<()> {
        self.keeper.piece(&mut state.copy, bytes)
    }

    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>> {
        let Reading {
            mut attempt,
            copy,
            source,
        } = input.state;
        let file = source.unwrap_or(input.file);
        let stat = self.stat(attempt.entry, &file)?;
        match outcome {
            _ if stat.kind != Kind::File => {}
            Outcome::Hashed(id, whole) if Fingerprint::of(&stat) == attempt.before => {
                if self.held_still(&mut attempt, &file, stat.size, id)? {
                    drop(file);
                    return self.end(attempt, copy, id, stat, whole);
                }
            }
            Outcome::Failed(error) => return Err(error),
            Outcome::Hashed(..) | Outcome::WrongSize => {}
        }
        drop(file);
        self.keeper.discard(copy)?;
        self.retry(attempt, "kept changing")
    }
}

/// Whether the first `size` bytes of `file` are the blob `id`. What was appended since does not matter.
fn starts_with_blob(file: &File, size: u64, id: Id, cx: &Context) -> Result<bool> {
    let mut hasher = Hasher::for_blob(size);
    let mut buffer = vec![0; size.min(PIECE as u64) as usize];
    for offset in (0..size).step_by(PIECE) {
        cx.check()?;
        let wanted = (size - offset).min(PIECE as u64) as usize;
        if file.read_at(&mut buffer[..wanted], offset, wanted)? < wanted {
            return Ok(false);
        }
        hasher.update(&buffer[..wanted]);
    }
    Ok(hasher.finish().to_id() == id)
}
