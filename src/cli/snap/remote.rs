//! The form `R/SNAP`, which is a snapshot at the configured remote R.

use gar::{Error, ErrorKind, OpenRemote, Result, quote};

use super::syntax::is_always_path;
use crate::cli::app::App;
use crate::cli::show;

/// The base of an argument, split after the name of a configured remote.
pub struct RemotePrefix<'a> {
    pub name: &'a str,
    /// What follows the slash.
    pub snap: &'a [u8],
}

impl<'a> RemotePrefix<'a> {
    /// Splits `base`, if it starts with the name of one of the heap's remotes and a slash. Nothing is
    /// sent anywhere.
    ///
    /// # Errors
    ///
    /// Fails if the heap's configuration cannot be read.
    pub fn find(app: &App, base: &'a [u8]) -> Result<Option<Self>> {
        let Some(slash) = memchr::memchr(b'/', base) else {
            return Ok(None);
        };
        let snap = &base[slash + 1..];
        if is_always_path(base) || snap.is_empty() {
            return Ok(None);
        }
        let (Ok(name), Ok(heap)) = (str::from_utf8(&base[..slash]), app.heap()) else {
            return Ok(None);
        };
        let is_configured = heap.remotes()?.iter().any(|(known, _)| known == name);
        Ok(is_configured.then_some(Self { name, snap }))
    }

    /// Opens the remote.
    ///
    /// # Errors
    ///
    /// Fails if that cannot be done, or if a second slash stands where a colon was meant.
    pub fn open(&self, app: &App) -> Result<SnapRemote> {
        let snap = String::from_utf8_lossy(self.snap);
        if let Some((first, rest)) = snap.split_once('/') {
            let message = format!("{} cannot be a name: it has `/` in it", quote(self.snap));
            let with_colon = format!("{}/{first}:{rest}", self.name);
            let meant = show::shell_word(with_colon.trim_end_matches(':').as_bytes());
            let error = Error::new(ErrorKind::InvalidInput, message);
            return Err(error.with_hint(format!("did you mean {meant}?")));
        }
        Ok(SnapRemote {
            open: app.open_remote(self.name.as_ref())?,
            spelling: Spelling::Prefix(self.name.to_owned()),
        })
    }

    /// The error of a command that changes a remote only if it is given with `--remote`.
    pub fn refusal(&self) -> Error {
        let snap = show::shell_word(self.snap);
        let remote = show::shell_word(self.name.as_bytes());
        let message = format!("this command does not take {remote}/ before {snap}");
        let hint = format!("to change the remote, write only {snap}, and give --remote {remote}");
        Error::new(ErrorKind::InvalidInput, message).with_hint(hint)
    }
}

/// Checks a name that a command is going to change.
///
/// # Errors
///
/// Fails if it has the form `R/NAME`.
pub fn refuse_remote_prefix(app: &App, name: &str) -> Result<()> {
    match RemotePrefix::find(app, name.as_bytes())? {
        Some(prefix) => Err(prefix.refusal()),
        None => Ok(()),
    }
}

/// The remote that an argument is read from.
pub struct SnapRemote {
    pub open: OpenRemote,
    spelling: Spelling,
}

/// How the user has named a remote.
enum Spelling {
    /// By this name, at the start of the argument.
    Prefix(String),
    /// With `--remote`. This is its value as a shell takes it, without any password.
    Flag(String),
}

impl SnapRemote {
    /// The remote of `--remote`, if that was given.
    ///
    /// # Errors
    ///
    /// Fails if it cannot be opened.
    pub fn from_flag(app: &App) -> Result<Option<Self>> {
        let (Some(open), Some(shown)) = (app.remote()?, app.shown_remote()) else {
            return Ok(None);
        };
        Ok(Some(Self {
            open: open.clone(),
            spelling: Spelling::Flag(shown),
        }))
    }

    /// The R of `R/SNAP`, if the argument has that form.
    pub fn prefix(&self) -> Option<&str> {
        match &self.spelling {
            Spelling::Prefix(name) => Some(name),
            Spelling::Flag(_) => None,
        }
    }

    /// The command that pulls `argument`, for a hint.
    pub fn pull_command(&self, argument: &[u8]) -> String {
        let argument = show::shell_word(argument);
        match &self.spelling {
            Spelling::Prefix(_) => format!("gar pull {argument}"),
            Spelling::Flag(remote) => format!("gar pull {argument} {remote}"),
        }
    }
}
