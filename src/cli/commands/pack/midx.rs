//! `gar pack midx`: writes a repository's multi-pack-index.

use std::path::PathBuf;

use gar::Result;
use gar::git::{MultiPackIndex, Repository};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;

/// Write a repository's multi-pack-index
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack midx repo.git")]
pub struct Midx {
    /// The repository
    repo: PathBuf,
}

#[derive(Serialize)]
struct Report {
    objects: u32,
    packs: usize,
}

impl Midx {
    pub fn run(self, app: &App) -> Result<()> {
        let repository = Repository::open(&self.repo, &app.cx)?;
        let index = MultiPackIndex::write(repository.path().join("objects/pack"))?;
        let report = Report {
            objects: index.num_objects(),
            packs: index.pack_names().len(),
        };
        app.say(format!(
            "{}: indexed {} in {}",
            show::path(&self.repo),
            show::count(report.objects.into(), "object"),
            show::count(report.packs as u64, "pack")
        ));
        app.print_result(&report, "")
    }
}
