//! Names, their histories, and the ways to spell a snapshot.

use super::history::{self, Version, check_name};
use super::layout::NAMES;
use super::{Guard, Heap};
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{decimal, listing, quote};
use crate::object::Id;

impl Heap {
    /// Every name, sorted. [`add_index`](Self::add_index) gives one to a snapshot that is there.
    pub fn names(&self) -> Result<Vec<String>> {
        let Some(dir) = self.store(NAMES)? else {
            return Ok(Vec::new());
        };
        let listing = dir.read()?;
        let names = listing
            .iter()
            .filter_map(|(name, _)| str::from_utf8(name).ok());
        let mut names: Vec<_> = names
            .filter(|name| check_name(name).is_ok())
            .map(String::from)
            .collect();
        names.sort();
        Ok(names)
    }

    /// The values that a name has had, the current one last.
    pub fn log(&self, name: &str) -> Result<Vec<Version>> {
        check_name(name)?;
        let versions = self.history(name)?;
        if versions.is_empty() {
            Err(self.unknown(name))
        } else {
            Ok(versions)
        }
    }

    /// The snapshot that `text` stands for: a name, `name~N` for its value N
    /// changes ago, an id in hex or base58, or 4 or more hex digits that start one.
    pub fn resolve(&self, text: &str) -> Result<Id> {
        if let Some(id) = Id::from_text(text.as_bytes()) {
            return if self.contains(id)? {
                Ok(id)
            } else {
                Err(self.no_snapshot(id))
            };
        }
        if let Some((name, back)) = text.split_once('~') {
            return value_of(name, &self.log(name)?, back);
        }
        if check_name(text).is_ok()
            && let Some(current) = self.history(text)?.pop()
        {
            return Ok(current.id);
        }
        if text.len() < 4 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(self.unknown(text));
        }
        let prefix = text.to_ascii_lowercase();
        let mut ids = self.ids()?;
        ids.retain(|id| id.hex().starts_with(prefix.as_bytes()));
        match ids[..] {
            [] => Err(self.unknown(text)),
            [id] => Ok(id),
            _ => Err(Error::invalid(format!(
                "{text} starts several ids:{}",
                listing(ids.iter().map(Id::to_string))
            ))
            .with_hint("give more digits")),
        }
    }

    /// Drops a name with its history. The snapshots stay.
    pub fn delete_name(&self, name: &str) -> Result<()> {
        check_name(name)?;
        let guard = self.write_guard()?;
        let _lock = self.publish_lock(&guard)?;
        let names = self.make_store(NAMES)?;
        names
            .unlink(name.as_bytes())
            .if_exists()?
            .ok_or_else(|| self.unknown(name))?;
        self.forget_name_record(name)?;
        names.sync()
    }

    /// Like [`log`](Self::log), but empty for a name that is not there.
    pub(crate) fn history(&self, name: &str) -> Result<Vec<Version>> {
        let Some(dir) = self.store(NAMES)? else {
            return Ok(Vec::new());
        };
        let text = dir
            .read_file(name.as_bytes())
            .if_exists()?
            .unwrap_or_default();
        history::parse(&text).map_err(|error| {
            error
                .in_file(dir.path_of(name.as_bytes()))
                .with_hint("mend the line, or let `gar repair` take it out")
        })
    }

    /// Changes a name's history, durably, with no other change in between.
    pub(crate) fn edit_history<T>(
        &self,
        guard: &Guard,
        name: &str,
        edit: impl FnOnce(&mut Vec<Version>) -> T,
    ) -> Result<T> {
        let _lock = self.publish_lock(guard)?;
        let (names, before) = (self.make_store(NAMES)?, self.history(name)?);
        let mut after = before.clone();
        let value = edit(&mut after);
        if after.is_empty() {
            names.unlink(name.as_bytes()).if_exists()?;
            self.forget_name_record(name)?;
        } else if after != before {
            return self
                .replace_file(&names, name.as_bytes(), &history::format(&after), true)
                .map(|()| value);
        }
        // Also when nothing changed: a killed gar may have renamed the file and not synced that.
        names.sync_name(name.as_bytes()).map(|()| value)
    }

    /// Gives a name a value, unless that is its current one.
    pub(crate) fn append_version(&self, guard: &Guard, name: &str, version: Version) -> Result<()> {
        self.edit_history(guard, name, |versions| {
            if versions
                .last()
                .is_none_or(|current| current.id != version.id)
            {
                versions.push(version);
            }
        })
    }

    pub(super) fn no_snapshot(&self, id: Id) -> Error {
        Error::not_found(format!("there is no snapshot {id}"))
            .in_file(self.path())
            .with_hint("`gar list` shows what there is")
    }

    fn unknown(&self, text: &str) -> Error {
        let names = self.names().unwrap_or_default();
        let distance = |name: &&String| {
            strsim::damerau_levenshtein(&name.to_lowercase(), &text.to_lowercase())
        };
        let hint = match names
            .iter()
            .min_by_key(distance)
            .filter(|name| distance(name) <= text.len().div_ceil(3))
        {
            Some(name) => format!(
                "did you mean {}? `gar list` shows what there is",
                quote(name.as_bytes())
            ),
            None => "`gar list` shows what there is".into(),
        };
        Error::not_found(format!("no snapshot is called {}", quote(text.as_bytes())))
            .in_file(self.path())
            .with_hint(hint)
    }
}

/// The value that `name~back` stands for.
pub(crate) fn value_of(name: &str, versions: &[Version], back: &str) -> Result<Id> {
    let name = quote(name.as_bytes());
    let Some(back) = (if back.is_empty() {
        Some(1)
    } else {
        decimal(back.as_bytes())
    }) else {
        return Err(Error::invalid(format!(
            "a number must follow the ~ after {name}, not {}",
            quote(back.as_bytes())
        )));
    };
    versions
        .iter()
        .rev()
        .nth(back as usize)
        .map(|version| version.id)
        .ok_or_else(|| {
            let oldest = versions.len().saturating_sub(1);
            Error::not_found(format!(
                "there is no {name}~{back}: the oldest value is {name}~{oldest}"
            ))
        })
}
