//! Reads the location of a remote as people write it, on the command line or in `config.toml`.
//!
//! Some spellings mean something else to a shell or to scp than to the file system. They are taken
//! as plain paths only if there is a file of that name.

use std::path::{Path, PathBuf};

use super::location::{Remote, SCHEMES_HINT};
use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path, shell_word};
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
    let hint = match ssh_spelling(text) {
        Some(url) => format!("for SSH, write {}", shell_word(&url)),
        None => SCHEMES_HINT.to_owned(),
    };
    Err(Error::unsupported(message).with_hint(hint))
}

/// The `ssh://` URL for the `[USER@]HOST:PATH` of scp, if that is what `text` seems to be.
fn ssh_spelling(text: &str) -> Option<String> {
    let host_end = match text.find("]:") {
        Some(bracket) => bracket + 1,
        None => text.find(':')?,
    };
    let host = &text[..host_end];
    let path = &text[host_end + 1..];
    let is_mistyped_url = Remote::from_url(&format!("{host}://host/path")).is_ok();
    let may_have_password = path.contains('@');
    if host.is_empty() || is_mistyped_url || may_have_password {
        return None;
    }
    if path.starts_with('/') {
        return Some(format!("ssh://{host}{path}"));
    }
    let below_home = path.strip_prefix("~/").unwrap_or(path);
    Some(format!("ssh://{host}/~/{below_home}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_scp_address_is_spelt_as_a_url() {
        for (address, url) in [
            ("me@nas:/srv/data", "ssh://me@nas/srv/data"),
            ("nas:data", "ssh://nas/~/data"),
            ("nas:~/data", "ssh://nas/~/data"),
            ("[::1]:/data", "ssh://[::1]/data"),
        ] {
            assert_eq!(ssh_spelling(address).as_deref(), Some(url));
        }
    }

    #[test]
    fn a_password_or_a_mistyped_url_is_not_taken_for_an_scp_address() {
        for text in [
            "me:secret@host/a",
            "me:sec/ret@host",
            "https:/host",
            "s3:bucket",
        ] {
            assert_eq!(ssh_spelling(text), None, "{text}");
        }
    }
}
