//! Which snapshot a directory was last added as or checked out from, and what was ignored in it.

use std::path::{Path, PathBuf};

use super::files::{Recorded, State, hashed_name};
use super::record::{Line, Record};
use crate::base::error::Result;
use crate::base::text::{bytes_of, decimal, path_of};
use crate::heap::store::Durability;
use crate::object::Id;
use crate::scan::{IgnoreFile, RuleSet, ScanOptions};
use crate::sys::{Dir, FileSystem};

const TOPIC: &[u8] = b"dirs";

/// What tells a directory from others after it was moved within its file system.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::heap) struct DirIdentity {
    file_system: u16,
    inode: u64,
    /// When it was made, since an inode number alone is soon used again. It is in nanoseconds since
    /// 1970, or 0 where the file system does not say.
    created: u64,
}

impl DirIdentity {
    pub(in crate::heap) fn of(dir: &Dir) -> Result<Self> {
        Ok(Self {
            file_system: FileSystem::of(dir).tag(),
            inode: dir.stat_self()?.inode,
            created: dir.creation_nanos(),
        })
    }

    /// The identity of the directory at `path`, if there is one that can be opened.
    pub(in crate::heap) fn at(path: &Path) -> Option<Self> {
        let dir = Dir::open(path).ok()?;
        Self::of(&dir).ok()
    }

    /// Whether no other directory has had this identity.
    pub(in crate::heap) fn is_unique(self) -> bool {
        self.created != 0
    }
}

/// What gave a directory its snapshot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::heap) enum LastCommand {
    Add,
    #[default]
    Checkout,
}

/// The options of a directory's last add, other than its patterns.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::heap) struct AddFlags {
    git: bool,
    no_ignore: bool,
    dereference: bool,
}

impl AddFlags {
    pub(in crate::heap) fn of(options: &ScanOptions) -> Self {
        Self {
            git: options.git,
            no_ignore: options.no_ignore,
            dereference: options.dereference,
        }
    }
}

/// What the heap remembers of one directory of the user's.
#[derive(Debug, Clone, Default)]
pub(in crate::heap) struct DirRecord {
    /// The directory's canonical path.
    pub(in crate::heap) path: PathBuf,
    pub(in crate::heap) identity: DirIdentity,
    /// Another directory has the path now, so only the identity can find this one.
    pub(in crate::heap) is_displaced: bool,
    pub(in crate::heap) snapshot: Option<Id>,
    pub(in crate::heap) last_command: LastCommand,
    /// Where the last checkout fetched its files, unless it took them from the heap.
    pub(in crate::heap) remote: Option<String>,
    pub(in crate::heap) add_flags: AddFlags,
    /// The record goes back to an add, or to a checkout into an empty directory, so it lacks no rules.
    pub(in crate::heap) has_all_rules: bool,
    /// The rules of the last add, and those of each ignore file that an update has met since.
    pub(in crate::heap) rule_sets: Vec<RuleSet>,
    /// Paths that a checkout wrote although rules match them. They are not the user's own.
    pub(in crate::heap) checked_out: Vec<Vec<u8>>,
}

impl DirRecord {
    /// The options of the directory's last add, or the default ones if it had none.
    pub(in crate::heap) fn scan_options(&self) -> ScanOptions {
        // Only an add gives patterns, and its set of rules is the first.
        let exclude = match self.rule_sets.first() {
            Some(rules) => rules.exclude.clone(),
            None => Vec::new(),
        };
        ScanOptions {
            git: self.add_flags.git,
            no_ignore: self.add_flags.no_ignore,
            dereference: self.add_flags.dereference,
            exclude,
            ..ScanOptions::default()
        }
    }
}

impl State<'_> {
    /// The record of the directory whose canonical path is `path`.
    pub(in crate::heap) fn dir_record(self, path: &Path) -> Option<DirRecord> {
        let record = self.read(TOPIC, &hashed_name(self.portable_path(path)))?;
        Some(self.parse_dir_record(&record))
    }

    pub(in crate::heap) fn dir_records(self) -> Vec<DirRecord> {
        self.read_all(TOPIC)
            .iter()
            .map(|record| self.parse_dir_record(record))
            .collect()
    }

    pub(in crate::heap) fn remember_dir(
        self,
        dir: &DirRecord,
        durability: Durability,
    ) -> Result<Recorded> {
        if !self.is_kept()? {
            return Ok(Recorded::No);
        }
        let written = self.write_dir_record(dir, durability);
        self.allow_unwritten(written, "what is ignored in this directory")
    }

    fn write_dir_record(self, dir: &DirRecord, durability: Durability) -> Result<()> {
        self.set_aside_predecessor(dir, durability)?;
        let path = self.portable_path(&dir.path);
        self.write(TOPIC, &hashed_name(path), &to_record(path, dir), durability)
    }

    /// Keeps the rules of another directory that had the path of `new`. It may only have been moved away.
    fn set_aside_predecessor(self, new: &DirRecord, durability: Durability) -> Result<()> {
        let Some(old) = self.dir_record(&new.path) else {
            return Ok(());
        };
        if old.identity == new.identity || old.rule_sets.is_empty() {
            return Ok(());
        }
        let path = self.portable_path(&new.path);
        let mut name = hashed_name(path);
        name.extend(format!("-{}-{}", old.identity.inode, old.identity.created).bytes());
        let displaced = DirRecord {
            is_displaced: true,
            ..old
        };
        self.write(TOPIC, &name, &to_record(path, &displaced), durability)
    }

    /// A path below the heap's parent is kept relative to that, so that a project can move with its heap.
    fn portable_path(self, path: &Path) -> &[u8] {
        bytes_of(path.strip_prefix(self.parent_path()).unwrap_or(path))
    }

    /// The reverse of [`portable_path`](Self::portable_path).
    fn absolute_path(self, portable: &[u8]) -> PathBuf {
        let joined = self.parent_path().join(path_of(portable));
        // This drops the slash that joining an empty path leaves at the end.
        joined.components().collect()
    }

    fn parent_path(&self) -> &Path {
        let heap_path = self.layout.path();
        heap_path.parent().unwrap_or(heap_path)
    }

    fn parse_dir_record(self, record: &Record) -> DirRecord {
        let mut dir = DirRecord::default();
        for line in record.lines() {
            match (line.keyword(), dir.rule_sets.last_mut()) {
                (b"path", _) => dir.path = self.absolute_path(line.field(0)),
                (b"identity", _) => dir.identity = parse_identity(line).unwrap_or_default(),
                (b"displaced", _) => dir.is_displaced = true,
                (b"snapshot", _) => dir.snapshot = Id::from_hex(line.field(0)),
                (b"added", _) => dir.last_command = LastCommand::Add,
                (b"remote", _) => {
                    let location = String::from_utf8_lossy(line.field(0));
                    dir.remote = Some(location.into_owned());
                }
                (b"git", _) => dir.add_flags.git = true,
                (b"no-ignore", _) => dir.add_flags.no_ignore = true,
                (b"dereference", _) => dir.add_flags.dereference = true,
                (b"has-all-rules", _) => dir.has_all_rules = true,
                (b"rules", _) => dir.rule_sets.push(RuleSet::default()),
                (b"exclude", Some(set)) => {
                    let pattern = String::from_utf8_lossy(line.field(0));
                    set.exclude.push(pattern.into_owned());
                }
                (b"ignore-file", Some(set)) => set.files.push(parse_ignore_file(line)),
                (b"checked-out", _) => dir.checked_out.push(line.field(0).to_vec()),
                _ => {}
            }
        }
        dir
    }
}

fn parse_identity(line: &Line) -> Option<DirIdentity> {
    Some(DirIdentity {
        file_system: decimal(line.field(0))?.try_into().ok()?,
        inode: decimal(line.field(1))?,
        created: decimal(line.field(2))?,
    })
}

fn parse_ignore_file(line: &Line) -> IgnoreFile {
    let flags = line.field(0);
    IgnoreFile {
        ignores_case: flags.contains(&b'i'),
        starts_repository: flags.contains(&b'r'),
        dir: line.field(1).to_vec(),
        prefix: line.field(2).to_vec(),
        text: line.field(3).to_vec(),
    }
}

fn to_record(path: &[u8], dir: &DirRecord) -> Record {
    let mut record = Record::default();
    record.push("path", &[path]);
    let file_system = dir.identity.file_system.to_string();
    let inode = dir.identity.inode.to_string();
    let created = dir.identity.created.to_string();
    record.push(
        "identity",
        &[file_system.as_bytes(), inode.as_bytes(), created.as_bytes()],
    );
    if dir.is_displaced {
        record.push("displaced", &[]);
    }
    if let Some(id) = dir.snapshot {
        record.push("snapshot", &[&id.hex()]);
    }
    if let Some(location) = &dir.remote {
        record.push("remote", &[location.as_bytes()]);
    }
    let flags = [
        ("added", dir.last_command == LastCommand::Add),
        ("git", dir.add_flags.git),
        ("no-ignore", dir.add_flags.no_ignore),
        ("dereference", dir.add_flags.dereference),
        ("has-all-rules", dir.has_all_rules),
    ];
    for (keyword, is_set) in flags {
        if is_set {
            record.push(keyword, &[]);
        }
    }
    for set in &dir.rule_sets {
        record.push("rules", &[]);
        for pattern in &set.exclude {
            record.push("exclude", &[pattern.as_bytes()]);
        }
        for file in &set.files {
            let case = if file.ignores_case { b'i' } else { b'-' };
            let repository = if file.starts_repository { b'r' } else { b'-' };
            record.push(
                "ignore-file",
                &[&[case, repository], &file.dir, &file.prefix, &file.text],
            );
        }
    }
    for path in &dir.checked_out {
        record.push("checked-out", &[path]);
    }
    record
}
