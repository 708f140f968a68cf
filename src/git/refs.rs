//! Refs: loose files over `packed-refs`, or a table that is all in memory.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::reftable;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{decode, join_path, lines, path_of, quote, split_once};
use crate::object::ObjectId;
use crate::sys::{Dir, Kind};

/// Git follows no more symbolic refs in a row.
pub(super) const MAX_HOPS: usize = 5;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Target {
    Id(ObjectId),
    Ref(Vec<u8>),
}

pub(super) type Table = BTreeMap<Vec<u8>, Target>;

#[derive(Debug, Default)]
pub(crate) struct Refs {
    /// The directory of this work tree's own refs, such as HEAD, and that of the shared ones.
    loose: Option<(PathBuf, PathBuf)>,
    table: Table,
}

impl FromIterator<(Vec<u8>, ObjectId)> for Refs {
    fn from_iter<I: IntoIterator<Item = (Vec<u8>, ObjectId)>>(refs: I) -> Self {
        Self {
            loose: None,
            table: refs
                .into_iter()
                .map(|(name, id)| (name, Target::Id(id)))
                .collect(),
        }
    }
}

impl Refs {
    pub(super) fn of_files(own: &Path, common: &Path) -> Result<Self> {
        let path = common.join("packed-refs");
        let text = std::fs::read(&path)
            .doing("read", &path)
            .if_exists()?
            .unwrap_or_default();
        let entry = |(number, line): (usize, &[u8])| {
            let entry = split_once(line, b' ').and_then(|(hex, name)| {
                Some((name.to_vec(), Target::Id(ObjectId::from_hex(hex)?)))
            });
            entry.ok_or_else(|| {
                Error::corrupt(format!("line {} is not an id and a ref", number + 1)).in_file(&path)
            })
        };
        let table = lines(&text)
            .enumerate()
            .filter(|(_, line)| !matches!(line.first(), None | Some(b'#' | b'^')))
            .map(entry);
        Ok(Self {
            loose: Some((own.to_owned(), common.to_owned())),
            table: table.collect::<Result<_>>()?,
        })
    }

    pub(super) fn of_reftable(own: &Path, common: &Path) -> Result<Self> {
        let mut table = reftable::read_stack(&common.join("reftable"))?;
        if own != common {
            table.retain(|name, _| is_shared(name));
            table.extend(reftable::read_stack(&own.join("reftable"))?);
        }
        Ok(Self { loose: None, table })
    }

    pub(crate) fn target(&self, name: &[u8]) -> Result<Option<Target>> {
        let is_special = name
            .iter()
            .all(|&byte| byte.is_ascii_uppercase() || byte == b'_');
        if why_invalid(name).is_some() || !(is_special || name.starts_with(b"refs/")) {
            return Ok(None);
        }
        let path = self
            .loose
            .as_ref()
            .map(|(own, common)| if is_shared(name) { common } else { own }.join(path_of(name)));
        // That is how old versions of git wrote a symbolic ref.
        if let Some(other) = path
            .as_ref()
            .and_then(|path| path.read_link().ok())
            .filter(|other| other.starts_with("refs"))
        {
            return Ok(Some(Target::Ref(
                other.into_os_string().into_encoded_bytes(),
            )));
        }
        let Some(path) = path.filter(|path| path.is_file()) else {
            return Ok(self.table.get(name).cloned());
        };
        let bytes = std::fs::read(&path).doing("read", &path)?;
        let text = decode(&bytes);
        if let Some(other) = text.strip_prefix(b"ref:") {
            return Ok(Some(Target::Ref(other.trim_ascii().to_vec())));
        }
        match text
            .split(u8::is_ascii_whitespace)
            .next()
            .and_then(ObjectId::from_hex)
        {
            Some(id) => Ok(Some(Target::Id(id))),
            // That is how verz writes a branch that has no commit yet.
            None if text.trim_ascii().is_empty()
                && path.components().any(|part| part.as_os_str() == ".verz") =>
            {
                Ok(None)
            }
            None => Err(Error::corrupt("the ref is neither an id nor another ref").in_file(path)),
        }
    }

    /// The id that a ref with this full name leads to.
    pub(crate) fn get(&self, name: &[u8]) -> Result<Option<ObjectId>> {
        let mut name = name.to_vec();
        for _ in 0..=MAX_HOPS {
            match self.target(&name)? {
                None => return Ok(None),
                Some(Target::Id(id)) => return Ok(Some(id)),
                Some(Target::Ref(other)) => name = other,
            }
        }
        Err(Error::corrupt(format!(
            "the symbolic ref {} goes round in a circle",
            quote(&name)
        )))
    }

    /// The id of a short name, by git's order of preference.
    pub(crate) fn find(&self, short: &str) -> Result<Option<ObjectId>> {
        Self::full_names(short)
            .iter()
            .find_map(|name| self.get(name.as_bytes()).transpose())
            .transpose()
    }

    pub(crate) fn full_names(short: &str) -> [String; 6] {
        [
            ("", ""),
            ("refs/", ""),
            ("refs/tags/", ""),
            ("refs/heads/", ""),
            ("refs/remotes/", ""),
            ("refs/remotes/", "/HEAD"),
        ]
        .map(|(before, after)| format!("{before}{short}{after}"))
    }

    /// The full name of every ref below `refs/`, sorted.
    pub(crate) fn names(&self) -> Result<Vec<Vec<u8>>> {
        let mut names: Vec<_> = self
            .table
            .keys()
            .filter(|name| name.starts_with(b"refs/"))
            .cloned()
            .collect();
        let mut dirs = vec![b"refs".to_vec()];
        while let (Some((_, common)), Some(dir)) = (&self.loose, dirs.pop()) {
            for (name, kind) in Dir::open(&common.join(path_of(&dir)))
                .and_then(|dir| dir.read())
                .if_exists()?
                .unwrap_or_default()
                .iter()
            {
                if kind == Kind::Dir {
                    &mut dirs
                } else {
                    &mut names
                }
                .push(join_path(&dir, name));
            }
        }
        names.retain(|name| why_invalid(name).is_none());
        names.sort();
        names.dedup();
        Ok(names)
    }
}

fn is_shared(name: &[u8]) -> bool {
    name.starts_with(b"refs/")
        && ![&b"refs/worktree/"[..], b"refs/bisect/", b"refs/rewritten/"]
            .iter()
            .any(|own| name.starts_with(own))
}

/// The rules of `git check-ref-format`.
fn why_invalid(name: &[u8]) -> Option<&'static str> {
    let mut parts = name.split(|&byte| byte == b'/');
    if name
        .iter()
        .any(|byte| byte.is_ascii_control() || b" ~^:?*[\\".contains(byte))
    {
        Some("it has a space, a control character or one of ~ ^ : ? * [ \\ in it")
    } else if name.windows(2).any(|pair| pair == b".." || pair == b"@{") || name.ends_with(b".") {
        Some("it has `..` or `@{` in it, or ends in a dot")
    } else if parts
        .any(|part| part.is_empty() || part.starts_with(b".") || part.ends_with(b".lock"))
    {
        Some("a part of it is empty, starts with a dot or ends in .lock")
    } else {
        None
    }
}

pub(crate) fn check_branch(branch: &str) -> Result<()> {
    let reserved =
        (branch.starts_with('-') || matches!(branch, "HEAD" | "@")).then_some("git reserves it");
    let why = why_invalid(branch.as_bytes()).or(reserved);
    why.map_or(Ok(()), |why| {
        Err(Error::invalid(format!(
            "{} cannot be a branch: {why}",
            quote(branch.as_bytes())
        )))
    })
}
