//! The bodies of trees, commits and tags.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, split_once};
use crate::object::{Algorithm, Mode, ObjectId, ObjectKind};

/// A git object.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Object {
    /// What it is.
    pub kind: ObjectKind,
    /// Its body, without the header that its id covers.
    pub data: Vec<u8>,
}

/// One entry of a tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeEntry<'a> {
    /// What it is, or `None` for a submodule. Odd modes such as `100664` are read as git reads them.
    pub mode: Option<Mode>,
    /// Its name, as it is in the tree: it may be one that is not safe to use.
    pub name: &'a [u8],
    /// Its blob, tree or commit.
    pub id: ObjectId,
}

impl<'a> TreeEntry<'a> {
    /// The entries of a tree's body, in their stored order.
    pub fn parse_all(
        mut body: &'a [u8],
        algorithm: Algorithm,
    ) -> impl Iterator<Item = Result<Self>> {
        std::iter::from_fn(move || {
            let rest = Some(std::mem::take(&mut body)).filter(|rest| !rest.is_empty())?;
            let parsed = Self::parse(rest, algorithm)
                .ok_or_else(|| Error::corrupt("a tree entry is malformed"));
            Some(parsed.map(|(entry, rest)| {
                body = rest;
                entry
            }))
        })
    }

    fn parse(body: &'a [u8], algorithm: Algorithm) -> Option<(Self, &'a [u8])> {
        let (digits, rest) = body.split_at(body.iter().position(|&byte| byte == b' ')?);
        let bits = digits.iter().try_fold(0u32, |sum, &digit| {
            sum.checked_mul(8)?
                .checked_add(char::from(digit).to_digit(8)?)
        })?;
        let mode = match bits >> 12 {
            0o10 => Some(Mode::of_file(bits)),
            0o12 => Some(Mode::Symlink),
            0o04 => Some(Mode::Directory),
            0o16 => None,
            _ => return None,
        };
        let (name, rest) = split_once(&rest[1..], 0)?;
        let (id, rest) = rest.split_at_checked(algorithm.width())?;
        Some((
            Self {
                mode,
                name,
                id: ObjectId::read(algorithm, id),
            },
            rest,
        ))
    }
}

/// Who made a commit, and when.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// `Name <email>`.
    pub who: Vec<u8>,
    /// Seconds since 1970.
    pub time: i64,
    /// Minutes east of UTC.
    pub zone: i32,
}

impl Signature {
    /// A signature of `Name <email>` at a time in UTC.
    pub fn new(who: impl Into<Vec<u8>>, time: i64) -> Self {
        Self {
            who: who.into(),
            time,
            zone: 0,
        }
    }

    /// Real histories have broken dates, so what cannot be read is 0.
    fn parse(line: &[u8]) -> Self {
        let (who, when) =
            line.split_at(memchr::memrchr(b'>', line).map_or(line.len(), |at| at + 1));
        let (time, zone) = split_once(when.trim_ascii(), b' ').unwrap_or((when.trim_ascii(), b""));
        let time = decimal(time)
            .and_then(|time| time.try_into().ok())
            .unwrap_or(0);
        Self {
            who: who.to_vec(),
            time,
            zone: parse_zone(zone).unwrap_or(0),
        }
    }

    fn to_bytes(&self) -> Vec<u8> {
        let (sign, minutes) = (
            if self.zone < 0 { '-' } else { '+' },
            self.zone.unsigned_abs(),
        );
        [
            &self.who,
            format!(
                " {} {sign}{:02}{:02}",
                self.time,
                minutes / 60,
                minutes % 60
            )
            .as_bytes(),
        ]
        .concat()
    }
}

/// `+HHMM`, in minutes.
pub(super) fn parse_zone(zone: &[u8]) -> Option<i32> {
    let [sign @ (b'+' | b'-'), digits @ ..] = zone else {
        return None;
    };
    let number = i32::from(u16::try_from(decimal(digits)?).ok()?);
    Some((number / 100 * 60 + number % 100) * if *sign == b'-' { -1 } else { 1 })
}

/// The header fields of a commit or tag, and its message. A line that starts with a space continues a field.
fn fields(body: &[u8]) -> (impl Iterator<Item = (&[u8], &[u8])>, &[u8]) {
    let (head, message) = memchr::memmem::find(body, b"\n\n")
        .map_or((body, &[][..]), |at| (&body[..at], &body[at + 2..]));
    (
        head.split(|&byte| byte == b'\n')
            .filter_map(|line| split_once(line, b' ')),
        message,
    )
}

fn id_field(hex: &[u8], algorithm: Algorithm, what: &str) -> Result<ObjectId> {
    ObjectId::from_hex(hex)
        .filter(|id| id.algorithm() == algorithm)
        .ok_or_else(|| Error::corrupt(format!("{what} is not an id")))
}

/// A commit. Signatures and other extra headers are not kept.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Its tree.
    pub tree: ObjectId,
    /// Its parents, the first parent first.
    pub parents: Vec<ObjectId>,
    /// Who wrote the change.
    pub author: Signature,
    /// Who made the commit.
    pub committer: Signature,
    /// The message, as stored.
    pub message: Vec<u8>,
}

impl Commit {
    /// A commit without parents, whose author is its committer too.
    pub fn new(tree: ObjectId, author: Signature, message: impl Into<Vec<u8>>) -> Self {
        Self {
            tree,
            parents: Vec::new(),
            committer: author.clone(),
            author,
            message: message.into(),
        }
    }

    /// Reads a commit's body.
    pub fn parse(body: &[u8], algorithm: Algorithm) -> Result<Self> {
        let (fields, message) = fields(body);
        let mut fields = fields.peekable();
        let (_, tree) = fields
            .next_if(|(key, _)| *key == b"tree")
            .ok_or_else(|| Error::corrupt("the commit names no tree"))?;
        let mut commit = Self::new(
            id_field(tree, algorithm, "the commit's tree")?,
            Signature::default(),
            message,
        );
        while let Some((_, parent)) = fields.next_if(|(key, _)| *key == b"parent") {
            commit
                .parents
                .push(id_field(parent, algorithm, "a parent of the commit")?);
        }
        for (key, value) in fields {
            match key {
                b"author" => commit.author = Signature::parse(value),
                b"committer" => commit.committer = Signature::parse(value),
                _ => {}
            }
        }
        Ok(commit)
    }

    /// The commit's body.
    pub fn to_bytes(&self) -> Vec<u8> {
        let parents: String = self
            .parents
            .iter()
            .map(|parent| format!("parent {parent}\n"))
            .collect();
        let head = format!("tree {}\n{parents}author ", self.tree);
        [
            head.as_bytes(),
            &self.author.to_bytes(),
            b"\ncommitter ",
            &self.committer.to_bytes(),
            b"\n\n",
            &self.message,
        ]
        .concat()
    }
}

/// An annotated tag.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tag {
    /// The object that it tags.
    pub target: ObjectId,
    /// Its name.
    pub name: Vec<u8>,
    /// The message, as stored.
    pub message: Vec<u8>,
}

impl Tag {
    /// Reads a tag's body.
    pub fn parse(body: &[u8], algorithm: Algorithm) -> Result<Self> {
        let (mut fields, message) = fields(body);
        let Some((b"object", target)) = fields.next() else {
            return Err(Error::corrupt("the tag names no object"));
        };
        let name = fields
            .find(|(key, _)| *key == b"tag")
            .map(|(_, name)| name.to_vec())
            .unwrap_or_default();
        Ok(Self {
            target: id_field(target, algorithm, "the tag's object")?,
            name,
            message: message.to_vec(),
        })
    }
}
