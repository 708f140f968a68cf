//! The commands, one to a file.
//!
//! A command is a struct of its arguments with a method `run`, whose error is printed for the
//! user. The doc comments on that struct and its fields are the text of `--help`. If the command
//! prints JSON, a struct named `Report` gives its shape.

mod add;
mod cat;
mod checkout;
mod completions;
mod dedup;
mod detach;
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
mod restore;
mod rm;
mod status;
mod verify;

use std::ffi::OsString;

use gar::Result;

use super::app::App;

#[derive(clap::Subcommand)]
pub enum Command {
    Add(add::Add),
    Checkout(checkout::Checkout),
    Restore(restore::Restore),
    Name(name::Name),
    Init(init::Init),
    List(list::List),
    Log(log::Log),
    Ls(ls::Ls),
    Cat(cat::Cat),
    Path(path::Path),
    Du(du::Du),
    Hash(hash::Hash),
    Index(index::Index),
    Status(status::Status),
    Diff(diff::Diff),
    Merge(merge::Merge),
    GitSetup(git_setup::GitSetup),
    Verify(verify::Verify),
    Repair(repair::Repair),
    Rm(rm::Rm),
    Prune(prune::Prune),
    Gc(gc::Gc),
    Dedup(dedup::Dedup),
    Detach(detach::Detach),
    Import(import::Import),
    Export(export::Export),
    Push(push::Push),
    Pull(pull::Pull),
    Remote(remote::Remote),
    Pack(pack::Pack),
    Completions(completions::Completions),
    Man(man::Man),
    GitDriver(git_driver::GitDriver),
}

impl Command {
    /// The value of `--remote`, for the commands that have that flag.
    pub fn remote(&self) -> Option<OsString> {
        let flag = match self {
            Self::Checkout(command) => &command.remote,
            Self::Restore(command) => &command.remote,
            Self::List(command) => &command.remote,
            Self::Log(command) => &command.remote,
            Self::Ls(command) => &command.remote,
            Self::Cat(command) => &command.remote,
            Self::Du(command) => &command.remote,
            Self::Diff(command) => &command.remote,
            Self::Index(command) => &command.remote,
            Self::Name(command) => &command.remote,
            Self::Rm(command) => &command.remote,
            Self::Prune(command) => &command.remote,
            Self::Gc(command) => &command.remote,
            Self::Verify(command) => &command.remote,
            Self::Repair(command) => &command.remote,
            _ => return None,
        };
        flag.remote.clone()
    }

    /// Runs the command. `definition` builds the whole command line, for the commands that
    /// describe it.
    ///
    /// # Errors
    ///
    /// Fails if the command does.
    pub fn run(self, app: &App, definition: fn() -> clap::Command) -> Result<()> {
        match self {
            Self::Add(command) => command.run(app),
            Self::Checkout(command) => command.run(app),
            Self::Restore(command) => command.run(app),
            Self::Name(command) => command.run(app),
            Self::Init(command) => command.run(app),
            Self::List(command) => command.run(app),
            Self::Log(command) => command.run(app),
            Self::Ls(command) => command.run(app),
            Self::Cat(command) => command.run(app),
            Self::Path(command) => command.run(app),
            Self::Du(command) => command.run(app),
            Self::Hash(command) => command.run(app),
            Self::Index(command) => command.run(app),
            Self::Status(command) => command.run(app),
            Self::Diff(command) => command.run(app),
            Self::Merge(command) => command.run(app),
            Self::GitSetup(command) => command.run(app),
            Self::Verify(command) => command.run(app),
            Self::Repair(command) => command.run(app),
            Self::Rm(command) => command.run(app),
            Self::Prune(command) => command.run(app),
            Self::Gc(command) => command.run(app),
            Self::Dedup(command) => command.run(app),
            Self::Detach(command) => command.run(app),
            Self::Import(command) => command.run(app),
            Self::Export(command) => command.run(app),
            Self::Push(command) => command.run(app),
            Self::Pull(command) => command.run(app),
            Self::Remote(command) => command.run(app),
            Self::Pack(command) => command.run(app),
            Self::Completions(command) => command.run(app, definition()),
            Self::Man(command) => command.run(app, definition()),
            Self::GitDriver(command) => command.run(app),
        }
    }
}

/// A heading of `gar --help`, and the commands that are listed under it.
pub struct HelpGroup {
    pub title: &'static str,
    pub commands: &'static [&'static str],
}

pub const HELP_GROUPS: &[HelpGroup] = &[
    HelpGroup {
        title: "Make and restore snapshots",
        commands: &["add", "checkout", "restore", "name", "init"],
    },
    HelpGroup {
        title: "Look",
        commands: &["list", "log", "ls", "cat", "path", "du", "hash", "index"],
    },
    HelpGroup {
        title: "Review changes",
        commands: &["status", "diff", "merge", "git-setup"],
    },
    HelpGroup {
        title: "Keep the heap sound and small",
        commands: &["verify", "repair", "rm", "prune", "gc", "dedup", "detach"],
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
