//! The remotes in a heap's `config.toml`.

use std::ffi::OsStr;
use std::path::Path;

use toml_edit::{Item, Table, value};

use super::Remote;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::heap::{Heap, check_name};
use crate::net;

const INSTANCE: &str = "instance-credentials";

impl Heap {
    /// The configured remotes, by name.
    pub fn remotes(&self) -> Result<Vec<(String, Remote)>> {
        let config = self.config()?;
        let Some(item) = config.get("remote") else {
            return Ok(Vec::new());
        };
        let read = |(name, item): (&str, &Item)| {
            let bad =
                |why: &str| self.config_error(format!("remote.{} {why}", quote(name.as_bytes())));
            let url = item
                .get("url")
                .and_then(Item::as_str)
                .ok_or_else(|| bad("needs a url, in quotes"))?;
            let instance = item
                .get(INSTANCE)
                .map_or(Some(false), Item::as_bool)
                .ok_or_else(|| bad("needs true or false for instance-credentials"))?;
            // A relative path starts beside the heap, wherever gar runs.
            let base = if net::scheme(url).is_some() {
                Path::new("")
            } else {
                self.path().parent().unwrap_or(self.path())
            };
            let remote = Remote {
                location: base.join(url),
                instance_credentials: instance,
                chosen_by: net::UrlChosenBy::ConfigFile,
            };
            Ok((name.to_owned(), remote))
        };
        item.as_table_like()
            .ok_or_else(|| self.config_error("remote must be a table".into()))?
            .iter()
            .map(read)
            .collect()
    }

    /// The remote that `text` stands for: a configured name, a path or a URL.
    /// Without `text`, it is `origin` or the only one.
    pub fn remote(&self, text: Option<&OsStr>) -> Result<Remote> {
        if let Some(text) = text.and_then(OsStr::to_str).filter(|text| {
            net::scheme(text).is_none()
                && text
                    .split('/')
                    .next()
                    .is_some_and(|first| first.contains(':') && !Path::new(first).exists())
        }) {
            return Err(Error::unsupported(format!(
                "{} is no path, and no URL that gar takes",
                Remote::new(text.rsplit('@').next().unwrap_or(text))
            ))
            .with_hint("start it with http://, https:// or s3://; for SSH, mount the directory"));
        }
        if let Some(text) = text.filter(|text| text.as_encoded_bytes().contains(&b'/')) {
            return Ok(Remote::new(text));
        }
        let remotes = self.remotes()?;
        let named = remotes
            .iter()
            .find(|(name, _)| OsStr::new(name) == text.unwrap_or("origin".as_ref()));
        let why = match (named, text, &remotes[..]) {
            (Some((_, remote)), ..) | (None, None, [(_, remote)]) => return Ok(remote.clone()),
            (None, Some(text), _) if Path::new(text).is_dir() => return Ok(Remote::new(text)),
            (None, Some(text), _) => format!(
                "there is no remote or directory {}",
                quote_path(text.as_ref())
            ),
            (None, None, []) => "the heap has no remote".into(),
            (None, None, _) => "the heap has several remotes, and none is called origin".into(),
        };
        let hint = match remotes.len() {
            0 => "give a URL or a path with a / in it, or set one up with `gar remote add origin URL`".into(),
            _ => format!(
                "give a URL, a path with a / in it, or one of:{}",
                listing(remotes.iter().map(|(name, _)| quote(name.as_bytes())))
            ),
        };
        Err(Error::not_found(why).with_hint(hint))
    }

    /// Gives a remote a name. A URL with a password is refused, since gar stores no secrets.
    pub fn add_remote(&self, name: &str, remote: &Remote) -> Result<()> {
        check_name(name)?;
        let location = match remote.url() {
            Some((scheme, _)) if !matches!(&scheme[..], "http" | "https" | "s3") => {
                return Err(super::store::unknown_scheme(remote));
            }
            Some((_, url)) if net::without_secrets(url) != url => {
                return Err(Error::invalid(format!(
                    "the URL of {remote} has a login or a query, and gar stores no secrets"
                ))
                .with_hint("leave it out, and set GAR_HTTP_USER and GAR_HTTP_TOKEN, or the AWS_* variables"));
            }
            Some(_) => remote.location.clone(),
            None => {
                let path = std::path::absolute(&remote.location).doing("find", &remote.location)?;
                // Without `..`, it does not depend on the directory that it was typed in.
                let has_dots = path
                    .components()
                    .any(|part| part == std::path::Component::ParentDir);
                let direct = path
                    .parent()
                    .filter(|_| has_dots)
                    .and_then(|parent| Some(parent.canonicalize().ok()?.join(path.file_name()?)));
                direct.unwrap_or(path)
            }
        };
        let location = location.to_str().ok_or_else(|| {
            Error::invalid("the path of a named remote must be UTF-8").in_file(&location)
        })?;
        self.edit_config(|config| {
            let mut new = Table::new();
            new.set_implicit(true);
            let all = config
                .entry("remote")
                .or_insert(Item::Table(new))
                .as_table_like_mut();
            let all = all.ok_or_else(|| self.config_error("remote must be a table".into()))?;
            if all
                .get(name)
                .is_some_and(|old| old.get("url").and_then(Item::as_str) != Some(location))
            {
                return Err(Error::refused(format!(
                    "there is another remote called {}",
                    quote(name.as_bytes())
                ))
                .with_hint("`gar remote rm` drops it"));
            }
            let mut table = Table::from_iter([("url", value(location))]);
            table.extend(remote.instance_credentials.then(|| (INSTANCE, value(true))));
            all.insert(name, Item::Table(table));
            Ok(())
        })
    }

    /// Forgets a remote. What it holds stays.
    pub fn remove_remote(&self, name: &str) -> Result<()> {
        self.edit_config(|config| {
            let removed = config
                .get_mut("remote")
                .and_then(Item::as_table_like_mut)
                .and_then(|all| all.remove(name));
            removed.map(drop).ok_or_else(|| {
                Error::not_found(format!("there is no remote {}", quote(name.as_bytes())))
                    .with_hint("`gar remote list` shows what there is")
            })
        })
    }
}
