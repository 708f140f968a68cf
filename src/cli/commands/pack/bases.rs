//! The flag `--from`, and opening a pack that may be thin.

use std::path::{Path, PathBuf};

use gar::Result;
use gar::git::{ObjectDatabase, PackFile, Repository};

use crate::cli::app::App;

#[derive(clap::Args)]
pub struct BasesFlag {
    /// The repository that has a thin pack's bases
    #[arg(long, value_name = "REPO")]
    from: Option<PathBuf>,
}

impl BasesFlag {
    /// The objects of the repository, if one was given.
    ///
    /// # Errors
    ///
    /// Fails if the repository cannot be opened.
    pub fn objects(&self, app: &App) -> Result<Option<ObjectDatabase>> {
        let Some(path) = &self.from else {
            return Ok(None);
        };
        let repository = Repository::open(path, &app.cx)?;
        Ok(Some(repository.objects().clone()))
    }

    /// Opens the pack at `path`. An .idx or .rev file stands for its pack, as it does for git.
    ///
    /// # Errors
    ///
    /// Fails if the repository or the pack cannot be opened.
    pub fn open_pack(&self, app: &App, path: &Path) -> Result<PackFile> {
        let extension = path.extension().unwrap_or_default();
        let pack = if extension == "idx" || extension == "rev" {
            path.with_extension("pack")
        } else {
            path.to_owned()
        };
        let bases = self.objects(app)?;
        PackFile::open_with(pack, bases.as_ref(), &app.cx)
    }
}
