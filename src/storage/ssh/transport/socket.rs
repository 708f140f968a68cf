//! The place of the socket through which one `ssh` shares its connection with others.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use crate::base::text::{bytes_of, path_of};
use crate::sys::temp_name;

/// A socket's path has at most 104 bytes on some systems, of which ssh and gar add 46.
const MAX_PARENT_LENGTH: usize = 56;

/// A path in a private directory, which is removed when this is dropped. Whoever can reach the
/// socket is logged in, and whoever can replace it poses as the server.
pub(super) struct ControlSocket {
    directory: PathBuf,
    path: PathBuf,
}

impl ControlSocket {
    /// Returns `None` if there is no place for one.
    pub(super) fn create() -> Option<Self> {
        let variables = ["XDG_RUNTIME_DIR", "TMPDIR"];
        let chosen = variables.into_iter().filter_map(std::env::var_os);
        let mut parents: Vec<PathBuf> = chosen.map(PathBuf::from).collect();
        parents.push("/tmp".into());
        parents.iter().find_map(|parent| Self::create_in(parent))
    }

    fn create_in(parent: &Path) -> Option<Self> {
        // ssh splits an option at spaces, and expands `%`, `$` and `~` in it.
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/._-".contains(byte);
        let bytes = bytes_of(parent);
        if !parent.is_absolute() || bytes.len() > MAX_PARENT_LENGTH || !bytes.iter().all(is_plain) {
            return None;
        }
        let directory = parent.join(path_of(&temp_name()));
        DirBuilder::new().mode(0o700).create(&directory).ok()?;
        let path = directory.join("s");
        Some(Self { directory, path })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// ssh makes the socket once it has logged in.
    pub(super) fn is_listening(&self) -> bool {
        self.path.exists()
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.directory);
    }
}
