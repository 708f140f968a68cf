//! Makes a snapshot of a repository, pack, bundle, tar or garidx file. Content tells which it is.

mod git;
mod pack;
#[cfg(feature = "http")]
mod url;

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::limits::MAX_FILLER;
use crate::base::text::{is_all_zeros, quote_path};
use crate::garidx::{Index, Input, looks_like_index};
use crate::git::Repository;
use crate::git::bundle::is_bundle;
use crate::heap::store::Guard;
use crate::heap::store::scratch::Scratch;
use crate::heap::stray_symlinks::warn_of_stray_symlinks;
use crate::heap::transaction::{Publishing, TransactionOptions};
use crate::heap::{AddOptions, Added, Heap, Version, check_name};
use crate::object::{Id, ObjectId};
use crate::sys::{Bytes, SparseWriter};

const STRAY_SYMLINK_ADVICE: &str =
    "to store that, run `gar add --dereference` on a directory where they work";

/// How [`Heap::import`] makes a snapshot.
#[derive(Debug, Clone, Default)]
pub struct ImportOptions {
    name: Option<String>,
    message: Option<String>,
    revision: Option<String>,
    history: bool,
    staged: bool,
    bases: Option<PathBuf>,
    expect: Option<Id>,
    strip_components: usize,
}

impl ImportOptions {
    /// Makes the snapshot the current value of this name.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// A message for the name's history.
    #[must_use]
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// The git revision, as [`Repository::resolve`] takes it. The default is HEAD, or a pack's only root.
    #[must_use]
    pub fn revision(mut self, revision: impl Into<String>) -> Self {
        self.revision = Some(revision.into());
        self
    }

    /// Makes each first-parent commit a value of the name, with its time and message.
    #[must_use]
    pub fn history(mut self, yes: bool) -> Self {
        self.history = yes;
        self
    }

    /// Takes a verz repository's HEAD with what is staged on top.
    #[must_use]
    pub fn staged(mut self, yes: bool) -> Self {
        self.staged = yes;
        self
    }

    /// The repository that has what a thin pack or a bundle leaves out.
    #[must_use]
    pub fn bases(mut self, repository: impl Into<PathBuf>) -> Self {
        self.bases = Some(repository.into());
        self
    }

    /// Publishes nothing, and fails with [`ErrorKind::UnexpectedId`], unless the snapshot has this id.
    #[must_use]
    pub fn expect(mut self, id: Id) -> Self {
        self.expect = Some(id);
        self
    }

    /// Drops that many leading names from each path in a tar.
    #[must_use]
    pub fn strip_components(mut self, count: usize) -> Self {
        self.strip_components = count;
        self
    }

    /// An option that does not fit the source is a slip, and is not passed over.
    fn check_for(&self, source: Kind) -> Result<()> {
        let is_git = matches!(source, Kind::Git | Kind::Verz | Kind::Pack);
        let misfits = [
            (
                self.revision.is_some() && !is_git,
                "a revision is only for git sources",
            ),
            (self.history && !is_git, "--history is only for git sources"),
            (
                self.history && self.name.is_none(),
                "--history needs --name",
            ),
            (
                self.staged && source != Kind::Verz,
                "--staged is only for verz repositories",
            ),
            (
                self.staged && (self.history || self.revision.is_some()),
                "--staged takes HEAD, with no revision and no --history",
            ),
            (
                self.bases.is_some() && source != Kind::Pack,
                "--from is only for packs and bundles",
            ),
            (
                self.strip_components > 0 && source != Kind::Tar,
                "--strip-components is only for tar; in git, write REV:sub/path",
            ),
        ];
        self.name.as_deref().map(check_name).transpose()?;
        misfits
            .into_iter()
            .find(|(misfit, _)| *misfit)
            .map_or(Ok(()), |(_, why)| Err(Error::invalid(why)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Git,
    Verz,
    /// Or a bundle.
    Pack,
    Index,
    Tar,
}

impl Kind {
    fn of_stream(start: &[u8]) -> Result<Self> {
        // A tar starts with a file's name, which could be anything.
        match super::tar::check_start(start) {
            Ok(()) => Ok(Self::Tar),
            Err(_) if start.starts_with(b"PACK") || is_bundle(start) => Ok(Self::Pack),
            Err(_) if looks_like_index(start) => Ok(Self::Index),
            Err(error) => Err(error),
        }
    }
}

/// What an import stored.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Imported {
    /// The snapshot; under [`ImportOptions::history`] the newest, with what was new in all of them.
    pub added: Added,
    /// The commit that it came from.
    pub commit: Option<ObjectId>,
    /// How many snapshots there were.
    pub versions: u64,
}

/// One import under way.
struct Import<'a> {
    heap: &'a Heap,
    guard: Guard,
    options: &'a ImportOptions,
    /// The source, for messages.
    place: &'a Path,
}

pub(super) fn read_start(input: &mut impl Read, place: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input
        .take(512)
        .read_to_end(&mut start)
        .doing("read", place)
        .map(|_| start)
}

pub(super) fn check_expected(expected: Option<Id>, index: &Index) -> Result<()> {
    match expected.filter(|&id| id != index.id()) {
        None => Ok(()),
        Some(id) => Err(Error::new(
            ErrorKind::UnexpectedId,
            format!(
                "the snapshot is {}, not the expected {id}; nothing was stored",
                index.id()
            ),
        )),
    }
}

impl Heap {
    /// Stores a snapshot from a git or verz repository, a pack, a bundle, a tar
    /// or a garidx file. `source` is a path, or an HTTP(S) URL.
    ///
    /// Every git object is checked against its id. The snapshot is as durable as one from [`add`](Self::add).
    pub fn import(&self, source: impl AsRef<Path>, options: &ImportOptions) -> Result<Imported> {
        let imported = self.import_path_or_url(source.as_ref(), options)?;
        warn_of_stray_symlinks(self, &imported.added.index, STRAY_SYMLINK_ADVICE)?;
        Ok(imported)
    }

    fn import_path_or_url(&self, place: &Path, options: &ImportOptions) -> Result<Imported> {
        if let Some((url, scheme)) = place
            .to_str()
            .and_then(|url| Some((url, crate::net::scheme(url)?)))
        {
            #[cfg(feature = "http")]
            if matches!(&scheme[..], "http" | "https") {
                return url::import(self, url, options);
            }
            return Err(Error::unsupported(format!(
                "{}: this gar does not import from {scheme} URLs",
                crate::net::shown(url)
            ))
            .with_hint("clone or download it, and import that"));
        }
        if Repository::is_at(place) {
            // Beside a `.git`, a `.verz` is meant if its index is asked for.
            let verz = Some(place.join(".verz")).filter(|verz| options.staged && verz.is_dir());
            let repository = Repository::open(verz.as_deref().unwrap_or(place), &self.cx)?;
            options.check_for(if repository.is_verz() {
                Kind::Verz
            } else {
                Kind::Git
            })?;
            return Import::new(self, options, place)?.repository(&repository);
        }
        if place.is_dir() {
            let shown = quote_path(place);
            return Err(
                Error::invalid(format!("{shown} is not a git or verz repository"))
                    .with_hint(format!("`gar add {shown}` stores a directory")),
            );
        }
        let mut file = std::fs::File::open(place).doing("open", place)?;
        let (start, metadata) = (
            read_start(&mut file, place)?,
            file.metadata().doing("open", place)?,
        );
        if metadata.is_file() && matches!(Kind::of_stream(&start), Ok(Kind::Pack)) {
            options.check_for(Kind::Pack)?;
            return Import::new(self, options, place)?.pack_file(&start);
        }
        import_stream(self, start, file, metadata.len(), place, options)
    }

    /// The same from a stream, such as standard input.
    pub fn import_from(
        &self,
        mut input: impl Read + Send,
        options: &ImportOptions,
    ) -> Result<Imported> {
        let place = Path::new("the input");
        let imported = import_stream(
            self,
            read_start(&mut input, place)?,
            input,
            0,
            place,
            options,
        )?;
        warn_of_stray_symlinks(self, &imported.added.index, STRAY_SYMLINK_ADVICE)?;
        Ok(imported)
    }
}

/// `length` is 0 if it is not known.
fn import_stream(
    heap: &Heap,
    start: Vec<u8>,
    rest: impl Read + Send,
    length: u64,
    place: &Path,
    options: &ImportOptions,
) -> Result<Imported> {
    let kind = Kind::of_stream(&start).map_err(|error| error.in_file(place))?;
    options.check_for(kind)?;
    let mut input = Cursor::new(start).chain(rest);
    let added = match kind {
        Kind::Index => {
            let kind = if length > 0 {
                Input::RegularFile
            } else {
                Input::Stream
            };
            let index =
                Index::read_from(input, kind, place)?.map_err(|error| error.in_file(place))?;
            check_expected(options.expect, &index)?;
            let named = options
                .name
                .iter()
                .fold(AddOptions::default(), AddOptions::name);
            heap.add_index(
                &index,
                &options.message.iter().fold(named, AddOptions::message),
            )?
        }
        Kind::Tar => {
            let import = Import::new(heap, options, place)?;
            let added = super::tar::import(
                heap,
                &import.guard,
                (input, length),
                place,
                options.strip_components,
                options.expect,
            )?;
            import.name(added.id).map(|()| added)?
        }
        _ => {
            let import = Import::new(heap, options, place)?;
            heap.cx.begin("receiving", 0, 0);
            let (_scratch, data, _) =
                import.spool(|out| receive_pack(heap, &mut input, out, place))?;
            return import.pack_bytes(data);
        }
    };
    Ok(Imported {
        added,
        commit: None,
        versions: 1,
    })
}

/// Copies a pack or a bundle from a stream. Zeros take no room, so a full disk would not end an endless run of them.
fn receive_pack(
    heap: &Heap,
    input: &mut impl Read,
    out: &mut SparseWriter,
    place: &Path,
) -> Result<()> {
    let mut piece = Vec::new();
    let mut zeros = 0;
    while zeros <= MAX_FILLER {
        heap.cx.check()?;
        piece.clear();
        if input
            .take(1 << 16)
            .read_to_end(&mut piece)
            .doing("read", place)?
            == 0
        {
            return Ok(());
        }
        zeros = if is_all_zeros(&piece) {
            zeros + piece.len() as u64
        } else {
            0
        };
        out.append(&piece)?;
    }
    Err(Error::new(
        ErrorKind::LimitExceeded,
        "the pack is past the limit of 1 GiB of zeros in a row",
    )
    .in_file(place))
}

impl<'a> Import<'a> {
    fn new(heap: &'a Heap, options: &'a ImportOptions, place: &'a Path) -> Result<Self> {
        Ok(Self {
            heap,
            guard: heap.locks().for_writing()?,
            options,
            place,
        })
    }

    fn terms(&self) -> TransactionOptions {
        // What turns out not to have the expected id must leave no trace.
        let publishing = match self.options.expect {
            Some(_) => Publishing::AtCommit,
            None => Publishing::InBatches,
        };
        TransactionOptions {
            publishing,
            ..TransactionOptions::default()
        }
    }

    fn name(&self, id: Id) -> Result<()> {
        let version = Version::now(id, self.options.message.as_deref());
        self.options.name.as_deref().map_or(Ok(()), |name| {
            self.heap.append_version(&self.guard, name, version)
        })
    }

    /// A pack is read out of order, so one that comes as a stream waits on disk.
    fn spool<T>(
        &self,
        fill: impl FnOnce(&mut SparseWriter) -> Result<T>,
    ) -> Result<(Scratch, Bytes, T)> {
        let scratch = self.heap.new_scratch(&self.guard)?;
        let mut out = SparseWriter::new(scratch.dir.create(b"pack", 0o600)?);
        let value = fill(&mut out)?;
        Ok((scratch, out.finish_with(Bytes::of)?, value))
    }
}
