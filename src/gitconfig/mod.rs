//! Git's configuration, as git itself would put it together. The scan needs it for `--git`, and
//! the git formats for authors and repository settings.

mod environment;
mod git_dirs;
mod load;
mod syntax;

pub(crate) use git_dirs::GitDirs;
pub(crate) use load::{expand_home, user_git_file};
pub(crate) use syntax::Config;
