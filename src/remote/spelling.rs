//! Reads the location of a remote as people write it, on the command line or in `config.toml`.
//!
//! Some spellings mean something else to a shell or to scp than to the file system. They are taken
//! as plain paths only if there is a file of that name.

use std::path::{Path, PathBuf};

use super::location::Remote;
use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path};
use crate::gitconfig::expand_home;
use crate::net;

impl Remote {
    /// The remote at a path or URL as people write it, which needs no heap. A leading `~` or
    /// `~user` in a path is that home directory. [`Heap::remote`](crate::Heap::remote) also takes
    /// the name of a configured remote.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such home directory.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for the `host:path` of scp.
    pub fn parse(text: impl AsRef<Path>) -> Result<Self> {
        // An empty base keeps a relative path as it was typed.
        let base = Path::new("");
        check_location(text.as_ref(), base)?;
        Ok(Self::new(resolve_location(text.as_ref(), base)))
    }
}

/// The URL or path that `written` stands for. A relative path starts at `base`.
pub(super) fn resolve_location(written: &Path, base: &Path) -> PathBuf {
    if Remote::new(written).url().is_some() {
        return written.to_owned();
    }
    if starts_at_home(written, base) {
        return base.join(expand_home(bytes_of(written)));
    }
    base.join(written)
}

/// Whether `written` starts with a `~` or `~user` that stands for a home directory.
pub(super) fn starts_at_home(written: &Path, base: &Path) -> bool {
    bytes_of(written).starts_with(b"~") && !base.join(written).exists()
}

/// Fails if `written` would lead to a local directory that the user cannot have meant.
pub(super) fn check_location(written: &Path, base: &Path) -> Result<()> {
    let first_name = written.iter().next().unwrap_or_default();
    if starts_at_home(first_name.as_ref(), base) && expand_home(bytes_of(written)) == written {
        let path = quote_path(written);
        let message = format!("there is no home directory for the ~ in {path}");
        let hint = "give the full path, or start it with ./ if the ~ is part of a name";
        return Err(Error::not_found(message).with_hint(hint));
    }
    match written.to_str() {
        Some(text) => refuse_scp_syntax(text, base),
        None => Ok(()),
    }
}

/// Text such as `host:data` would otherwise make a local directory of that name.
fn refuse_scp_syntax(text: &str, base: &Path) -> Result<()> {
    let (first_name, _) = text.split_once('/').unwrap_or((text, ""));
    let looks_like_host = net::scheme(text).is_none() && first_name.contains(':');
    if !looks_like_host || base.join(first_name).exists() {
        return Ok(());
    }
    // What stands before an `@` may be a password.
    let shown = Remote::new(text.rsplit('@').next().unwrap_or(text));
    let message = format!("{shown} is no path, and no URL that gar takes");
    let hint = "start it with http://, https:// or s3://; for SSH, mount the directory";
    Err(Error::unsupported(message).with_hint(hint))
}
