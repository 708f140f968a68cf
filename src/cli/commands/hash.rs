//! `gar hash`: prints the id that a directory or file would get.

use std::path::PathBuf;

use gar::{Error, ErrorKind, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::scan::{ScanFlags, summarize_left_out};
use crate::cli::snap::{RemotePrefix, without_heap};
use crate::cli::{json, show};

/// Print the id of a directory or file, and store nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar hash data\n  gar hash --git --algo sha1 .")]
pub struct Hash {
    /// The directory or file
    path: PathBuf,
    /// The hash algorithm; `both` prints SHA-256, then SHA-1
    #[arg(long, default_value = "sha256")]
    algo: Algo,
    #[command(flatten)]
    scan: ScanFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Algo {
    Sha256,
    Sha1,
    Both,
}

#[derive(Serialize)]
struct Report {
    sha256: Option<String>,
    sha1: Option<String>,
    files: u64,
    bytes: u64,
    left_out: json::LeftOut,
}

impl Hash {
    pub fn run(self, app: &App) -> Result<()> {
        self.refuse_remote_snapshot(app)?;
        self.scan.warn_of_prefixed_patterns(app, &self.path);
        let wants_sha1 = matches!(self.algo, Algo::Sha1 | Algo::Both);
        let options = without_heap(app, self.scan.options()?.sha1(wants_sha1));
        let scanned = gar::scan(&self.path, &options, &app.cx)?;
        if scanned.index.get(".git").is_some() {
            app.note("the .git is hashed like any other data; --git takes only what git would");
        }
        summarize_left_out(app, &scanned.left_out);

        let sha256 = match self.algo {
            Algo::Sha256 | Algo::Both => Some(scanned.id.to_string()),
            Algo::Sha1 => None,
        };
        let totals = scanned.index.root().totals();
        let report = Report {
            sha256,
            sha1: scanned.sha1.map(|id| id.to_string()),
            files: totals.files,
            bytes: totals.bytes,
            left_out: json::LeftOut::from(&scanned.left_out),
        };
        let mut text = String::new();
        if let Some(id) = &report.sha256 {
            text += &format!("{id}\n");
        }
        if let Some(id) = &report.sha1 {
            text += &format!("{id}\n");
        }
        app.print_result(&report, &text)
    }

    /// Catches `gar hash origin/images`. A snapshot has its id already.
    fn refuse_remote_snapshot(&self, app: &App) -> Result<()> {
        if self.path.symlink_metadata().is_ok() {
            return Ok(());
        }
        let argument = self.path.as_os_str().as_encoded_bytes();
        let Ok(Some(_)) = RemotePrefix::find(app, argument) else {
            return Ok(());
        };
        let shown = show::shell_word(argument);
        let message = format!("{shown} is no path, and hash reads only files on disk");
        let hint =
            format!("`gar index {shown} --json` gives the id, and `gar pull {shown}` the files");
        Err(Error::new(ErrorKind::InvalidInput, message).with_hint(hint))
    }
}
