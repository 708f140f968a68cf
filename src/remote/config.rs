//! The remotes in a heap's `config.toml`.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use toml_edit::{DocumentMut, Item, Table, TableLike, value};

use super::location::{Place, Remote};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::heap::{Heap, check_name};
use crate::net::{self, UrlChosenBy};

const REMOTES_KEY: &str = "remote";
const URL_KEY: &str = "url";
const INSTANCE_CREDENTIALS_KEY: &str = "instance-credentials";
const DEFAULT_NAME: &str = "origin";

impl Heap {
    /// The configured remotes, with their names.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) if `config.toml` is malformed.
    pub fn remotes(&self) -> Result<Vec<(String, Remote)>> {
        let config = self.config()?;
        let Some(item) = config.get(REMOTES_KEY) else {
            return Ok(Vec::new());
        };
        let Some(table) = item.as_table_like() else {
            return Err(no_table_error(self));
        };
        let mut remotes = Vec::new();
        for (name, settings) in table.iter() {
            remotes.push((name.to_owned(), parse_remote(self, name, settings)?));
        }
        Ok(remotes)
    }

    /// The remote that `text` stands for: a configured name, a path or a URL. Without `text`, it is
    /// `origin` or the only one.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such remote, or no default.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for the `host:path` of scp.
    /// - Those of [`remotes`](Self::remotes).
    pub fn remote(&self, text: Option<&OsStr>) -> Result<Remote> {
        let Some(text) = text else {
            return default_remote(&self.remotes()?);
        };
        if let Some(text) = text.to_str() {
            refuse_scp_syntax(text)?;
        }
        if text.as_encoded_bytes().contains(&b'/') {
            return Ok(Remote::new(text));
        }
        let remotes = self.remotes()?;
        if let Some(remote) = find_by_name(&remotes, text) {
            return Ok(remote.clone());
        }
        let path = Path::new(text);
        if path.is_dir() {
            return Ok(Remote::new(path));
        }
        let message = format!("there is no remote or directory {}", quote_path(path));
        Err(no_remote_error(&message, &remotes))
    }

    /// Gives a remote a name.
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) for a name that cannot be, and for a URL
    ///   with a login or a query, since gar stores no secrets.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for a scheme that gar does not know.
    /// - [`Refused`](crate::ErrorKind::Refused) if the name stands for another location.
    pub fn add_remote(&self, name: &str, remote: &Remote) -> Result<()> {
        check_name(name)?;
        let location = location_to_store(remote)?;
        self.edit_config(|config| {
            let remotes = ensure_remotes_table(self, config)?;
            if let Some(old) = remotes.get(name)
                && url_of(old) != Some(&location)
            {
                let message = format!("there is another remote called {}", quote(name.as_bytes()));
                return Err(Error::refused(message).with_hint("`gar remote rm` drops it"));
            }
            let mut settings = Table::new();
            settings.insert(URL_KEY, value(&location));
            if remote.uses_instance_credentials() {
                settings.insert(INSTANCE_CREDENTIALS_KEY, value(true));
            }
            remotes.insert(name, Item::Table(settings));
            Ok(())
        })
    }

    /// Forgets a remote. What it holds stays.
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if no remote has that name.
    pub fn remove_remote(&self, name: &str) -> Result<()> {
        self.edit_config(|config| {
            let remotes = config.get_mut(REMOTES_KEY);
            let remotes = remotes.and_then(Item::as_table_like_mut);
            let removed = remotes.and_then(|table| table.remove(name));
            if removed.is_none() {
                let message = format!("there is no remote {}", quote(name.as_bytes()));
                let hint = "`gar remote list` shows what there is";
                return Err(Error::not_found(message).with_hint(hint));
            }
            Ok(())
        })
    }
}

fn url_of(settings: &Item) -> Option<&str> {
    settings.get(URL_KEY)?.as_str()
}

fn parse_remote(heap: &Heap, name: &str, settings: &Item) -> Result<Remote> {
    let malformed = |problem: &str| {
        let name = quote(name.as_bytes());
        heap.config_error(format!("remote.{name} {problem}"))
    };
    let Some(url) = url_of(settings) else {
        return Err(malformed("needs a url, in quotes"));
    };
    let instance_credentials = match settings.get(INSTANCE_CREDENTIALS_KEY) {
        Some(item) => item
            .as_bool()
            .ok_or_else(|| malformed("needs true or false for instance-credentials"))?,
        None => false,
    };

    // A relative path starts beside the heap, wherever gar runs.
    let location = match net::scheme(url) {
        Some(_) => PathBuf::from(url),
        None => heap.path().parent().unwrap_or(heap.path()).join(url),
    };
    let mut remote = Remote::new(location).instance_credentials(instance_credentials);
    remote.chosen_by = UrlChosenBy::ConfigFile;
    Ok(remote)
}

fn find_by_name<'a>(remotes: &'a [(String, Remote)], wanted: &OsStr) -> Option<&'a Remote> {
    let (_, remote) = remotes
        .iter()
        .find(|(name, _)| OsStr::new(name) == wanted)?;
    Some(remote)
}

fn default_remote(remotes: &[(String, Remote)]) -> Result<Remote> {
    if let Some(remote) = find_by_name(remotes, DEFAULT_NAME.as_ref()) {
        return Ok(remote.clone());
    }
    let problem = match remotes {
        [(_, only)] => return Ok(only.clone()),
        [] => "the heap has no remote",
        _ => "the heap has several remotes, and none is called origin",
    };
    Err(no_remote_error(problem, remotes))
}

/// Text such as `host:data` would otherwise make a local directory of that name.
fn refuse_scp_syntax(text: &str) -> Result<()> {
    let (first_name, _) = text.split_once('/').unwrap_or((text, ""));
    let looks_like_host = net::scheme(text).is_none() && first_name.contains(':');
    if !looks_like_host || Path::new(first_name).exists() {
        return Ok(());
    }
    // What stands before an `@` may be a password.
    let shown = Remote::new(text.rsplit('@').next().unwrap_or(text));
    let message = format!("{shown} is no path, and no URL that gar takes");
    let hint = "start it with http://, https:// or s3://; for SSH, mount the directory";
    Err(Error::unsupported(message).with_hint(hint))
}

fn no_remote_error(message: &str, remotes: &[(String, Remote)]) -> Error {
    let error = Error::not_found(message);
    if remotes.is_empty() {
        return error.with_hint(
            "give a URL or a path with a / in it, or set one up with `gar remote add origin URL`",
        );
    }
    let names = listing(remotes.iter().map(|(name, _)| quote(name.as_bytes())));
    error.with_hint(format!(
        "give a URL, a path with a / in it, or one of:{names}"
    ))
}

fn no_table_error(heap: &Heap) -> Error {
    heap.config_error("remote must be a table".to_owned())
}

fn ensure_remotes_table<'a>(
    heap: &Heap,
    config: &'a mut DocumentMut,
) -> Result<&'a mut dyn TableLike> {
    // An implicit table gets no `[remote]` header of its own.
    let mut empty = Table::new();
    empty.set_implicit(true);
    let item = config.entry(REMOTES_KEY).or_insert(Item::Table(empty));
    item.as_table_like_mut().ok_or_else(|| no_table_error(heap))
}

fn location_to_store(remote: &Remote) -> Result<String> {
    match remote.place() {
        Place::Directory(path) => path_to_store(path),
        Place::Http(url) | Place::Bucket(url) => {
            if net::without_secrets(url) == url {
                return Ok(url.to_owned());
            }
            let message =
                format!("the URL of {remote} has a login or a query, and gar stores no secrets");
            let hint =
                "leave it out, and set GAR_HTTP_USER and GAR_HTTP_TOKEN, or the AWS_* variables";
            Err(Error::invalid(message).with_hint(hint))
        }
        Place::Unknown => Err(remote.unsupported_error()),
    }
}

/// An absolute form of `path` that does not depend on the directory where it was typed.
fn path_to_store(path: &Path) -> Result<String> {
    let mut absolute = std::path::absolute(path).doing("find", path)?;
    let has_dots = absolute
        .components()
        .any(|name| name == Component::ParentDir);
    // The remote itself need not exist yet, so only its parent is resolved.
    if has_dots
        && let Some(name) = absolute.file_name()
        && let Some(parent) = absolute.parent()
        && let Ok(parent) = parent.canonicalize()
    {
        absolute = parent.join(name);
    }
    match absolute.to_str() {
        Some(text) => Ok(text.to_owned()),
        None => Err(Error::invalid("the path of a named remote must be UTF-8").in_file(&absolute)),
    }
}
