//! A record, on this machine, of an upload in parts, so that a later process can go on with it.
//!
//! The process that uploads holds a lock on the record. So an upload is taken over only when its
//! process has ended, and uploads from other machines are never touched. The record is not synced:
//! a line that is lost costs one part, and the server checks every entity tag at the end.
//!
//! The first line is `upload ID MARK`, and each other line is `NUMBER SHA256 ENTITY_TAG`. The id
//! and the tags are percent-encoded.

use std::collections::HashMap;
use std::sync::Mutex;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::base::user_dirs::state_dir;
use crate::sys::{Dir, File, Lock, Sharing};

/// An upload that the server has begun.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct OpenUpload {
    pub(super) id: String,
    /// A random word in the metadata, which shows that an object came from this upload.
    pub(super) mark: String,
    /// The parts that an earlier process has sent, by their numbers.
    pub(super) earlier_parts: HashMap<u32, SentPart>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct SentPart {
    pub(super) sha256: [u8; 32],
    pub(super) entity_tag: String,
}

pub(super) struct Journal {
    dir: Dir,
    name: String,
    file: File,
    length: Mutex<u64>,
    _lock: Lock,
}

impl Journal {
    /// Opens or makes the record called `name`. Returns `None` if another process holds it, or if
    /// the user has no home.
    pub(super) fn take(name: String) -> Result<Option<Self>> {
        let Some(state_dir) = state_dir() else {
            return Ok(None);
        };
        let dir = Dir::create_all(&state_dir.join("uploads"))?;
        let file = dir.open_or_create(name.as_bytes(), 0o600)?;
        let Some(held) = Lock::try_take(file.duplicate()?, Sharing::Exclusive)? else {
            return Ok(None);
        };
        Ok(Some(Self {
            dir,
            name,
            file,
            length: Mutex::new(0),
            _lock: held,
        }))
    }

    /// The upload that an earlier process has left, if any. New lines then go after its last one.
    pub(super) fn read(&self) -> Option<OpenUpload> {
        let content = self.file.read_all().ok()?;
        // The last line may be cut off.
        let length = content.iter().rposition(|&byte| byte == b'\n')? + 1;
        self.file.set_len(length as u64).ok()?;
        *lock(&self.length) = length as u64;
        parse(&String::from_utf8_lossy(&content[..length]))
    }

    /// Starts the record afresh, for `upload`.
    pub(super) fn begin(&self, upload: &OpenUpload) -> Result<()> {
        self.file.set_len(0)?;
        *lock(&self.length) = 0;
        self.append(&format!("upload {} {}\n", encode(&upload.id), upload.mark))
    }

    pub(super) fn add_part(&self, number: u32, part: &SentPart) -> Result<()> {
        let sha256 = const_hex::encode(part.sha256);
        self.append(&format!("{number} {sha256} {}\n", encode(&part.entity_tag)))
    }

    /// Drops the record of an upload that has ended. One that stays only costs a later attempt.
    pub(super) fn remove(self) {
        // Another process may have opened the file, and get its lock next.
        let _ = self.file.set_len(0);
        let _ = self.dir.unlink(self.name.as_bytes());
    }

    fn append(&self, line: &str) -> Result<()> {
        let mut length = lock(&self.length);
        self.file.write_at(line.as_bytes(), *length)?;
        *length += line.len() as u64;
        Ok(())
    }
}

/// Lines that make no sense are passed over, and their parts are sent again.
fn parse(text: &str) -> Option<OpenUpload> {
    let mut lines = text.lines();
    let (id, mark) = lines.next()?.strip_prefix("upload ")?.split_once(' ')?;
    Some(OpenUpload {
        id: decode(id)?,
        mark: mark.to_owned(),
        earlier_parts: lines.filter_map(parse_part).collect(),
    })
}

fn parse_part(line: &str) -> Option<(u32, SentPart)> {
    let mut words = line.split(' ');
    let number = words.next()?.parse().ok()?;
    let part = SentPart {
        sha256: const_hex::decode_to_array(words.next()?).ok()?,
        entity_tag: decode(words.next()?)?,
    };
    Some((number, part))
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

fn decode(word: &str) -> Option<String> {
    let text = percent_decode_str(word).decode_utf8().ok()?;
    Some(text.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_that_was_sent_again_counts_as_it_was_sent_last() {
        let old = "00".repeat(32);
        let new = "11".repeat(32);
        let upload = parse(&format!("upload a%20b m\n1 {old} x\n1 {new} %22y%22\n")).unwrap();
        assert_eq!(upload.id, "a b");
        assert_eq!(upload.earlier_parts[&1].sha256, [0x11; 32]);
        assert_eq!(upload.earlier_parts[&1].entity_tag, "\"y\"");
    }

    #[test]
    fn a_damaged_line_gives_no_part() {
        let upload = parse("upload a m\n1 0011 x\n\0\0\0\n").unwrap();
        assert!(upload.earlier_parts.is_empty());
    }
}
