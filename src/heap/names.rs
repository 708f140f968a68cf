//! Names and their histories.
//!
//! A name is a file in `names/`. It is changed only under the publish lock and by a synced rename,
//! so no command's value is lost to another's, or to a power cut.

use super::catalog::Catalog;
use super::handle::Heap;
use super::store::history::{self, Version, check_name};
use super::store::layout::NAMES;
use super::store::{Durability, Guard};
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::quote;
use crate::object::Id;
use crate::sys::Rename;

impl Heap {
    /// Every name, sorted. [`set_name`](Self::set_name) gives one to a snapshot.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the heap cannot be read.
    pub fn names(&self) -> Result<Vec<String>> {
        let Some(dir) = self.layout.subdir(NAMES)? else {
            return Ok(Vec::new());
        };
        let mut names = Vec::new();
        for (file_name, _) in dir.list_once()?.iter() {
            if let Ok(name) = str::from_utf8(file_name)
                && check_name(name).is_ok()
            {
                names.push(name.to_owned());
            }
        }
        names.sort();
        Ok(names)
    }

    /// The values that a name has had, the current one last.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such name, and
    ///   [`InvalidInput`](crate::ErrorKind::InvalidInput) if there cannot be.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if the name's file is damaged.
    pub fn log(&self, name: &str) -> Result<Vec<Version>> {
        log(self, name)
    }

    /// Drops a name with its history. The snapshots stay, and no prune of
    /// [unnamed](crate::PruneOptions::unnamed) snapshots takes them for 14 days.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such name, and
    ///   [`InvalidInput`](crate::ErrorKind::InvalidInput) if there cannot be.
    /// - [`Io`](crate::ErrorKind::Io) if the heap cannot be written.
    pub fn delete_name(&self, name: &str) -> Result<()> {
        check_name(name)?;
        let guard = self.locks().for_writing_to_heap_or_remote()?;
        let _publish_lock = self.locks().for_publishing(&guard)?;
        let names = self.layout.ensure_subdir(NAMES)?;
        if names.stat_if_exists(name.as_bytes())?.is_none() {
            return Err(unknown_name_error(self, name));
        }
        let values = match self.history(name) {
            Ok(versions) if !versions.is_empty() => {
                versions.iter().map(|version| version.id).collect()
            }
            // A damaged history may have had any snapshot.
            _ => self.snapshot_store().ids()?,
        };
        self.record_use(&values, Durability::Synced)?;
        names.unlink(name.as_bytes())?;
        self.state().forget_name_record(name)?;
        // Without the sync, a power cut could bring the name back.
        names.sync()
    }

    /// Renames a name, with its history and what the heap remembers of it for push and pull. The
    /// result is its current value.
    ///
    /// After a kill or a power cut, the whole history is under exactly one of the two names.
    ///
    /// # Errors
    ///
    /// - Those of [`log`](Self::log) for `old`, and
    ///   [`InvalidInput`](crate::ErrorKind::InvalidInput) if `new` cannot be a name.
    /// - [`Refused`](crate::ErrorKind::Refused) if `new` is a name already.
    /// - [`Io`](crate::ErrorKind::Io) if the heap cannot be written.
    pub fn rename_name(&self, old: &str, new: &str) -> Result<Id> {
        check_name(old)?;
        check_name(new)?;
        let guard = self.locks().for_writing_to_heap_or_remote()?;
        let _publish_lock = self.locks().for_publishing(&guard)?;
        let Some(current) = self.history(old)?.pop() else {
            return Err(unknown_name_error(self, old));
        };
        let names = self.layout.ensure_subdir(NAMES)?;
        if names.stat_if_exists(new.as_bytes())?.is_some() {
            return Err(self.locate(name_taken_error(new)));
        }

        // The record is under both names while the history moves, so it is never without one.
        self.state().copy_name_record(old, new)?;
        names.rename(old.as_bytes(), &names, new.as_bytes(), Rename::NoReplace)?;
        names.sync_name(new.as_bytes())?;
        self.state().forget_name_record(old)?;
        Ok(current.id)
    }

    /// Like [`log`](Self::log), but empty for a name that is not there.
    pub(crate) fn history(&self, name: &str) -> Result<Vec<Version>> {
        let Some(dir) = self.layout.subdir(NAMES)? else {
            return Ok(Vec::new());
        };
        let Some(text) = dir.read_file(name.as_bytes()).if_exists()? else {
            return Ok(Vec::new());
        };
        history::parse(&text).map_err(|error| {
            error
                .in_file(dir.path_of(name.as_bytes()))
                .with_hint("correct the line, or let `gar repair` take it out")
        })
    }

    /// Changes a name's history, durably, with no other change in between. An empty history removes
    /// the name.
    ///
    /// This is the last step of adding, and the first of removing. A snapshot must be committed
    /// before it is added here.
    pub(crate) fn edit_history<T>(
        &self,
        guard: &Guard,
        name: &str,
        edit: impl FnOnce(&mut Vec<Version>) -> T,
    ) -> Result<T> {
        let _publish_lock = self.locks().for_publishing(guard)?;
        let names = self.layout.ensure_subdir(NAMES)?;
        let before = self.history(name)?;
        let mut after = before.clone();
        let result = edit(&mut after);

        let file_name = name.as_bytes();
        // Gar never leaves the file empty, and this edit removes the only sign of the loss.
        if before.is_empty() && names.stat_if_exists(file_name)?.is_some() {
            self.record_use(&self.snapshot_store().ids()?, Durability::Synced)?;
            warn_of_lost_history(&self.cx, name);
        }
        if after.is_empty() {
            names.unlink(file_name).if_exists()?;
            self.state().forget_name_record(name)?;
            names.sync_name(file_name)?;
        } else if after == before {
            // A gar that was killed may have renamed this file into place and not synced that.
            names.sync_name(file_name)?;
        } else {
            let text = history::format(&after);
            self.layout
                .replace_file(&names, file_name, &text, Durability::Synced)?;
        }
        Ok(result)
    }

    /// Gives a name a value, unless that is its current one. If a new message is dropped for that
    /// reason, a warning says so.
    pub(crate) fn append_version(&self, guard: &Guard, name: &str, version: Version) -> Result<()> {
        let appended = self.edit_history(guard, name, |versions| append(versions, &version))?;
        appended.warn_if_message_dropped(&self.cx, name);
        Ok(())
    }
}

/// What [`append`] did to a history.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Appended {
    NewValue,
    /// The name had this value already.
    Nothing,
    /// The name had this value already, with another message than the new one.
    MessageDropped,
}

impl Appended {
    pub(crate) fn warn_if_message_dropped(self, cx: &Context, name: &str) {
        if self == Self::MessageDropped {
            let name = quote(name.as_bytes());
            cx.warn(format!(
                "the message was not recorded, because {name} already points to this snapshot; \
                 to label the snapshot, give it another name with `gar name`"
            ));
        }
    }
}

/// Adds a value to a history, unless that is its current one.
pub(crate) fn append(versions: &mut Vec<Version>, version: &Version) -> Appended {
    if let Some(current) = versions.last()
        && current.id == version.id
    {
        if version.message.is_some() && version.message != current.message {
            return Appended::MessageDropped;
        }
        return Appended::Nothing;
    }
    versions.push(version.clone());
    Appended::NewValue
}

/// The values of a name, which must have some.
pub(crate) fn log(catalog: &dyn Catalog, name: &str) -> Result<Vec<Version>> {
    check_name(name)?;
    let versions = catalog.history(name)?;
    if versions.is_empty() {
        return Err(unknown_name_error(catalog, name));
    }
    Ok(versions)
}

/// For an edit that replaces a name's empty file.
pub(crate) fn warn_of_lost_history(cx: &Context, name: &str) {
    cx.warn(format!(
        "the name {} had lost its history, so its earlier values have no name now; \
         `gar prune --unnamed` leaves them for 14 days",
        quote(name.as_bytes())
    ));
}

pub(crate) fn name_taken_error(name: &str) -> Error {
    let message = format!("there is a name {} already", quote(name.as_bytes()));
    Error::refused(message).with_hint("choose another, or rename that one first")
}

pub(crate) fn unknown_name_error(catalog: &dyn Catalog, text: &str) -> Error {
    let names = catalog.names().unwrap_or_default();
    catalog.locate(no_such_name_error(text, &names))
}

/// The error for `text`, which is none of `names`. It does not say where.
pub(crate) fn no_such_name_error(text: &str, names: &[String]) -> Error {
    let mut hint = String::from("`gar list` shows what there is");
    if let Some(name) = closest_name(names, text) {
        hint = format!("did you mean {}? {hint}", quote(name.as_bytes()));
    }
    let message = format!("no snapshot is called {}", quote(text.as_bytes()));
    Error::not_found(message).with_hint(hint)
}

/// The name that `text` is probably a misspelling of: at most a third of it may be wrong.
fn closest_name<'a>(names: &'a [String], text: &str) -> Option<&'a str> {
    let lowercase = text.to_lowercase();
    let distance = |name: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &lowercase);
    let closest = names.iter().min_by_key(|name| distance(name))?;
    if distance(closest) > text.len().div_ceil(3) {
        return None;
    }
    Some(closest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names() -> Vec<String> {
        vec!["images".into(), "labels".into()]
    }

    #[test]
    fn a_misspelt_name_gets_a_suggestion() {
        assert_eq!(closest_name(&names(), "imgaes"), Some("images"));
        assert_eq!(closest_name(&names(), "LABELS"), Some("labels"));
    }

    #[test]
    fn an_unrelated_word_gets_no_suggestion() {
        assert_eq!(closest_name(&names(), "weights"), None);
    }
}
