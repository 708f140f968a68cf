use std::path::PathBuf;

use gar::{Error, ErrorKind, Id, ImportOptions, Result};

use super::add::tell_added;
use crate::cli::app::App;
use crate::cli::{json, show};

/// Store a snapshot from git, verz or tar, and print its id
///
/// Content tells what SOURCE is: a repository, a pack, a bundle, a tar (plain, gzip, zstd, xz or bzip2), or a garidx file whose content the heap has.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar import images.tar.gz --name images --strip-components 1\n  gar import https://example.com/data.git v2:train --name train"
)]
pub struct Import {
    /// A path or an HTTP(S) URL; - is stdin
    source: PathBuf,
    /// A branch, tag or id, with ~N, ^ and :sub/path [default: HEAD, or a pack's only root]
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
    /// Take a verz repository's HEAD with its index on top
    #[arg(long)]
    staged: bool,
    /// The repository that has what a thin pack or a bundle leaves out
    #[arg(long, value_name = "REPO")]
    from: Option<PathBuf>,
    /// Drop N leading names from each path in a tar
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
}

impl Import {
    pub fn run(self, app: &App) -> Result<()> {
        let mut options = ImportOptions::default()
            .history(self.history)
            .staged(self.staged)
            .strip_components(self.strip_components);
        options = self.message.iter().fold(
            self.name.iter().fold(options, ImportOptions::name),
            ImportOptions::message,
        );
        options = self.from.iter().fold(
            self.rev.iter().fold(options, ImportOptions::revision),
            ImportOptions::bases,
        );
        options = self.expect.into_iter().fold(options, ImportOptions::expect);
        let imported = if self.source.as_os_str() == "-" {
            if std::io::IsTerminal::is_terminal(&std::io::stdin()) {
                return Err(Error::new(ErrorKind::InvalidInput, "stdin is a terminal")
                    .with_hint("pipe an archive in, or give its path"));
            }
            app.heap_or_new()?.import_from(std::io::stdin(), &options)?
        } else {
            // No heap is made for a mistyped path.
            if !self.source.to_string_lossy().contains("://") {
                self.source
                    .metadata()
                    .map_err(|cause| Error::io("open", &self.source, cause))?;
            }
            app.heap_or_new()?.import(&self.source, &options)?
        };
        let mut object = tell_added(app, &imported.added, self.name.as_deref());
        if self.history {
            app.say(format!(
                "the history has {}",
                show::count(imported.versions, "version")
            ));
        }
        (object["commit"], object["versions"]) = (
            imported.commit.map(|id| id.to_string()).into(),
            imported.versions.into(),
        );
        object["left_out"] = json::left_out(&imported.added.left_out);
        app.result(|| object, || format!("{}\n", imported.added.id))
    }
}
