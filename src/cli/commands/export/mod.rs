//! `gar export`: writes a snapshot out in another format. Each format has a file of its own.

mod bundle;
mod flags;
mod git;
mod pack;
mod report;
mod tar;
mod verz;

use gar::Result;

use crate::cli::app::App;

/// Write a snapshot out for git, verz or tar
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar export git images images.git --history\n  gar export tar images images.tar.zst"
)]
pub struct Export {
    #[command(subcommand)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Format {
    Git(git::Git),
    Verz(verz::Verz),
    Pack(pack::Pack),
    Bundle(bundle::Bundle),
    Tar(tar::Tar),
}

impl Export {
    pub fn run(self, app: &App) -> Result<()> {
        match self.format {
            Format::Git(command) => command.run(app),
            Format::Verz(command) => command.run(app),
            Format::Pack(command) => command.run(app),
            Format::Bundle(command) => command.run(app),
            Format::Tar(command) => command.run(app),
        }
    }
}
