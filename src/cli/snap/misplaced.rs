//! Recognises a remote that was written where a snapshot belongs, as git would take it.

use std::ffi::OsStr;

use gar::{Error, ErrorKind, Remote};

use crate::cli::app::App;
use crate::cli::show;

/// Whether `argument` is a URL, or the name of one of the heap's remotes.
pub fn is_remote(app: &App, argument: &OsStr) -> bool {
    Remote::new(argument).url().is_some() || configured_name(app, argument).is_some()
}

/// Says how a snapshot at a remote is written, if `error` is that no snapshot is called `argument`,
/// and that is a remote.
pub fn explain_if_remote(app: &App, argument: &OsStr, error: Error) -> Error {
    if error.kind() != ErrorKind::NotFound {
        return error;
    }
    // A remote is displayed without the password that its URL may hold.
    let remote = Remote::new(argument);
    if remote.url().is_some() {
        let message = format!("{remote} is a URL, where a snapshot is needed");
        return Error::new(ErrorKind::NotFound, message).with_hint(
            "give the URL with --remote, or name it with `gar remote add` and write REMOTE/SNAP",
        );
    }
    let Some(name) = configured_name(app, argument) else {
        return error;
    };
    let name = show::shell_word(name.as_bytes());
    error.with_hint(format!(
        "a snapshot at the remote {name} is {name}/SNAP; `gar list --remote {name}` shows those"
    ))
}

/// The remote that `argument` names, as `origin`, `origin/` and `origin:images` all do.
fn configured_name(app: &App, argument: &OsStr) -> Option<String> {
    let text = argument.to_str()?;
    let before_colon = text.split(':').next()?;
    let name = before_colon.trim_end_matches('/');
    let remotes = app.heap().ok()?.remotes().ok()?;
    let is_configured = remotes.iter().any(|(known, _)| known == name);
    is_configured.then(|| name.to_owned())
}
