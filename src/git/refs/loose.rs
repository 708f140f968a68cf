//! Reads loose refs, each of which is a file at the path that its name spells.

use walkdir::WalkDir;

use super::name::dir_of;
use super::target::Target;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{bytes_of, decode, join_path, path_of};
use crate::gitconfig::GitDirs;
use crate::object::ObjectId;
use crate::sys::describe_walk_error;

/// What the file of a ref says.
pub(super) enum LooseRef {
    /// There is no such file, so the ref may be a packed one.
    Absent,
    /// The file is empty, which is how verz writes a branch that has no commit yet.
    Unborn,
    PointsTo(Target),
}

impl LooseRef {
    pub(super) fn into_target(self) -> Option<Target> {
        match self {
            Self::PointsTo(target) => Some(target),
            Self::Absent | Self::Unborn => None,
        }
    }
}

/// Reads the ref `name`, which must be a valid full name.
pub(super) fn read(dirs: &GitDirs, name: &[u8]) -> Result<LooseRef> {
    let path = dir_of(dirs, name).join(path_of(name));
    // Old versions of git wrote a symbolic ref as a symlink.
    if let Ok(other) = path.read_link()
        && other.starts_with("refs")
    {
        return Ok(LooseRef::PointsTo(Target::Ref(bytes_of(&other).to_vec())));
    }
    if !path.is_file() {
        return Ok(LooseRef::Absent);
    }
    // `git pack-refs` may have deleted the file just now.
    let Some(bytes) = std::fs::read(&path).doing("read", &path).if_exists()? else {
        return Ok(LooseRef::Absent);
    };
    let text = decode(&bytes);
    if let Some(target) = parse(&text) {
        return Ok(LooseRef::PointsTo(target));
    }
    let is_in_verz = path.iter().any(|part| part == ".verz");
    if is_in_verz && text.trim_ascii().is_empty() {
        return Ok(LooseRef::Unborn);
    }
    Err(Error::corrupt("the ref is neither an id nor another ref").in_file(path))
}

fn parse(text: &[u8]) -> Option<Target> {
    if let Some(other) = text.strip_prefix(b"ref:") {
        return Some(Target::Ref(other.trim_ascii().to_vec()));
    }
    // `FETCH_HEAD` has more after the id.
    let first_word = text.split(u8::is_ascii_whitespace).next()?;
    ObjectId::from_hex(first_word).map(Target::Id)
}

/// The name of all below the shared `refs/` that is no directory, valid or not, in no order.
///
/// `refs` itself may be a symlink. No symlink below it is followed.
pub(super) fn names(dirs: &GitDirs) -> Result<Vec<Vec<u8>>> {
    let top = dirs.common.join("refs");
    let mut names = Vec::new();
    // With one open directory at a time, deeply nested names cannot use up the descriptors.
    for entry in WalkDir::new(&top).min_depth(1).max_open(1) {
        match entry {
            Ok(entry) if entry.file_type().is_dir() => {}
            Ok(entry) => names.push(join_path(b"refs", bytes_of(entry.relative_path()))),
            Err(error) => {
                let error = describe_walk_error(error, &top);
                // Git removes a directory with its last ref, and may do so during the walk.
                if !error.is_unreachable() {
                    return Err(error);
                }
            }
        }
    }
    Ok(names)
}
