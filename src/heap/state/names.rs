//! What a name's history does not show: values that were pruned, or that the name had on the other
//! side of a transfer.
//!
//! Push and pull need them to tell an old value from a new one.

use std::time::SystemTime;

use jiff::Timestamp;

use super::files::State;
use super::record::{Line, Record};
use crate::base::error::{IfExists, Result};
use crate::heap::store::history::Version;
use crate::heap::store::{Durability, Guard};
use crate::object::Id;

const TOPIC: &[u8] = b"names";

/// A line of a history without its message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PastValue {
    pub(crate) time: SystemTime,
    pub(crate) id: Id,
}

impl From<&Version> for PastValue {
    fn from(version: &Version) -> Self {
        Self {
            time: version.time,
            id: version.id,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct NameRecord {
    /// Values that came before the current one. They were dropped here, or were in the history
    /// that a pull came from.
    pub(crate) earlier: Vec<PastValue>,
    /// Values that a push from here has superseded at a remote. This heap may never have had them.
    pub(crate) pushed_over: Vec<PastValue>,
    /// For each remote, the value that last went to it or came from it.
    pub(crate) shared: Vec<(Vec<u8>, Id)>,
}

impl NameRecord {
    /// Reads the content of a record's file. `None` if it is no record.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        Some(from_record(&Record::parse(text)?))
    }

    /// The content of its file.
    pub(crate) fn into_bytes(self) -> Vec<u8> {
        to_record(self).to_bytes()
    }
}

impl State<'_> {
    /// The record of `name`, which is blank if there is none.
    pub(crate) fn name_record(self, name: &str) -> NameRecord {
        from_record(&self.read(TOPIC, name.as_bytes()).unwrap_or_default())
    }

    /// Changes the record of `name`, durably, with no other change in between.
    pub(crate) fn edit_name_record(
        self,
        guard: &Guard,
        name: &str,
        edit: impl FnOnce(&mut NameRecord),
    ) -> Result<()> {
        let write = || {
            let _lock = self.locks.for_publishing(guard)?;
            let mut record = self.name_record(name);
            edit(&mut record);
            self.write(
                TOPIC,
                name.as_bytes(),
                &to_record(record),
                Durability::Synced,
            )
        };
        self.allow_unwritten(write(), "the name's earlier values")?;
        Ok(())
    }

    /// Adds the record of `old` to that of `new`, durably. The caller holds the publish lock.
    ///
    /// `new` has a record of its own if this heap has pushed to a name of that spelling.
    pub(in crate::heap) fn copy_name_record(self, old: &str, new: &str) -> Result<()> {
        if self.read(TOPIC, old.as_bytes()).is_none() {
            return Ok(());
        }
        let old_record = self.name_record(old);
        let mut record = self.name_record(new);
        record.earlier.extend(old_record.earlier);
        record.pushed_over.extend(old_record.pushed_over);
        for (remote, id) in old_record.shared {
            if record.shared.iter().all(|(known, _)| *known != remote) {
                record.shared.push((remote, id));
            }
        }
        let record = to_record(record);
        self.write(TOPIC, new.as_bytes(), &record, Durability::Synced)
    }

    /// Removes the record of `name`, so that a later name of that spelling starts without one. The
    /// caller holds the publish lock.
    pub(in crate::heap) fn forget_name_record(self, name: &str) -> Result<()> {
        let Some(dir) = self.topic_dir(TOPIC) else {
            return Ok(());
        };
        let removed = dir.unlink(name.as_bytes()).if_exists();
        self.allow_unwritten(removed.map(drop), "that the name is gone")?;
        Ok(())
    }
}

/// A line that cannot be parsed is passed over.
fn from_record(record: &Record) -> NameRecord {
    let mut parsed = NameRecord::default();
    for line in record.lines() {
        match line.keyword() {
            b"earlier" => parsed.earlier.extend(parse_value(line)),
            b"pushed-over" => parsed.pushed_over.extend(parse_value(line)),
            b"shared" => parsed.shared.extend(parse_shared(line)),
            _ => {}
        }
    }
    parsed
}

fn parse_shared(line: &Line) -> Option<(Vec<u8>, Id)> {
    let remote = line.field(0).to_vec();
    let id = Id::from_hex(line.field(1))?;
    Some((remote, id))
}

fn parse_value(line: &Line) -> Option<PastValue> {
    let time_text = str::from_utf8(line.field(0)).ok()?;
    let time: Timestamp = time_text.parse().ok()?;
    Some(PastValue {
        time: time.try_into().ok()?,
        id: Id::from_hex(line.field(1))?,
    })
}

fn to_record(name: NameRecord) -> Record {
    let mut record = Record::default();
    for (keyword, mut values) in [("earlier", name.earlier), ("pushed-over", name.pushed_over)] {
        values.sort();
        values.dedup();
        for value in values {
            let time = Timestamp::try_from(value.time)
                .unwrap_or_default()
                .to_string();
            record.push(keyword, &[time.as_bytes(), &value.id.hex()]);
        }
    }
    for (remote, id) in &name.shared {
        record.push("shared", &[remote, &id.hex()]);
    }
    record
}
