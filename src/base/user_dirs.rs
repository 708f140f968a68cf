//! Where gar keeps and finds what belongs to the user, and not to a heap.
//!
//! A relative path does not count, since it would lead into the current directory, which may be a
//! clone. So each of these is `None` if the user has no home with an absolute path.

use std::env;
use std::path::PathBuf;

pub(crate) fn home_dir() -> Option<PathBuf> {
    env::home_dir().filter(|home| home.is_absolute())
}

/// `$XDG_STATE_HOME/gar`.
pub(crate) fn state_dir() -> Option<PathBuf> {
    xdg_dir("XDG_STATE_HOME", ".local/state")
}

/// `$XDG_CACHE_HOME/gar`.
pub(crate) fn cache_dir() -> Option<PathBuf> {
    xdg_dir("XDG_CACHE_HOME", ".cache")
}

fn xdg_dir(variable: &str, default_in_home: &str) -> Option<PathBuf> {
    let base = match env::var_os(variable).map(PathBuf::from) {
        Some(given) if given.is_absolute() => given,
        _ => home_dir()?.join(default_in_home),
    };
    Some(base.join("gar"))
}
