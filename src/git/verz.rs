//! What a verz repository has beside git's loose objects and refs: a text index, and a user file.

use std::path::Path;

use super::Repository;
use super::identity::{Identity, who};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{decode, lines, split_once};
use crate::object::{Algorithm, Mode, ObjectId};

/// A file that was staged since the last commit.
pub(crate) struct Staged {
    pub(crate) mode: Mode,
    pub(crate) id: ObjectId,
    pub(crate) path: Vec<u8>,
}

fn read(dir: &Path, name: &str) -> Result<Vec<u8>> {
    let path = dir.join(name);
    Ok(decode(
        &std::fs::read(&path)
            .doing("read", &path)
            .if_exists()?
            .unwrap_or_default(),
    )
    .into_owned())
}

pub(crate) fn staged(repository: &Repository) -> Result<Vec<Staged>> {
    parse_index(&read(repository.path(), "index")?)
        .map_err(|error| error.in_file(repository.path().join("index")))
}

pub(super) fn parse_index(text: &[u8]) -> Result<Vec<Staged>> {
    let entry = |line: &[u8]| {
        let (mode, rest) = split_once(line, b' ')?;
        let (id, path) = split_once(rest, b' ')?;
        let id = ObjectId::from_hex(id).filter(|id| id.algorithm() == Algorithm::Sha1)?;
        Some(Staged {
            mode: Mode::from_octal(mode).filter(|mode| !mode.is_dir())?,
            id,
            path: path.to_vec(),
        })
    };
    let filled = lines(text)
        .enumerate()
        .filter(|(_, line)| !line.trim_ascii().is_empty());
    filled
        .map(|(at, line)| {
            entry(line).ok_or_else(|| {
                Error::corrupt(format!(
                    "line {}: expected a mode, an id and a path",
                    at + 1
                ))
            })
        })
        .collect()
}

/// The user that the repository in `dir` has registered.
pub(crate) fn identity(dir: &Path) -> Result<Option<Identity>> {
    let text = read(dir, "user/config")?;
    let mut filled = lines(&text).filter(|line| !line.trim_ascii().is_empty());
    let user = filled
        .next()
        .map(|name| who(name, filled.next().unwrap_or_default()));
    Ok(user.map(|user| Identity {
        author: user.clone(),
        committer: user,
    }))
}

/// Makes `dir/.verz`, with the author of `identity` as its user.
pub(crate) fn create(dir: &Path, identity: &Identity, branch: &str) -> Result<()> {
    let (name, email) = split_once(identity.author.strip_suffix(b">").unwrap_or_default(), b'<')
        .unwrap_or_default();
    let user = [name.trim_ascii(), b"\n", email, b"\n"].concat();
    let own = dir.join(".verz");
    let files = [("index", &[][..]), ("user/config", &user)];
    Repository::create(
        &own,
        &files
            .into_iter()
            .filter(|(name, _)| !own.join(name).exists())
            .collect::<Vec<_>>(),
        branch,
    )
}
