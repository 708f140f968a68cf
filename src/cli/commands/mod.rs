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
mod completions;
mod dedup;
mod diff;
mod du;
mod export;
mod gc;
mod git_driver;
mod git_setup;
mod hash;
mod import;
mod index;
mod init;
mod list;
mod log;
mod ls;
mod man;
mod merge;
mod name;
mod pack;
mod path;
mod prune;
mod pull;
mod push;
mod remote;
mod repair;
mod rm;
mod verify;

commands! {
    add::Add,
    checkout::Checkout,
    name::Name,
    init::Init,
    list::List,
    log::Log,
    ls::Ls,
    cat::Cat,
    path::Path,
    du::Du,
    hash::Hash,
    index::Index,
    diff::Diff,
    merge::Merge,
    git_setup::GitSetup,
    verify::Verify,
    repair::Repair,
    rm::Rm,
    prune::Prune,
    gc::Gc,
    dedup::Dedup,
    import::Import,
    export::Export,
    push::Push,
    pull::Pull,
    remote::Remote,
    pack::Pack,
    completions::Completions,
    man::Man,
    git_driver::GitDriver,
}

/// A heading of `gar --help`, and the commands that are listed under it.
pub struct HelpGroup {
    pub title: &'static str,
    pub commands: &'static [&'static str],
}

pub const HELP_GROUPS: &[HelpGroup] = &[
    HelpGroup {
        title: "Make and restore snapshots",
        commands: &["add", "checkout", "name", "init"],
    },
    HelpGroup {
        title: "Look",
        commands: &["list", "log", "ls", "cat", "path", "du", "hash", "index"],
    },
    HelpGroup {
        title: "Review changes",
        commands: &["diff", "merge", "git-setup"],
    },
    HelpGroup {
        title: "Keep the heap sound and small",
        commands: &["verify", "repair", "rm", "prune", "gc", "dedup"],
    },
    HelpGroup {
        title: "Exchange",
        commands: &["import", "export", "push", "pull", "remote", "pack"],
    },
    HelpGroup {
        title: "Set up the shell",
        commands: &["completions", "man"],
    },
];
