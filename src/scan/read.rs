//! The third step of a scan: reading files, and making sure that none changed while it was read.
//!
//! Usually, the same `stat` before and after the reading shows that. It does not for a file that is
//! racy, or is open or mapped for writing. A scan that checks for writers therefore reads such a
//! file a second time and compares the ids. A file that did change is retried a few times, and then
//! fails the scan.

use std::path::Path;
use std::time::Duration;

use super::file_state::FileState;
use super::fingerprint::Fingerprint;
use super::read_results::{FileResult, ReadResults};
use super::sink::{ContentSink, HashedFile, ReadReason, SinkOutcome};
use super::source::Scan;
use super::streams::{self, Input, Outcome, PIECE, Task};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::Entry;
use crate::object::{Hasher, Id, Mode};
use crate::sys::{Cursor, File, Kind, Stat, Writers};

/// How often a file that changes is tried in all.
const MAX_ATTEMPTS: u32 = 5;

/// The pause before a retry is this, times the square of the number of earlier retries.
const RETRY_DELAY: Duration = Duration::from_millis(20);

impl Scan {
    /// Reads the entries at `positions`, and passes their content to a sink.
    ///
    /// Each thread gets its own sink from `make_sink`, and all the sinks are returned with the
    /// results. `step` names the work in progress reports.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read or a sink fails, and with [`ErrorKind::Changed`] if a file
    /// vanishes, changes its type or keeps changing.
    pub(crate) fn read<S: ContentSink + Send>(
        &self,
        step: &str,
        positions: Vec<u32>,
        cx: &Context,
        make_sink: impl Fn() -> S + Sync,
    ) -> Result<(ReadResults, Vec<S>)> {
        let size_of = |pos: u32| self.index.at(pos as usize).size();
        let make_reader = || Reader {
            scan: self,
            cx,
            cursor: Cursor::new(&self.root),
            sink: make_sink(),
            results: ReadResults::default(),
        };
        let readers = streams::run(cx, step, positions, size_of, make_reader)?;

        let mut results = ReadResults::default();
        let mut sinks = Vec::with_capacity(readers.len());
        for reader in readers {
            results.append(reader.results);
            sinks.push(reader.sink);
        }
        Ok((results, sinks))
    }
}

/// The error for a file that changed while it was read. `how` is a verb phrase, such as "vanished".
pub(crate) fn changed_while_reading(path: &Path, how: &str) -> Error {
    let message = format!("the file {how} while it was being read");
    Error::new(ErrorKind::Changed, message)
        .in_file(path)
        .with_hint("stop what writes to it, or leave it out with `gar add --exclude`")
}

/// One thread's reader.
struct Reader<'a, S> {
    scan: &'a Scan,
    cx: &'a Context,
    cursor: Cursor<'a>,
    sink: S,
    results: ReadResults,
}

/// One try at reading an entry.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    entry: Entry<'a>,
    /// How many earlier attempts found that the file had changed.
    retries: u32,
    reason: ReadReason,
    /// How the file looked before it was read.
    fingerprint_before: Fingerprint,
    writers: Writers,
}

/// What the reader remembers about a file while it is in a hash lane.
struct InProgress<'a, P> {
    attempt: Attempt<'a>,
    pending: P,
    /// The original file, if a clone is being read in its place.
    original: Option<File>,
}

/// The file to read next for an entry, or `None` if the entry is done.
type NextInput<'a, S> = Option<Input<InProgress<'a, <S as ContentSink>::Pending>>>;

enum Opened {
    File(File),
    Symlink { stat: Stat, target: Vec<u8> },
}

impl Attempt<'_> {
    /// Whether the fingerprint from the inspection cannot be compared with one taken after the
    /// reading, because it is out of date, missing or of the linked kind.
    fn needs_new_fingerprint(&self) -> bool {
        self.retries > 0
            || self.fingerprint_before == Fingerprint::NONE
            || self.fingerprint_before.is_linked()
    }
}

impl<'a, S: ContentSink> Reader<'a, S> {
    /// What the inspection found out about `entry`.
    fn inspected(&self, entry: Entry<'_>) -> &'a FileState {
        &self.scan.seen[entry.pos]
    }

    fn begin(&mut self, attempt: Attempt<'a>) -> Result<NextInput<'a, S>> {
        match self.open_entry(attempt.entry) {
            Ok(Opened::File(file)) => self.begin_file(attempt, file),
            Ok(Opened::Symlink { stat, target }) => self.accept_symlink(attempt, stat, &target),
            Err(error) if error.is_missing() => self.retry(attempt, "vanished"),
            Err(error) if error.met_other_file_type() => self.retry(attempt, "changed its type"),
            Err(error) => Err(error),
        }
    }

    fn open_entry(&mut self, entry: Entry<'a>) -> Result<Opened> {
        let (dir, name) = self.scan.locate(&mut self.cursor, entry)?;
        if entry.mode() != Mode::Symlink {
            return Ok(Opened::File(dir.open_file(name)?));
        }
        let stat = dir.stat(name)?;
        let target = dir.read_link(name)?;
        Ok(Opened::Symlink { stat, target })
    }

    fn begin_file(&mut self, mut attempt: Attempt<'a>, file: File) -> Result<NextInput<'a, S>> {
        let entry = attempt.entry;
        let mut size = entry.size();
        if attempt.needs_new_fingerprint() {
            let stat = self.stat(entry, &file)?;
            if stat.kind != Kind::File {
                return self.retry(attempt, "changed its type");
            }
            size = stat.size;
            attempt.fingerprint_before = Fingerprint::of(&stat);
        }

        if self.inspected(entry).file_system.may_have_stale_pages() {
            file.drop_cached_pages(size);
        }
        attempt.writers = self.writers(entry, &file)?;

        let prepared = self.sink.begin(entry, &file, size, attempt.reason)?;
        let mut state = InProgress {
            attempt,
            pending: prepared.pending,
            original: None,
        };
        let file = match prepared.clone {
            Some(clone) => {
                state.original = Some(file);
                clone
            }
            None => file,
        };
        Ok(Some(Input { file, size, state }))
    }

    fn stat(&self, entry: Entry<'_>, file: &File) -> Result<Stat> {
        if self.inspected(entry).file_system.caches_attributes() {
            file.fresh_stat()
        } else {
            file.stat()
        }
    }

    fn writers(&self, entry: Entry<'_>, file: &File) -> Result<Writers> {
        match &self.scan.writer_check {
            Some(check) => check.writers(file, self.inspected(entry).file_system),
            None => Ok(Writers::None),
        }
    }

    /// Whether `file`, which has just been hashed as `id`, had that content the whole time.
    ///
    /// `stat` is from after the reading. Writers that turn up only at this point are added to
    /// `attempt`.
    fn stayed_unchanged(
        &self,
        attempt: &mut Attempt<'a>,
        file: &File,
        stat: &Stat,
        id: Id,
    ) -> Result<bool> {
        if Fingerprint::of(stat) != attempt.fingerprint_before {
            return Ok(false);
        }
        if self.scan.writer_check.is_none() {
            return Ok(true);
        }

        let file_system = self.inspected(attempt.entry).file_system;
        if file_system.delays_mapped_writes() {
            let writers_after = self.writers(attempt.entry, file)?;
            attempt.writers = attempt.writers.max(writers_after);
        }

        if self.times_may_miss_a_write(attempt) {
            starts_with_blob(file, stat.size, id, self.cx)
        } else {
            Ok(true)
        }
    }

    /// Whether the file could have been written to without its times changing.
    fn times_may_miss_a_write(&self, attempt: &Attempt<'_>) -> bool {
        let state = self.inspected(attempt.entry);
        // A file that is retried has just changed, and can change again in the same clock tick.
        let is_racy = state.is_racy() || attempt.retries > 0;
        let has_writers = attempt.writers != Writers::None;
        has_writers || is_racy || state.file_system.hides_mapped_writes()
    }

    /// Starts again on a file that changed. `how` describes the change, should this give up.
    fn retry(&mut self, mut attempt: Attempt<'a>, how: &str) -> Result<NextInput<'a, S>> {
        if attempt.retries + 1 == MAX_ATTEMPTS {
            let path = self.scan.path_of(attempt.entry);
            return Err(changed_while_reading(&path, how));
        }

        // The first retry has no pause, because its cause is often harmless: making a link to
        // another name of the file is enough to move the ctime.
        std::thread::sleep(RETRY_DELAY * attempt.retries.pow(2));

        // The directories that the cursor holds open may have been replaced too.
        self.cursor = Cursor::new(&self.scan.root);
        attempt.retries += 1;
        self.begin(attempt)
    }

    fn accept_symlink(
        &mut self,
        attempt: Attempt<'a>,
        mut stat: Stat,
        target: &[u8],
    ) -> Result<NextInput<'a, S>> {
        stat.size = target.len() as u64;
        let id = Id::of_blob(target);
        self.accept(attempt, S::Pending::default(), id, stat, Some(target))
    }

    /// Hands a file that did not change to the sink, and records the result.
    fn accept(
        &mut self,
        mut attempt: Attempt<'a>,
        pending: S::Pending,
        id: Id,
        stat: Stat,
        whole: Option<&[u8]>,
    ) -> Result<NextInput<'a, S>> {
        let entry = attempt.entry;
        let mode = match entry.mode() {
            Mode::Symlink => Mode::Symlink,
            _ => Mode::of_file(stat.permissions),
        };
        let mut state = *self.inspected(entry);
        state.known = true;
        state.writers = attempt.writers;

        let place = self.scan.locate(&mut self.cursor, entry)?;
        let hashed = HashedFile {
            entry,
            mode,
            id,
            stat,
            whole,
            place,
            writers: attempt.writers,
        };
        match self.sink.end(pending, &hashed)? {
            SinkOutcome::ReadAgain => {
                attempt.reason = ReadReason::RequestedBySink;
                return self.begin(attempt);
            }
            SinkOutcome::Linked(fingerprint) => state.mark_linked(fingerprint),
            SinkOutcome::Done => {
                let fingerprint = Fingerprint::of(&stat);
                // If the file changed after the inspection, nothing waited for that tick to end.
                if fingerprint != state.fingerprint {
                    state.mark_racy();
                }
                state.fingerprint = fingerprint;
            }
        }

        self.results.push(FileResult {
            pos: entry.pos as u32,
            mode,
            size: stat.size,
            id,
            state,
        });
        Ok(None)
    }
}

impl<'a, S: ContentSink> Task for Reader<'a, S> {
    type State = InProgress<'a, S::Pending>;

    fn open(&mut self, item: u32) -> Result<NextInput<'a, S>> {
        let entry = self.scan.index.at(item as usize);
        let attempt = Attempt {
            entry,
            retries: 0,
            reason: ReadReason::Initial,
            fingerprint_before: self.inspected(entry).fingerprint,
            writers: Writers::None,
        };
        self.begin(attempt)
    }

    fn piece(&mut self, state: &mut Self::State, bytes: &[u8]) -> Result<()> {
        self.sink.piece(&mut state.pending, bytes)
    }

    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<NextInput<'a, S>> {
        let InProgress {
            mut attempt,
            pending,
            original,
        } = input.state;
        // It is the original that must be unchanged. A clone is closed here.
        let file = original.unwrap_or(input.file);
        let stat = self.stat(attempt.entry, &file)?;

        // If something else has taken the file's place, it is retried even after a failed read.
        if stat.kind == Kind::File {
            match outcome {
                Outcome::Hashed(id, whole) => {
                    if self.stayed_unchanged(&mut attempt, &file, &stat, id)? {
                        drop(file);
                        return self.accept(attempt, pending, id, stat, whole);
                    }
                }
                Outcome::WrongSize => {}
                Outcome::Failed(error) => return Err(error),
            }
        }

        drop(file);
        self.sink.discard(pending)?;
        self.retry(attempt, "kept changing")
    }
}

/// Whether the first `size` bytes of `file` are the blob `id`. Anything appended does not matter.
fn starts_with_blob(file: &File, size: u64, id: Id, cx: &Context) -> Result<bool> {
    let mut hasher = Hasher::for_blob(size);
    let mut buffer = vec![0; size.min(PIECE as u64) as usize];

    for offset in (0..size).step_by(PIECE) {
        cx.check()?;
        let expected = (size - offset).min(PIECE as u64) as usize;
        let piece = &mut buffer[..expected];
        let length = file.read_at(piece, offset, expected)?;
        if length < expected {
            return Ok(false);
        }
        hasher.update(piece);
    }
    Ok(hasher.finish().to_id() == id)
}
