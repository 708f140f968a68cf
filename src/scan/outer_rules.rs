//! The `.garignore` files above the root of a scan.
//!
//! They do not apply, so that a directory has the same id wherever it lies. People do expect them
//! to, as with `.gitignore`, and so they are told when one would have left something out.

use std::path::{Path, PathBuf};

use super::ignore_file::IgnoreFile;
use super::options::ScanOptions;
use super::rule_files::{GARIGNORE, normalize_rules};
use super::rules::{Rules, Verdict};
use super::source::Scan;
use crate::base::context::Context;
use crate::base::text::{bytes_of, path_of, quote_path};
use crate::garidx::Entry;
use crate::protect::is_in_stored_tree;

/// The `.garignore` files above the canonical path `root`, the outer ones first, each with its own
/// path. One that cannot be read is left out.
pub(crate) fn garignores_above(root: &Path) -> Vec<(PathBuf, IgnoreFile)> {
    let mut files = Vec::new();
    for ancestor in root.ancestors().skip(1) {
        let path = ancestor.join(path_of(GARIGNORE));
        if path.is_file()
            && let Ok(prefix) = root.strip_prefix(ancestor)
            && let Ok(saved) = std::fs::read(&path)
        {
            let file = IgnoreFile {
                prefix: bytes_of(prefix).to_vec(),
                text: normalize_rules(&saved),
                ..IgnoreFile::default()
            };
            files.push((path, file));
        }
    }
    files.reverse();
    files
}

impl Scan {
    /// Warns of each `.garignore` above the source that matches something which the scan includes.
    pub(crate) fn warn_of_garignores_above(&self, options: &ScanOptions, cx: &Context) {
        if options.no_ignore || options.git || self.file.is_some() {
            return;
        }
        for (path, file) in garignores_above(&self.canonical) {
            if let Some(example) = self.first_match(&file)
                && !is_in_stored_tree(&self.canonical)
            {
                let source = quote_path(self.root.path());
                cx.warn(format!(
                    "{} does not apply, since it lies above {source}, so {} is not left out; \
                     put the rules in {source}, or give them with --exclude-from",
                    quote_path(&path),
                    quote_path(&self.path_of(example)),
                ));
            }
        }
    }

    fn first_match(&self, file: &IgnoreFile) -> Option<Entry<'_>> {
        // The file does not apply, so its faulty lines need no warning.
        let silent = Context::default();
        let rules = Rules::default()
            .with_file(file, Path::new(""), &silent)
            .ok()?;
        let mut path = Vec::new();
        self.index.entries().skip(1).find(|entry| {
            entry.path_into(&mut path);
            rules.verdict(&path, entry.mode().is_dir()) == Verdict::Ignore
        })
    }
}
