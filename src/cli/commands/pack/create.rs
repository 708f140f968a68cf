//! `gar pack create`: packs objects of a repository.

use std::path::PathBuf;

use gar::git::{Repository, create_pack, generate_pack};
use gar::{ObjectId, Output, Result};

use super::report;
use crate::cli::app::App;
use crate::cli::shared::binary_output;

/// Pack what some revisions reach and others do not, and print the checksum
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack create repo.git update.pack main --not v1 --thin")]
pub struct Create {
    /// The repository
    repo: PathBuf,
    /// The pack, which gets an .idx and a .rev unless it is thin; - is stdout
    out: PathBuf,
    /// The revisions to pack
    #[arg(required = true, value_name = "REV")]
    revs: Vec<String>,
    /// The revisions that the receiver has
    #[arg(long, value_name = "REV", num_args = 1..)]
    not: Vec<String>,
    /// Allow deltas against what the receiver has
    #[arg(long)]
    thin: bool,
}

impl Create {
    pub fn run(self, app: &App) -> Result<()> {
        let repository = Repository::open(&self.repo, &app.cx)?;
        let objects = repository.objects();
        let wants = resolve_all(&repository, &self.revs)?;
        let haves = resolve_all(&repository, &self.not)?;
        let summary = binary_output::write_to(app, &self.out, |output| match output {
            Output::Stream(out) => generate_pack(objects, &wants, &haves, self.thin, out, &app.cx),
            _ => create_pack(objects, &wants, &haves, self.thin, &self.out, &app.cx),
        })?;
        report::print(app, &self.out, summary.objects, summary.checksum)
    }
}

fn resolve_all(repository: &Repository, revisions: &[String]) -> Result<Vec<ObjectId>> {
    let mut ids = Vec::new();
    for revision in revisions {
        ids.push(repository.resolve(revision)?);
    }
    Ok(ids)
}
