//! Where gar keeps what belongs to the user, and not to a heap.

use std::env;
use std::path::PathBuf;

/// `$XDG_STATE_HOME/gar`, or `None` if the user has no home. A relative path does not count, since
/// it would lead into the current directory.
pub(crate) fn state_dir() -> Option<PathBuf> {
    let given = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let default = env::home_dir().map(|home| home.join(".local/state"));
    let mut candidates = [given, default].into_iter().flatten();
    let dir = candidates.find(|dir| dir.is_absolute())?;
    Some(dir.join("gar"))
}
