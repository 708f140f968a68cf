//! `gar export tar`: writes a snapshot as a tar.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use gar::{Compression, Error, ErrorKind, Result};
use serde::Serialize;

use super::flags::parse_snap;
use crate::cli::app::App;
use crate::cli::shared::binary_output;
use crate::cli::show;
use crate::cli::snap::Snap;

/// A plain tar under one of these extensions would pass for another format.
const UNSUPPORTED_EXTENSIONS: [&str; 4] = ["zip", "7z", "lz4", "lz"];

/// Write a tar, compressed as its extension says: .gz, .zst, .xz or .bz2
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar export tar images:train train.tar.zst")]
pub struct Tar {
    /// The snapshot, or a part of it
    snap: OsString,
    /// The tar; - is stdout
    file: PathBuf,
}

#[derive(Serialize)]
struct Report {
    id: String,
    files: u64,
    bytes: u64,
}

impl Tar {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let snap = parse_snap(app, &self.snap, &self.file)?;
        check_extension(&self.file)?;
        let index = Snap::load(app, snap)?.into_index();
        let compression = Compression::for_path(&self.file);
        binary_output::write_to(app, &self.file, |output| {
            heap.export_tar(&index, output, compression)
        })?;

        let totals = index.root().totals();
        app.say(format!(
            "{}: {}",
            show::path(&self.file),
            show::totals(totals)
        ));
        let report = Report {
            id: index.id().to_string(),
            files: totals.files,
            bytes: totals.bytes,
        };
        app.print_result(&report, "")
    }
}

fn check_extension(file: &Path) -> Result<()> {
    let extension = file.extension().unwrap_or_default();
    for unsupported in UNSUPPORTED_EXTENSIONS {
        if extension.eq_ignore_ascii_case(unsupported) {
            let message = "gar does not write this format";
            return Err(Error::new(ErrorKind::Unsupported, message)
                .in_file(file)
                .with_hint("end the name in .tar, .gz, .zst, .xz or .bz2"));
        }
    }
    Ok(())
}
