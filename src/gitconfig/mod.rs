//! Reads git's configuration, and puts it together as git itself would.
//!
//! The scan needs it for `--git`. The git formats need it for authors and repository settings.
//! Nothing here runs the `git` program or changes a file.

mod condition;
mod config;
mod environment;
mod git_dirs;
mod load;
mod overrides;
#[cfg(test)]
pub(crate) mod sandbox;
mod syntax;

pub(crate) use config::{Config, Setting};
pub(crate) use environment::{expand_home, user_git_file};
pub(crate) use git_dirs::GitDirs;
pub(crate) use syntax::parse;
