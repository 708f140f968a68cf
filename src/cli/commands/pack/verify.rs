//! `gar pack verify`: checks packs and the files that index them.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use gar::git::{BitmapIndex, MultiPackIndex, Repository};
use gar::{Error, ErrorKind, Result};
use serde::Serialize;

use super::bases::BasesFlag;
use crate::cli::app::App;
use crate::cli::{json, show};

/// Check packs, indexes, bitmaps and multi-pack-indexes; exit with 1 on damage
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack verify repo.git")]
pub struct Verify {
    /// Such a file, or a repository for all that it has
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    bases: BasesFlag,
}

#[derive(Serialize)]
struct Report {
    sound: bool,
    files: usize,
    damage: Vec<Damage>,
}

#[derive(Serialize)]
struct Damage {
    message: String,
    offset: Option<u64>,
    #[serde(flatten)]
    path: json::Path,
}

impl Damage {
    /// The error may name another file than the one that was checked, such as a pack's index.
    fn new(error: &Error, checked: &Path) -> Self {
        let path = error.path().unwrap_or(checked);
        Self {
            message: error.to_string(),
            offset: error.offset(),
            path: json::Path::new(path.as_os_str().as_bytes()),
        }
    }
}

impl Verify {
    pub fn run(self, app: &App) -> Result<()> {
        let files = self.find_files(app)?;
        let mut damage = Vec::new();
        for file in &files {
            match self.verify_file(app, file) {
                Ok(()) => {}
                Err(error) if is_damage(&error) => damage.push(Damage::new(&error, file)),
                Err(error) => return Err(error),
            }
        }
        let report = Report {
            sound: damage.is_empty(),
            files: files.len(),
            damage,
        };
        if !report.sound {
            app.answer_no();
        }
        print(app, &report)
    }

    /// The files that were given, and those of the repositories that were given.
    fn find_files(&self, app: &App) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in &self.paths {
            let metadata = path
                .metadata()
                .map_err(|cause| Error::io("open", path, cause))?;
            if metadata.is_dir() {
                let dir = find_pack_dir(app, path)?;
                files.extend(list_pack_dir(&dir)?);
            } else {
                files.push(path.clone());
            }
        }
        Ok(files)
    }

    fn verify_file(&self, app: &App, path: &Path) -> Result<()> {
        if has_extension(path, "bitmap") {
            BitmapIndex::open(path)?.verify(&app.cx)?;
        } else if is_multi_pack_index(path) {
            MultiPackIndex::open(path)?.verify()?;
        } else {
            self.bases.open_pack(app, path)?.verify(&app.cx)?;
        }
        Ok(())
    }
}

fn find_pack_dir(app: &App, repository: &Path) -> Result<PathBuf> {
    // The usual places come first, because opening the repository would fail on the very damage
    // that is being looked for.
    for usual in ["objects/pack", ".git/objects/pack"] {
        let dir = repository.join(usual);
        if dir.is_dir() {
            return Ok(dir);
        }
    }
    let repository = Repository::open(repository, &app.cx)?;
    Ok(repository.path().join("objects/pack"))
}

/// The files to check in `dir`, sorted. An .idx or .rev file is checked with its pack.
fn list_pack_dir(dir: &Path) -> Result<Vec<PathBuf>> {
    let entries = dir
        .read_dir()
        .map_err(|cause| Error::io("list", dir, cause))?;
    let mut files = Vec::new();
    for entry in entries.flatten() {
        let path = entry.path();
        if has_extension(&path, "pack")
            || has_extension(&path, "bitmap")
            || is_multi_pack_index(&path)
        {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual == extension)
}

fn is_multi_pack_index(path: &Path) -> bool {
    path.ends_with("multi-pack-index")
}

/// Whether `error` is a finding about a file, and not a failure to check it.
fn is_damage(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Corrupt | ErrorKind::ChecksumMismatch
    )
}

fn print(app: &App, report: &Report) -> Result<()> {
    let mut text = String::new();
    for damage in &report.damage {
        text += &format!("{}\n", damage.message);
    }
    app.print_result(report, &text)?;
    let files = show::count(report.files as u64, "file");
    if report.sound {
        app.say(format!("sound: {files}"));
    } else {
        let faults = show::count(report.damage.len() as u64, "fault");
        app.say(format!("{faults} in {files}"));
    }
    Ok(())
}
