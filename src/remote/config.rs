//! The remotes in a heap's `config.toml`.

use std::ffi::OsStr;
use std::path::{Component, Path};

use toml_edit::{DocumentMut, Item, Table, TableLike, value};

use super::location::{Place, Remote};
use super::spelling::{check_location, resolve_location, starts_at_home};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::heap::config::{
    INSTANCE_CREDENTIALS_KEY, PROFILE_KEY, REGION_KEY, REMOTES_TABLE, URL_KEY,
};
use crate::heap::{Heap, check_name};
use crate::net;
use crate::storage::{check_region, check_ssh_url};

const DEFAULT_NAME: &str = "origin";

/// One remote as `config.toml` has it.
struct Configured {
    name: String,
    url: String,
    instance_credentials: bool,
    region: Option<String>,
    profile: Option<String>,
}

impl Configured {
    fn to_remote(&self, heap: &Heap) -> Remote {
        let location = resolve_location(Path::new(&self.url), base_dir(heap));
        let mut remote = Remote::new(location).instance_credentials(self.instance_credentials);
        if let Some(region) = &self.region {
            remote = remote.region(region);
        }
        if let Some(profile) = &self.profile {
            remote = remote.profile(profile);
        }
        remote.configured_name = Some(self.name.clone());
        remote
    }

    /// Like [`to_remote`](Self::to_remote), for the remote that is about to be used. A mistake in
    /// one URL does not keep the other remotes from working.
    fn to_checked_remote(&self, heap: &Heap) -> Result<Remote> {
        check_location(Path::new(&self.url), base_dir(heap))
            .map_err(|error| error.within(format!("the remote {}", quote(self.name.as_bytes()))))?;
        Ok(self.to_remote(heap))
    }
}

impl Heap {
    /// The configured remotes, with their names.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) if `config.toml` is malformed.
    pub fn remotes(&self) -> Result<Vec<(String, Remote)>> {
        let mut remotes = Vec::new();
        for configured in read_remotes(self)? {
            let remote = configured.to_remote(self);
            remotes.push((configured.name, remote));
        }
        Ok(remotes)
    }

    /// The remote that `text` stands for: a configured name, a path or a URL. Without `text`, it is
    /// `origin` or the only one. A leading `~` or `~user` in a path is that home directory.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such remote, no default, or no
    ///   such home directory.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for the `host:path` of scp.
    /// - Those of [`remotes`](Self::remotes).
    pub fn remote(&self, text: Option<&OsStr>) -> Result<Remote> {
        let Some(text) = text else {
            return default_remote(&read_remotes(self)?)?.to_checked_remote(self);
        };
        let path = Path::new(text);
        check_location(path, current_dir())?;
        if text.as_encoded_bytes().contains(&b'/') {
            return Ok(Remote::new(resolve_location(path, current_dir())));
        }
        let remotes = read_remotes(self)?;
        if let Some(configured) = find_by_name(&remotes, text) {
            return configured.to_checked_remote(self);
        }
        if path.is_dir() {
            return Ok(Remote::new(path));
        }
        let message = format!("there is no remote or directory {}", quote_path(path));
        Err(no_remote_error(&message, &remotes))
    }

    /// Gives a remote a name. If the name stands for this location already, the remote's settings
    /// replace the old ones. It also calls [`Remote::trust`], unless `remote` itself was read from a
    /// `config.toml`.
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) for a name or a region that cannot be,
    ///   for a region or a profile without a bucket, and for a URL with a login or a query, since
    ///   gar stores no secrets.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for a scheme that gar does not know, and
    ///   for the `host:path` of scp.
    /// - [`NotFound`](crate::ErrorKind::NotFound) for a `~user` who has no home directory.
    /// - [`Refused`](crate::ErrorKind::Refused) if the name stands for another location.
    pub fn add_remote(&self, name: &str, remote: &Remote) -> Result<()> {
        check_name(name)?;
        check_bucket_settings(remote)?;
        let location = location_to_store(remote)?;
        self.edit_config(|config| {
            let remotes = ensure_remotes_table(self, config)?;
            if let Some(old) = remotes.get(name)
                && url_of(old) != Some(&location)
            {
                let message = format!("there is another remote called {}", quote(name.as_bytes()));
                return Err(Error::refused(message).with_hint("`gar remote rm` drops it"));
            }
            let settings = settings_to_store(remote, &location);
            for key in [REGION_KEY, PROFILE_KEY] {
                let old = remotes.get(name).and_then(|old| old.get(key));
                if old.is_some() && !settings.contains_key(key) {
                    let name = quote(name.as_bytes());
                    self.cx
                        .warn(format!("the remote {name} no longer has a {key}"));
                }
            }
            remotes.insert(name, Item::Table(settings));
            Ok(())
        })?;
        if remote.configured_name.is_none()
            && let Err(error) = remote.trust()
        {
            self.cx
                .warn(format!("the remote is not trusted yet: {error}"));
        }
        Ok(())
    }

    /// Forgets a remote. What it holds stays.
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if no remote has that name.
    pub fn remove_remote(&self, name: &str) -> Result<()> {
        self.edit_config(|config| {
            let remotes = config.get_mut(REMOTES_TABLE);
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

/// Where a relative path in `config.toml` starts: beside the heap, wherever gar runs.
fn base_dir(heap: &Heap) -> &Path {
    heap.path().parent().unwrap_or(heap.path())
}

/// Where a relative path on the command line starts. It is empty, so that the path stays as typed.
fn current_dir() -> &'static Path {
    Path::new("")
}

fn read_remotes(heap: &Heap) -> Result<Vec<Configured>> {
    let config = heap.config()?;
    let Some(item) = config.get(REMOTES_TABLE) else {
        return Ok(Vec::new());
    };
    let Some(table) = item.as_table_like() else {
        return Err(no_table_error(heap));
    };
    let mut remotes = Vec::new();
    for (name, settings) in table.iter() {
        remotes.push(parse_remote(heap, name, settings)?);
    }
    Ok(remotes)
}

fn parse_remote(heap: &Heap, name: &str, settings: &Item) -> Result<Configured> {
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
    let optional_text = |key: &str| match settings.get(key).map(Item::as_str) {
        Some(Some(text)) => Ok(Some(text.to_owned())),
        Some(None) => Err(malformed(&format!("needs quotes around its {key}"))),
        None => Ok(None),
    };
    Ok(Configured {
        region: optional_text(REGION_KEY)?,
        profile: optional_text(PROFILE_KEY)?,
        name: name.to_owned(),
        url: url.to_owned(),
        instance_credentials,
    })
}

fn find_by_name<'a>(remotes: &'a [Configured], wanted: &OsStr) -> Option<&'a Configured> {
    remotes
        .iter()
        .find(|remote| OsStr::new(&remote.name) == wanted)
}

fn default_remote(remotes: &[Configured]) -> Result<&Configured> {
    if let Some(remote) = find_by_name(remotes, DEFAULT_NAME.as_ref()) {
        return Ok(remote);
    }
    let problem = match remotes {
        [only] => return Ok(only),
        [] => "the heap has no remote",
        _ => "the heap has several remotes, and none is called origin",
    };
    Err(no_remote_error(problem, remotes))
}

fn no_remote_error(message: &str, remotes: &[Configured]) -> Error {
    let error = Error::not_found(message);
    if remotes.is_empty() {
        return error.with_hint(
            "give a URL or a path with a / in it, or set one up with `gar remote add origin URL`",
        );
    }
    let names = listing(remotes.iter().map(|remote| quote(remote.name.as_bytes())));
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
    let item = config.entry(REMOTES_TABLE).or_insert(Item::Table(empty));
    item.as_table_like_mut().ok_or_else(|| no_table_error(heap))
}

fn check_bucket_settings(remote: &Remote) -> Result<()> {
    remote.check_endpoint()?;
    let region = remote.region_name();
    let profile = remote.profile_name();
    let is_bucket = matches!(remote.place(), Place::Bucket(_));
    if !is_bucket && (region.is_some() || profile.is_some()) {
        let message = format!("{remote} is no bucket, so it has no region or profile");
        return Err(Error::invalid(message));
    }
    if profile == Some("") {
        return Err(Error::invalid("the name of the profile is empty"));
    }
    region.map_or(Ok(()), check_region)
}

fn settings_to_store(remote: &Remote, location: &str) -> Table {
    let mut settings = Table::new();
    settings.insert(URL_KEY, value(location));
    if let Some(region) = remote.region_name() {
        settings.insert(REGION_KEY, value(region));
    }
    if let Some(profile) = remote.profile_name() {
        settings.insert(PROFILE_KEY, value(profile));
    }
    if remote.uses_instance_credentials() {
        settings.insert(INSTANCE_CREDENTIALS_KEY, value(true));
    }
    settings
}

fn location_to_store(remote: &Remote) -> Result<String> {
    match remote.place() {
        Place::Directory(path) => path_to_store(path),
        Place::Ssh(url) => {
            check_ssh_url(url)?;
            Ok(url.to_owned())
        }
        Place::Http(url) | Place::Bucket(url) => {
            if net::without_secrets(url) == url {
                return Ok(url.to_owned());
            }
            let message =
                format!("the URL of {remote} has a login or a query, and gar stores no secrets");
            let hint = match remote.place() {
                Place::Bucket(_) => "leave it out, and use an AWS profile or the AWS_* variables",
                _ => "leave it out, and use ~/.netrc, or GAR_HTTP_USER and GAR_HTTP_TOKEN",
            };
            Err(Error::invalid(message).with_hint(hint))
        }
        Place::Unknown => Err(remote.unsupported_error()),
    }
}

/// A form of `path` that does not depend on the directory where it was typed.
fn path_to_store(path: &Path) -> Result<String> {
    check_location(path, current_dir())?;
    // The tilde stays, so that a committed file can name a place in each user's own home.
    if starts_at_home(path, current_dir())
        && let Some(text) = path.to_str()
    {
        return Ok(text.to_owned());
    }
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
