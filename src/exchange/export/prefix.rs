//! The directory of a commit's tree that holds the snapshot. By default that is the top.

use std::fmt;
use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, join_path, quote, quote_path};
use crate::garidx::Builder;
use crate::git::revision::find_child;
use crate::git::{ObjectDatabase, fsck};
use crate::object::ObjectId;

const HINT: &str = "give a directory relative to the top of the repository, such as data/images";

/// A path of directories that git accepts in a tree.
#[derive(Default)]
pub(super) struct Prefix {
    names: Vec<Vec<u8>>,
}

impl Prefix {
    /// Reads a relative path. `.` is the top.
    pub(super) fn parse(dir: &Path) -> Result<Self> {
        let refusal = |why: &str| {
            let message = format!("{} cannot be the prefix: {why}", quote_path(dir));
            Error::invalid(message).with_hint(HINT)
        };
        // An unset shell variable must not make a snapshot replace a whole project.
        if dir.as_os_str().is_empty() {
            return Err(Error::invalid("the prefix is empty").with_hint(HINT));
        }
        if dir.is_absolute() {
            return Err(refusal("it is an absolute path"));
        }
        let mut names = Vec::new();
        for name in bytes_of(dir).split(|&byte| byte == b'/') {
            match name {
                b"" | b"." => {}
                b".." => return Err(refusal("it has `..` in it")),
                _ => names.push(name.to_vec()),
            }
        }
        let prefix = Self { names };
        prefix.check().map_err(|error| error.with_hint(HINT))?;
        Ok(prefix)
    }

    /// Fails if the path is past a limit, or if `git fsck` would reject it.
    fn check(&self) -> Result<()> {
        let mut builder = Builder::new();
        for name in &self.names {
            builder.push_dir(name)?;
        }
        // There are only directories, so no content is asked for.
        fsck::check(&builder.finish(), |_| Ok(Vec::new()))
    }

    /// The name of each directory on the way, the outermost first.
    pub(super) fn names(&self) -> &[Vec<u8>] {
        &self.names
    }

    pub(super) fn is_top(&self) -> bool {
        self.names.is_empty()
    }

    /// The path, which is empty for the top.
    pub(super) fn path(&self) -> Vec<u8> {
        self.names.join(&b'/')
    }

    /// For a message, the path in the repository of a snapshot's `path`.
    pub(super) fn show_below(&self, path: &[u8]) -> String {
        quote(&join_path(&self.path(), path)).into_owned()
    }

    /// The tree at this path below the tree `root`, if there is one.
    pub(super) fn find(&self, odb: &ObjectDatabase, root: ObjectId) -> Result<Option<ObjectId>> {
        let mut tree = root;
        for name in &self.names {
            match find_child(odb, tree, name)? {
                Some(child) if child.is_dir() => tree = child.id,
                _ => return Ok(None),
            }
        }
        Ok(Some(tree))
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&quote(&self.path()))
    }
}
