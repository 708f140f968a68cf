//! `gar import`: stores a snapshot from a repository, a pack, a bundle, a tar or a zip.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use gar::{Error, ErrorKind, Id, ImportOptions, Imported, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::added;
use crate::cli::{json, show};

/// Store a snapshot from git, verz, tar or zip, and print its id
///
/// SOURCE is recognised by its content. It is a repository, a pack, a bundle, a tar (plain, gzip, zstd, xz, lzma or bzip2), a zip, or a garidx file whose content the heap has.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar import images.tar.gz --name images --strip-components 1\n  gar import https://example.com/photos.zip --name photos\n  gar import https://example.com/data.git v2:train --name train"
)]
pub struct Import {
    /// A path or an HTTP(S) URL; - is stdin
    source: PathBuf,
    /// A git revision, such as v1, main~2 or main:sub/path [default: HEAD, or a pack's only root]
    rev: Option<String>,
    /// Make the snapshot the current value of this name
    #[arg(long)]
    name: Option<String>,
    /// A message for the name's history
    #[arg(
        short,
        long,
        value_name = "MSG",
        requires = "name",
        conflicts_with = "history"
    )]
    message: Option<String>,
    /// Store nothing, and exit with 1, unless the snapshot has this id
    #[arg(long, value_name = "ID")]
    expect: Option<Id>,
    /// Make each first-parent commit a value of the name
    #[arg(long, requires = "name")]
    history: bool,
    /// Take a verz repository's HEAD with its staged files on top
    #[arg(long)]
    staged: bool,
    /// Replace Git LFS pointers by the content that the repository has fetched
    #[arg(long)]
    lfs: bool,
    /// The repository that has what a thin pack or a bundle leaves out
    #[arg(long, value_name = "REPO")]
    from: Option<PathBuf>,
    /// Drop N leading names from each path in a tar or zip
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    added: added::Report,
    commit: Option<String>,
    versions: u64,
    left_out: json::LeftOut,
}

impl Import {
    pub fn run(self, app: &App) -> Result<()> {
        let imported = if self.source.as_os_str() == "-" {
            self.import_stdin(app)?
        } else {
            self.import_path_or_url(app)?
        };
        let name = self.name.as_deref();
        added::summarize(app, &imported.added, name);
        if self.history {
            let versions = show::count(imported.versions, "version");
            app.say(format!("the history has {versions}"));
        }
        let report = Report {
            added: added::Report::new(&imported.added, name),
            commit: imported.commit.map(|id| id.to_string()),
            versions: imported.versions,
            left_out: json::LeftOut::from(&imported.added.left_out),
        };
        app.print_result(&report, &format!("{}\n", imported.added.id))
    }

    fn import_stdin(&self, app: &App) -> Result<Imported> {
        if io::stdin().is_terminal() {
            return Err(Error::new(ErrorKind::InvalidInput, "stdin is a terminal")
                .with_hint("pipe an archive in, or give its path"));
        }
        app.heap_or_new()?.import_from(io::stdin(), &self.options())
    }

    fn import_path_or_url(&self, app: &App) -> Result<Imported> {
        // The path is checked first, so that no heap is made for a mistyped one.
        let is_url = self.source.to_string_lossy().contains("://");
        if !is_url && let Err(cause) = self.source.metadata() {
            return Err(Error::io("open", &self.source, cause));
        }
        app.heap_or_new()?.import(&self.source, &self.options())
    }

    fn options(&self) -> ImportOptions {
        let mut options = ImportOptions::default()
            .history(self.history)
            .staged(self.staged)
            .lfs(self.lfs)
            .strip_components(self.strip_components);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        if let Some(message) = &self.message {
            options = options.message(message);
        }
        if let Some(revision) = &self.rev {
            options = options.revision(revision);
        }
        if let Some(repository) = &self.from {
            options = options.bases(repository);
        }
        if let Some(id) = self.expect {
            options = options.expect(id);
        }
        options
    }
}
