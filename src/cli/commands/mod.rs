//! One file a command.

use gar::Result;

use super::app::App;

/// Declares each command's module and variant, and runs the one that was given.
macro_rules! commands {
    ($($module:ident::$name:ident),* $(,)?) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($name($module::$name)),*
        }

        impl Command {
            pub fn run(self, app: &App) -> Result<()> {
                match self {
                    $(Self::$name(command) => command.run(app)),*
                }
            }
        }
    };
}

mod add;
mod cat;
mod checkout;
mod hash;
mod index;
mod init;
mod list;
mod log;
mod ls;
mod name;
mod path;
mod verify;

commands! {
    add::Add, checkout::Checkout, name::Name, init::Init,
    list::List, log::Log, ls::Ls, cat::Cat, path::Path, hash::Hash, index::Index,
    verify::Verify,
}

/// The headings of `--help`.
pub const GROUPS: &[(&str, &[&str])] = &[
    ("Make and restore snapshots", &["add", "checkout", "name", "init"]),
    ("Look", &["list", "log", "ls", "cat", "path", "hash", "index"]),
    ("Keep the heap sound and small", &["verify"]),
];
