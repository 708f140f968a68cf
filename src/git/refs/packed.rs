//! Reads `packed-refs`, which has a line with an id and a name for each ref.
//!
//! `git pack-refs` replaces that file, and then deletes the loose refs that it has packed. So once
//! a loose ref is found missing, only the current file can tell its value.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::target::{Table, Target};
use crate::base::error::{Error, IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::{lines, split_once};
use crate::object::ObjectId;
use crate::sys::{File, Stat};

/// A repository's `packed-refs`, which is parsed again whenever it has changed.
#[derive(Debug)]
pub(super) struct PackedRefs {
    path: PathBuf,
    cached: Mutex<Option<Parsed>>,
}

#[derive(Debug)]
struct Parsed {
    refs: Arc<Table>,
    stat: Stat,
    /// While the file is open, no replacement of it can get the same inode number.
    _file: File,
}

impl PackedRefs {
    /// Reads the file at `path`, which need not exist.
    pub(super) fn open(path: PathBuf) -> Result<Self> {
        let packed = Self {
            path,
            cached: Mutex::new(None),
        };
        packed.current()?;
        Ok(packed)
    }

    /// The refs that the file has now.
    pub(super) fn current(&self) -> Result<Arc<Table>> {
        let Some(file) = File::open(&self.path).if_exists()? else {
            return Ok(Arc::default());
        };
        let stat = file.stat()?;
        let mut cached = lock(&self.cached);
        if let Some(parsed) = &*cached
            && is_unchanged(&parsed.stat, &stat)
        {
            return Ok(Arc::clone(&parsed.refs));
        }
        let refs = Arc::new(parse(&file.read_all()?, &self.path)?);
        *cached = Some(Parsed {
            refs: Arc::clone(&refs),
            stat,
            _file: file,
        });
        Ok(refs)
    }
}

fn is_unchanged(before: &Stat, now: &Stat) -> bool {
    before.inode == now.inode && before.size == now.size && before.modified == now.modified
}

fn parse(text: &[u8], path: &Path) -> Result<Table> {
    let mut refs = Vec::new();
    for (index, line) in lines(text).enumerate() {
        // A line with `^` says what the tag above it points to, which the tag itself says too.
        if matches!(line, [] | [b'#' | b'^', ..]) {
            continue;
        }
        let Some((name, id)) = parse_line(line) else {
            let message = format!("line {} is not an id and a ref", index + 1);
            return Err(Error::corrupt(message).in_file(path));
        };
        refs.push((name.to_vec(), Target::Id(id)));
    }
    // The file is sorted, so building the table at once is faster than inserting each ref.
    Ok(Table::from_iter(refs))
}

fn parse_line(line: &[u8]) -> Option<(&[u8], ObjectId)> {
    let (hex, name) = split_once(line, b' ')?;
    Some((name, ObjectId::from_hex(hex)?))
}
