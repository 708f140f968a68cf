use std::path::PathBuf;

use gar::{LeftOut, Progress, Result, ScanOptions, quote};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::snap::without_heap;
use crate::cli::{json, show};

/// Print the id of a directory or file, and store nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar hash data\n  gar hash --git --algo sha1 .")]
pub struct Hash {
    /// The directory or file
    path: PathBuf,
    /// The hash; both prints SHA-256, then SHA-1
    #[arg(long, default_value = "sha256")]
    algo: Algo,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Algo {
    Sha256,
    Sha1,
    Both,
}

#[derive(clap::Args)]
pub struct Selection {
    /// Take what `git add -A` would: honour .gitignore, skip .git and empty directories
    #[arg(long)]
    git: bool,
    /// Leave out what GLOB matches, in gitignore syntax
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Read no ignore files
    #[arg(long)]
    no_ignore: bool,
    /// Take what symlinks point to, in place of the symlinks
    #[arg(short = 'L', long)]
    dereference: bool,
}

impl Selection {
    /// Tab completion puts PATH in front of a pattern.
    pub fn comment(&self, app: &App, path: &std::path::Path) {
        for pattern in &self.exclude {
            if let Ok(rest) = std::path::Path::new(pattern).strip_prefix(path)
                && path.file_name().is_some()
                && !rest.as_os_str().is_empty()
                && !path.join(pattern.trim_start_matches('/')).exists()
            {
                app.warn(format!(
                    "patterns start inside {}: did you mean --exclude /{}?",
                    show::path(path),
                    show::path(rest)
                ));
            }
        }
    }

    pub fn options(&self) -> ScanOptions {
        let mut options = ScanOptions::default()
            .git(self.git)
            .no_ignore(self.no_ignore)
            .dereference(self.dereference);
        for pattern in &self.exclude {
            options = options.exclude(pattern);
        }
        options
    }
}

impl Hash {
    pub fn run(self, app: &App) -> Result<()> {
        self.selection.comment(app, &self.path);
        let options = without_heap(
            app,
            self.selection.options().sha1(self.algo != Algo::Sha256),
        );
        let scanned = gar::scan(&self.path, &options, &app.cx)?;
        if scanned.index.get(".git").is_some() {
            app.reporter
                .note("the .git is hashed like any other data; --git takes only what git would");
        }
        tell_left_out(app, &scanned.left_out);
        let sha256 = (self.algo != Algo::Sha1).then(|| scanned.id.to_string());
        let (sha1, totals) = (
            scanned.sha1.map(|id| id.to_string()),
            scanned.index.root().totals(),
        );
        let left_out = json::left_out(&scanned.left_out);
        app.result(
            || json!({ "sha256": sha256, "sha1": sha1, "files": totals.files, "bytes": totals.bytes, "left_out": left_out }),
            || sha256.iter().chain(&sha1).map(|id| format!("{id}\n")).collect(),
        )
    }
}

pub fn tell_left_out(app: &App, left_out: &LeftOut) {
    let mut counts = Vec::new();
    for (paths, noun) in [
        (&left_out.ignored, "ignored path"),
        (&left_out.heaps, "heap"),
        (&left_out.special, "special file"),
    ] {
        paths
            .iter()
            .for_each(|path| app.reporter.detail(|| format!("{noun}: {}", quote(path))));
        counts.extend((!paths.is_empty()).then(|| show::count(paths.len() as u64, noun)));
    }
    if !counts.is_empty() {
        app.say(format!("left out: {}", counts.join(", ")));
    }
}
