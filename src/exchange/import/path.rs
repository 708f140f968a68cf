//! Imports from a path, which is a repository or a file.

use std::fs::File;
use std::path::Path;

use super::job::{Import, Imported};
use super::options::ImportOptions;
use super::source::{SourceKind, Stream, is_zip_file};
use super::{git, stream, zip};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::quote_path;
use crate::git::bundle::is_bundle;
use crate::git::{Repository, VERZ_DIR};
use crate::heap::Heap;
use crate::sys::{self, Bytes};

pub(super) fn import(heap: &Heap, path: &Path, options: &ImportOptions) -> Result<Imported> {
    if Repository::is_at(path) {
        return import_repository(heap, path, options);
    }
    if path.is_dir() {
        let shown = quote_path(path);
        let error = Error::invalid(format!("{shown} is not a git or verz repository"));
        return Err(error.with_hint(format!("`gar add {shown}` stores a directory")));
    }
    import_file(heap, path, options)
}

fn import_repository(heap: &Heap, path: &Path, options: &ImportOptions) -> Result<Imported> {
    // A directory may have both a `.git` and a `.verz`. Only verz's staged files can be imported.
    let verz_dir = path.join(VERZ_DIR);
    let repository = if options.staged && verz_dir.is_dir() {
        Repository::open(&verz_dir, &heap.cx)?
    } else {
        Repository::open(path, &heap.cx)?
    };
    let kind = if repository.is_verz() {
        SourceKind::Verz
    } else {
        SourceKind::Git
    };
    options.check_for(kind)?;
    let import = Import::begin(heap, options, path)?;
    git::import_repository(&import, &repository)
}

fn import_file(heap: &Heap, path: &Path, options: &ImportOptions) -> Result<Imported> {
    let file = File::open(path).doing("open", path)?;
    let metadata = file.metadata().doing("open", path)?;
    if metadata.is_file() && metadata.len() > 0 {
        let regular_file = sys::File::open(path)?;
        if is_zip_file(&regular_file)? {
            options.check_for(SourceKind::Zip)?;
            let import = Import::begin(heap, options, path)?;
            return zip::import(&import, &regular_file);
        }
    }
    let stream = Stream::open(file, Some(metadata.len()), path)?;

    // A pack in a regular file is read where it is, with no copy.
    let is_pack_on_disk = metadata.is_file() && stream.kind == SourceKind::PackOrBundle;
    if !is_pack_on_disk {
        return stream::import(heap, stream, path, options);
    }
    options.check_for(stream.kind)?;
    let import = Import::begin(heap, options, path)?;
    if is_bundle(&stream.start) {
        git::import_pack_or_bundle(&import, Bytes::open(path)?)
    } else {
        git::import_pack_file(&import, path)
    }
}
