//! Reads and writes commits.

use super::fields::{fields, split_message};
use super::signature::Signature;
use crate::base::error::{Error, Result};
use crate::object::{Algorithm, ObjectId};

/// A commit. Cryptographic signatures and other extra headers are not kept.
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
    ///
    /// # Errors
    ///
    /// Fails with [`Corrupt`](crate::ErrorKind::Corrupt) if the body does not start with a tree,
    /// or if the tree or a parent is not an id of `algorithm`.
    pub fn parse(body: &[u8], algorithm: Algorithm) -> Result<Self> {
        let (header, message) = split_message(body);
        let mut fields = fields(header).peekable();
        let Some(tree) = fields.next_if(|field| field.key == b"tree") else {
            return Err(Error::corrupt("the commit names no tree"));
        };
        let tree = tree.id(algorithm, "the commit's tree")?;
        let mut commit = Self::new(tree, Signature::default(), message);
        // As in git, parents count only right after the tree.
        while let Some(parent) = fields.next_if(|field| field.key == b"parent") {
            let parent = parent.id(algorithm, "a parent of the commit")?;
            commit.parents.push(parent);
        }
        for field in fields {
            match field.key {
                b"author" => commit.author = Signature::parse(field.value),
                b"committer" => commit.committer = Signature::parse(field.value),
                _ => {}
            }
        }
        Ok(commit)
    }

    /// The commit's body.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut body = format!("tree {}\n", self.tree).into_bytes();
        for parent in &self.parents {
            body.extend(format!("parent {parent}\n").bytes());
        }
        body.extend_from_slice(b"author ");
        body.extend(self.author.to_bytes());
        body.extend_from_slice(b"\ncommitter ");
        body.extend(self.committer.to_bytes());
        body.extend_from_slice(b"\n\n");
        body.extend_from_slice(&self.message);
        body
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::ObjectKind;

    fn id(body: &str) -> ObjectId {
        ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, body.as_bytes())
    }

    #[test]
    fn a_commit_is_read_back_as_it_was_written() {
        let mut commit = Commit::new(id("tree"), Signature::new("A <a>", 1), "one\n\ntwo\n");
        commit.parents = vec![id("first"), id("second")];
        commit.committer = Signature::new("B <b>", 2);
        let parsed = Commit::parse(&commit.to_bytes(), Algorithm::Sha1).unwrap();
        assert_eq!(parsed, commit);
    }

    #[test]
    fn continued_lines_and_late_parents_are_ignored() {
        let id = id("any");
        let body = format!("tree {id}\nauthor A <a> 1 +0000\nmergetag x\n author B\nparent {id}\n");
        let commit = Commit::parse(body.as_bytes(), Algorithm::Sha1).unwrap();
        assert_eq!(commit.author.who, b"A <a>");
        assert_eq!(commit.parents, []);
    }

    #[test]
    fn an_id_of_the_other_hash_is_refused() {
        let body = format!("tree {}\n", id("tree"));
        assert!(Commit::parse(body.as_bytes(), Algorithm::Sha256).is_err());
    }
}
