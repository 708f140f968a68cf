//! `gar pack`: tools for git packs, which need no heap. Each tool has a file of its own.

mod bases;
mod cat;
mod create;
mod index;
mod list;
mod midx;
mod report;
mod verify;

use gar::Result;

use crate::cli::app::App;

/// Index, check, read and make git packs, with no heap
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar pack index images.pack\n  gar pack create repo.git update.pack main --not v1 --thin"
)]
pub struct Pack {
    #[command(subcommand)]
    tool: Tool,
}

#[derive(clap::Subcommand)]
enum Tool {
    Index(index::Index),
    Verify(verify::Verify),
    List(list::List),
    Cat(cat::Cat),
    Create(create::Create),
    Midx(midx::Midx),
}

impl Pack {
    pub fn run(self, app: &App) -> Result<()> {
        match self.tool {
            Tool::Index(command) => command.run(app),
            Tool::Verify(command) => command.run(app),
            Tool::List(command) => command.run(app),
            Tool::Cat(command) => command.run(app),
            Tool::Create(command) => command.run(app),
            Tool::Midx(command) => command.run(app),
        }
    }
}
