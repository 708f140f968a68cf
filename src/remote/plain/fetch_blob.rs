//! Reads one blob from a storage, and checks its size and its id on the way.

use std::cmp::Ordering;
use std::io::Read;

use super::paths::blob_path;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::shell_word;
use crate::garidx::Entry;
use crate::heap::store::Key;
use crate::net;
use crate::object::Hasher;
use crate::scan::streams::PIECE;
use crate::storage::Storage;

/// This many bytes of a wrong file are enough to tell whether it is a web page.
pub(super) const SAMPLE_LENGTH: usize = 64;

/// One download of the content of `entry`.
pub(super) struct BlobFetch<'a> {
    pub(super) storage: &'a dyn Storage,
    pub(super) shown_location: &'a str,
    pub(super) entry: Entry<'a>,
    pub(super) cx: &'a Context,
}

impl BlobFetch<'_> {
    /// Hands `consume` the content from the byte at `offset` on. `hasher` has seen all before that.
    pub(super) fn run(
        &self,
        offset: u64,
        mut hasher: Hasher,
        consume: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let size = self.entry.size();
        let path = blob_path(Key::of(self.entry));
        // One byte more shows a blob that is too long, and bounds one that never ends.
        let limit = (size - offset).saturating_add(1);
        let opened = self.open(&path, offset);
        let mut input = opened.map_err(|error| self.explain(error))?.take(limit);

        let mut piece = Vec::new();
        let mut sample = Vec::new();
        let mut length = offset;
        while length <= size {
            self.cx.check()?;
            piece.clear();
            piece.reserve((size - length).min(PIECE as u64) as usize + 1);
            let read = input.by_ref().take(PIECE as u64).read_to_end(&mut piece);
            read.doing("read", &path)
                .map_err(|error| self.explain(error))?;
            if piece.is_empty() {
                break;
            }
            sample.extend(piece.iter().take(SAMPLE_LENGTH - sample.len()));
            length += piece.len() as u64;
            hasher.update(&piece);
            consume(&piece)?;
        }

        let Some(problem) = self.find_problem(length, hasher) else {
            return Ok(());
        };
        let remote = shell_word(self.shown_location);
        let hint = format!("run `gar repair --remote {remote}` in a heap that has the snapshot");
        let error = Error::corrupt(format!("its blob {problem}")).with_hint(hint);
        let error = explain_web_page(&sample, error)
            .within(format_args!("{}: {path}", self.shown_location));
        Err(self.explain(error))
    }

    /// If the blob is missing, the same content under the other x bit does as well.
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        let missing = match self.storage.open(path, offset) {
            Err(error) if error.kind() == ErrorKind::NotFound => error,
            result => return result,
        };
        let twin_path = blob_path(Key::of(self.entry).twin());
        self.storage.open(&twin_path, offset).map_err(|_| missing)
    }

    /// The end of a sentence that says what is wrong with the `length` bytes that came.
    fn find_problem(&self, length: u64, hasher: Hasher) -> Option<String> {
        let size = self.entry.size();
        match length.cmp(&size) {
            Ordering::Less => Some(format!("is cut off after {length} of its {size} bytes")),
            Ordering::Greater => Some(format!(
                "is longer than the {size} bytes that the index states"
            )),
            Ordering::Equal if hasher.finish().to_id() != self.entry.id() => {
                Some("has the wrong content".to_owned())
            }
            Ordering::Equal => None,
        }
    }

    fn explain(&self, error: Error) -> Error {
        error.within(format_args!("cannot fetch {}", self.entry.shown()))
    }
}

/// Replaces the error about a file that starts with `sample`, if that is a web page. Servers often
/// send one, such as a login form, in place of what was asked for.
pub(super) fn explain_web_page(sample: &[u8], error: Error) -> Error {
    if !net::is_html(sample) {
        return error;
    }
    Error::corrupt("the server sends an HTML page in its place")
        .with_hint("check the URL, and whether it needs a login")
}
