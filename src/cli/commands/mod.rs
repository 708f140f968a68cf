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

/// The headings of `--help`.
pub const GROUPS: &[(&str, &[&str])] = &[
    (
        "Make and restore snapshots",
        &["add", "checkout", "name", "init"],
    ),
    (
        "Look",
        &["list", "log", "ls", "cat", "path", "du", "hash", "index"],
    ),
    ("Review changes", &["diff", "merge", "git-setup"]),
    (
        "Keep the heap sound and small",
        &["verify", "repair", "rm", "prune", "gc", "dedup"],
    ),
    (
        "Exchange",
        &["import", "export", "push", "pull", "remote", "pack"],
    ),
    ("Set up the shell", &["completions", "man"]),
];
