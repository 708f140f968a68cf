//! Finds, opens and makes heaps.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once, OnceLock};

use super::probe::Abilities;
use super::stamp::Stamps;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{decimal, decode, quote, quote_path};
use crate::object::Id;
use crate::protect::{check_outside_heaps, is_heap};
use crate::sys::{Dir, File, Kind, Replacement, ignore_unsupported};

pub(crate) const FORMAT: &[u8] = b"gar heap 1\n";
pub(crate) const BLOBS: &[u8] = b"blobcas";
pub(crate) const TREES: &[u8] = b"treecas";
pub(crate) const INDEXES: &[u8] = b"treeidx";
pub(crate) const NAMES: &[u8] = b"names";
pub(crate) const CACHE: &[u8] = b"cache";
pub(crate) const STATE: &[u8] = b"state";
pub(crate) const TMP: &[u8] = b"tmp";
/// Starts the name, in `tmp/`, of the part of a blob that a pull has fetched.
pub(crate) const PARTIAL: &[u8] = b"partial-";
const DIRS: [&[u8]; 6] = [TMP, BLOBS, TREES, INDEXES, NAMES, CACHE];

/// A store of snapshots, usually a directory called `.gar`.
///
/// Any number of threads and processes may use one heap at once.
#[derive(Debug)]
pub struct Heap {
    pub(crate) root: Dir,
    pub(crate) blobs: Dir,
    pub(crate) cx: Context,
    pub(crate) stamps: Stamps,
    pub(super) abilities: OnceLock<Abilities>,
    pub(super) modeless_warning: Once,
    /// When this last let a deletion go first.
    pub(super) paused: Mutex<Option<std::time::Instant>>,
    /// Symlink targets from trees that have no index, since the original Gar kept no blobs of them.
    pub(super) link_targets: Mutex<HashMap<Id, Vec<u8>>>,
}

impl Heap {
    /// Makes the heap `dir/.gar` for its owner alone, or opens the one that is there.
    pub fn init(dir: impl AsRef<Path>) -> Result<Self> {
        Self::make(&Self::location(dir.as_ref()))
    }

    /// Like [`init`](Self::init), and lets everyone read the heap.
    pub fn init_shared(dir: impl AsRef<Path>) -> Result<Self> {
        let heap = Self::init(dir)?;
        if !heap.is_shared()? {
            heap.refuse_private_blobs()?;
            heap.root.set_permissions(b".", 0o755)?;
        }
        Ok(heap)
    }

    /// Opens the heap at `path`, which is a heap or has a `.gar`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = Self::location(path.as_ref());
        match Dir::open(&path).if_exists()? {
            Some(root) => Self::from_root(root),
            None => Err(
                Error::not_found(format!("there is no heap at {}", quote_path(&path)))
                    .with_hint("`gar init` or `gar add` makes one"),
            ),
        }
    }

    /// Opens the nearest `.gar` in or above the directory `start`.
    pub fn discover(start: impl AsRef<Path>) -> Result<Self> {
        let start = start.as_ref().canonicalize().doing("open", start)?;
        match start.ancestors().map(|dir| dir.join(".gar")).find(|path| path.is_dir()) {
            Some(path) => Self::from_root(Dir::open(&path)?),
            None => Err(Error::not_found(format!("there is no heap in or above {}", quote_path(&start)))
                .with_hint("go to the directory that has the .gar, give it with --heap, or start one with `gar add`")),
        }
    }

    /// Runs this heap's operations under `cx`.
    #[must_use]
    pub fn with_context(mut self, cx: Context) -> Self {
        self.cx = cx;
        self
    }

    /// The heap's directory, as an absolute path.
    pub fn path(&self) -> &Path {
        self.root.path()
    }

    /// Where the heap that the user means by `path` is, or would be.
    pub(crate) fn location(path: &Path) -> PathBuf {
        let inside = path.join(".gar");
        let is_itself = path.file_name().is_some_and(|name| name == ".gar")
            || (!inside.is_dir() && Dir::open(path).is_ok_and(|dir| is_heap(&dir)));
        if is_itself { path.to_owned() } else { inside }
    }

    fn make(path: &Path) -> Result<Self> {
        if !path.is_dir() {
            check_outside_heaps(path.parent().unwrap_or(path))?;
            Dir::create_all(&Path::new(".").join(path.parent().unwrap_or(path)))?;
            let (parent, name) = Dir::open_parent(path)?;
            parent.make_dir(name, 0o700)?;
            parent.sync()?;
        }
        let heap = Self::from_root(Dir::open(path)?)?;
        heap.prepare()?;
        Ok(heap)
    }

    fn from_root(root: Dir) -> Result<Self> {
        let root =
            Dir::open(&root.path().canonicalize().doing("open", root.path())?)?.keeping_owner()?;
        match root.read_file(b"format").if_exists()? {
            Some(text) => {
                check_format(&text).map_err(|error| error.in_file(root.path_of(b"format")))?
            }
            None => check_unmarked(&root)?,
        }
        let blobs = match root.dir(BLOBS) {
            Err(error) if error.is_missing() => {
                // A `git clone` made the directory for a committed config.toml, and a new heap is private.
                if root.find(b"format")?.is_none() && root.find(super::config::FILE)?.is_some() {
                    ignore_unsupported(root.set_permissions(b".", 0o700))?;
                }
                make_store(&root, BLOBS)?
            }
            opened => opened.map_err(explain_symlink)?,
        };
        Ok(Self {
            stamps: Stamps::of(&root),
            root,
            blobs,
            cx: Context::default(),
            abilities: OnceLock::new(),
            modeless_warning: Once::new(),
            paused: Mutex::default(),
            link_targets: Mutex::default(),
        })
    }

    /// Makes whatever part of the layout is missing, before a write.
    pub(super) fn prepare(&self) -> Result<()> {
        for name in DIRS {
            self.make_store(name)?;
        }
        if self.root.find(b"format")?.is_none() {
            self.replace_file(&self.root, b".gitignore", b"*\n", true)?;
            self.replace_file(&self.root, b"format", FORMAT, true)?;
        }
        Ok(())
    }

    /// One of the heap's directories, if it is there.
    pub(crate) fn store(&self, name: &[u8]) -> Result<Option<Dir>> {
        match self.root.dir(name) {
            Err(error) if error.is_missing() => Ok(None),
            opened => opened.map(Some).map_err(explain_symlink),
        }
    }

    pub(crate) fn make_store(&self, name: &[u8]) -> Result<Dir> {
        self.store(name)?
            .map_or_else(|| make_store(&self.root, name), Ok)
    }

    /// Puts a small file in place by a rename.
    pub(crate) fn replace_file(
        &self,
        dir: &Dir,
        name: &[u8],
        content: &[u8],
        durable: bool,
    ) -> Result<()> {
        let mut new = Replacement::new(&self.make_store(TMP)?, 0o644)?;
        new.append(content)?;
        new.install(dir, name, |file: &File| {
            ignore_unsupported(file.set_permissions(0o644))?;
            if durable { file.sync() } else { Ok(()) }
        })?;
        if durable { dir.sync_name(name) } else { Ok(()) }
    }

    /// A remote never had trees, and may lie on a file system without modes.
    pub(super) fn is_remote(&self) -> Result<bool> {
        Ok(self.root.find(TREES)?.is_none() && self.root.find(b".gitignore")?.is_none())
    }

    pub(super) fn is_shared(&self) -> Result<bool> {
        Ok(self.root.stat_self()?.permissions & 0o005 == 0o005)
    }

    /// Everyone must be able to read all of a shared heap, and gar never widens the access to a linked original.
    fn refuse_private_blobs(&self) -> Result<()> {
        for (name, _) in self.blobs.list()?.iter() {
            if self
                .blobs
                .find(name)?
                .is_some_and(|stat| stat.permissions & 0o004 == 0)
            {
                return Err(Error::refused(
                    "this linked original is not readable by everyone, so the heap cannot be shared",
                )
                .in_file(self.blobs.path_of(name))
                .with_hint("make a new heap with `gar init --shared`, and `gar pull` the snapshots into it"));
            }
        }
        Ok(())
    }
}

pub(crate) fn make_store(root: &Dir, name: &[u8]) -> Result<Dir> {
    if root.make_dir(name, 0o755)? {
        ignore_unsupported(root.set_permissions(name, 0o755))?;
    }
    root.sync()?;
    root.dir(name)
}

fn explain_symlink(error: Error) -> Error {
    if error.met_non_directory() {
        return error
            .with_hint("this must be a real directory: gar follows no symlink inside a heap");
    }
    error
}

/// Checks the content of a `format` file.
pub(crate) fn check_format(text: &[u8]) -> Result<()> {
    let text = decode(text);
    match text
        .trim_ascii()
        .strip_prefix(b"gar heap ")
        .and_then(decimal)
    {
        Some(1) => Ok(()),
        Some(number) => Err(Error::unsupported(format!(
            "the heap has format {number}, and this gar reads format 1"
        ))
        .with_hint("upgrade gar")),
        None => Err(Error::corrupt(format!(
            "expected `gar heap 1`, found {}",
            quote(&text[..text.len().min(40)])
        ))),
    }
}

/// Without a `format` file, a directory is a heap of the original Gar's, or one whose making was cut short.
fn check_unmarked(root: &Dir) -> Result<()> {
    if let Some(blobs) = root.dir(BLOBS).if_exists()?
        && blobs
            .read()?
            .iter()
            .any(|(name, kind)| kind == Kind::Dir && name.len() == 2)
    {
        return Err(Error::unsupported(
            "this heap has the sharded blobcas of a later Gar, which gar does not read",
        )
        .in_file(root.path())
        .with_hint("store each of its trees in a new heap: gar --heap NEW add OLD/treecas/ID"));
    }
    let is_ours = |name: &[u8]| {
        DIRS.contains(&name)
            || matches!(
                name,
                b".gitignore" | b"format" | b"lock" | STATE | super::config::FILE
            )
    };
    if is_heap(root) || root.list()?.iter().all(|(name, _)| is_ours(name)) {
        return Ok(());
    }
    Err(Error::invalid("this directory is not a heap")
        .in_file(root.path())
        .with_hint("move it away, or give another with --heap"))
}
