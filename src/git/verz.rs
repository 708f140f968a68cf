//! The two files that a verz repository has beside git's loose objects and refs.
//!
//! `index` has a line with a mode, an id and a path for each staged file. `user/config` has the
//! user's name on one line and the email address on the next.

use std::path::Path;

use super::identity::{Identity, format_person};
use super::repository::{InitialFile, Repository, VERZ_DIR};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{decode, lines, split_once};
use crate::object::{Algorithm, Mode, ObjectId};

const INDEX_FILE: &str = "index";
const USER_FILE: &str = "user/config";

/// A file that was staged since the last commit.
pub(crate) struct Staged {
    pub(crate) mode: Mode,
    pub(crate) id: ObjectId,
    pub(crate) path: Vec<u8>,
}

/// The text of the file at `path`, which is empty if there is no such file.
fn read_text(path: &Path) -> Result<Vec<u8>> {
    match std::fs::read(path).doing("read", path).if_exists()? {
        Some(bytes) => Ok(decode(&bytes).into_owned()),
        None => Ok(Vec::new()),
    }
}

fn is_blank(line: &[u8]) -> bool {
    line.trim_ascii().is_empty()
}

/// The files that are staged in a verz repository.
pub(crate) fn staged(repository: &Repository) -> Result<Vec<Staged>> {
    let path = repository.path().join(INDEX_FILE);
    let text = read_text(&path)?;
    parse_index(&text).map_err(|error| error.in_file(path))
}

pub(super) fn parse_index(text: &[u8]) -> Result<Vec<Staged>> {
    let mut files = Vec::new();
    for (index, line) in lines(text).enumerate() {
        if is_blank(line) {
            continue;
        }
        let Some(file) = parse_index_line(line) else {
            let message = format!("line {}: expected a mode, an id and a path", index + 1);
            return Err(Error::corrupt(message));
        };
        files.push(file);
    }
    Ok(files)
}

fn parse_index_line(line: &[u8]) -> Option<Staged> {
    let (octal, rest) = split_once(line, b' ')?;
    let (hex, path) = split_once(rest, b' ')?;
    let mode = Mode::from_octal(octal)?;
    let id = ObjectId::from_hex(hex)?;
    if mode.is_dir() || id.algorithm() != Algorithm::Sha1 {
        return None;
    }
    Some(Staged {
        mode,
        id,
        path: path.to_vec(),
    })
}

/// The user that the repository in `dir` has registered, as both author and committer.
pub(crate) fn identity(dir: &Path) -> Result<Option<Identity>> {
    let text = read_text(&dir.join(USER_FILE))?;
    let mut fields = lines(&text).filter(|line| !is_blank(line));
    let Some(name) = fields.next() else {
        return Ok(None);
    };
    let email = fields.next().unwrap_or_default();
    let user = format_person(name, email);
    Ok(Some(Identity {
        author: user.clone(),
        committer: user,
    }))
}

/// Makes `dir/.verz`, with the author of `identity` as its user.
///
/// An index or a user file that is there already is kept.
pub(crate) fn create(dir: &Path, identity: &Identity, branch: &str) -> Result<()> {
    let author = identity.author.strip_suffix(b">").unwrap_or_default();
    let (name, email) = split_once(author, b'<').unwrap_or_default();
    let user = [name.trim_ascii(), b"\n", email, b"\n"].concat();

    let verz_dir = dir.join(VERZ_DIR);
    let mut files = vec![
        InitialFile {
            path: INDEX_FILE,
            content: b"",
        },
        InitialFile {
            path: USER_FILE,
            content: &user,
        },
    ];
    files.retain(|file| !verz_dir.join(file.path).exists());
    Repository::create(&verz_dir, &files, branch)
}
