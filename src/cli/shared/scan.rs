//! The flags that choose which files `add` and `hash` take, and the summary of those left out.

use std::path::{Path, PathBuf};

use gar::{LeftOut, Result, ScanOptions, quote};

use crate::cli::app::App;
use crate::cli::show;

#[derive(clap::Args)]
pub struct ScanFlags {
    /// Take what `git add -A` would: honour .gitignore, skip .git and empty directories
    #[arg(long)]
    git: bool,
    /// Leave out what GLOB matches, in gitignore syntax
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Leave out what the patterns in FILE match; - is stdin
    #[arg(long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Read no ignore files
    #[arg(long)]
    no_ignore: bool,
    /// Take what symlinks point to, in place of the symlinks
    #[arg(short = 'L', long)]
    dereference: bool,
}

impl ScanFlags {
    /// # Errors
    ///
    /// Fails if a file of patterns cannot be used.
    pub fn options(&self) -> Result<ScanOptions> {
        let mut options = ScanOptions::default()
            .git(self.git)
            .no_ignore(self.no_ignore)
            .dereference(self.dereference);
        for file in &self.exclude_from {
            options = if file == Path::new("-") {
                options.exclude_from("/dev/stdin")?
            } else {
                options.exclude_from(file)?
            };
        }
        // The last pattern that matches decides, so those on the command line win.
        for pattern in &self.exclude {
            options = options.exclude(pattern);
        }
        Ok(options)
    }

    /// Warns of each pattern that starts with `root`, the directory to scan. Tab completion
    /// writes patterns that way, but they are matched from inside `root`.
    pub fn warn_of_prefixed_patterns(&self, app: &App, root: &Path) {
        if root.file_name().is_none() {
            return;
        }
        for pattern in &self.exclude {
            let Ok(rest) = Path::new(pattern).strip_prefix(root) else {
                continue;
            };
            if rest.as_os_str().is_empty() {
                continue;
            }
            // The pattern is right as it stands if `root` has a directory of its own name.
            if root.join(pattern.trim_start_matches('/')).exists() {
                continue;
            }
            app.warn(format!(
                "patterns start inside {}: did you mean --exclude /{}?",
                show::path(root),
                show::path(rest)
            ));
        }
    }
}

/// Says how many paths a scan left out. Under `--verbose`, it also lists them.
pub fn summarize_left_out(app: &App, left_out: &LeftOut) {
    let groups = [
        ("ignored path", &left_out.ignored),
        ("heap", &left_out.heaps),
        ("special file", &left_out.special),
    ];
    let mut counts = Vec::new();
    for (noun, paths) in groups {
        for path in paths {
            app.reporter.detail(|| format!("{noun}: {}", quote(path)));
        }
        if !paths.is_empty() {
            counts.push(show::count(paths.len() as u64, noun));
        }
    }
    if !counts.is_empty() {
        app.say(format!("left out: {}", counts.join(", ")));
    }
}
