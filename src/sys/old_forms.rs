//! Former names that callers still use. Each is a thin wrapper around its successor.
// OLD-FORM: the whole file.
#![allow(dead_code, non_upper_case_globals)]

use super::{
    Cursor, Dedupe, Dir, DirCreation, File, Listing, Rename, Replacement, Stat, try_touch,
};
use crate::base::error::Result;
use std::path::Path;
use std::sync::atomic::AtomicUsize;

impl Dir {
    // OLD-FORM
    pub(crate) fn dir(&self, path: &[u8]) -> Result<Self> {
        self.open_dir(path)
    }

    // OLD-FORM
    pub(crate) fn file(&self, name: &[u8]) -> Result<File> {
        self.open_file(name)
    }

    // OLD-FORM
    pub(crate) fn create(&self, name: &[u8], permissions: u32) -> Result<File> {
        self.create_file(name, permissions)
    }

    // OLD-FORM
    pub(crate) fn find(&self, name: &[u8]) -> Result<Option<Stat>> {
        self.stat_if_exists(name)
    }

    // OLD-FORM
    pub(crate) fn read(&self) -> Result<Listing> {
        self.list_once()
    }

    // OLD-FORM
    pub(crate) fn each_name(&self, each: impl FnMut(&[u8])) -> Result<()> {
        self.for_each_name(each)
    }

    // OLD-FORM
    pub(crate) fn link(&self, name: &[u8], new_dir: &Self, new_name: &[u8]) -> Result<()> {
        self.hard_link(name, new_dir, new_name)
    }

    // OLD-FORM
    pub(crate) fn make_dir(&self, name: &[u8], permissions: u32) -> Result<bool> {
        Ok(self.create_dir(name, permissions)? == DirCreation::Created)
    }
}

impl File {
    // OLD-FORM
    pub(crate) fn clone_from(&self, source: &Self) -> bool {
        self.try_reflink_from(source)
    }

    // OLD-FORM
    pub(crate) fn share_blocks(&self, source: &Self, size: u64) -> Result<bool> {
        if size == 0 {
            self.check_can_dedupe_from(source)?;
            return Ok(true);
        }
        Ok(self.dedupe_from(source, size)? == Dedupe::Shared)
    }
}

impl<'a> Cursor<'a> {
    // OLD-FORM
    pub(crate) fn making(root: &'a Dir, permissions: u32, created: &'a AtomicUsize) -> Self {
        Self::creating(root, permissions, created)
    }
}

impl Replacement {
    // OLD-FORM
    pub(crate) fn whole(&mut self) -> Result<&File> {
        self.file_so_far()
    }
}

impl Rename {
    // OLD-FORM
    pub(crate) const Keep: Self = Self::NoReplace;
}

// OLD-FORM
pub(crate) fn touch(path: &Path) -> bool {
    try_touch(path)
}
