//! Changes the names of a remote, each through the storage's atomic update.
//!
//! A change that drops lines applies to the file as it was read earlier, and keeps the lines that a
//! push has added at its end since. If the file has changed in any other way, the command fails.

use super::files::Files;
use super::lock::Locked;
use super::quarantine::Quarantine;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::heap::Version;
use crate::heap::names::{self, Appended, name_taken_error, no_such_name_error};
use crate::heap::remove::NameChange;
use crate::heap::store::format::check_format;
use crate::heap::store::history;
use crate::object::Id;
use crate::remote::plain::paths::name_path;
use crate::remote::plain::state;
use crate::storage::Edit;

/// Gives a name a value, unless that is its current one. The snapshot must be durable.
pub(super) fn append(locked: &Locked<'_>, name: &str, version: &Version) -> Result<()> {
    let files = locked.files;
    let mut appended = Appended::Nothing;
    // The number of values before the one that an earlier attempt may have written.
    let mut position = None;
    locked.storage.update(&name_path(name), &mut |content| {
        let mut versions = files.parse_name(name, content.unwrap_or_default())?;
        if content.is_some() && versions.is_empty() {
            state::record_lost_history(locked.storage, name, files.cx)?;
        }
        if position.is_some_and(|position| versions.get(position) == Some(version)) {
            return Ok(Edit::Keep);
        }
        position = Some(versions.len());
        appended = names::append(&mut versions, version);
        match appended {
            Appended::NewValue => Ok(Edit::Replace(history::format(&versions))),
            Appended::Nothing | Appended::MessageDropped => Ok(Edit::Keep),
        }
    })?;
    appended.warn_if_message_dropped(files.cx, name);
    Ok(())
}

pub(super) fn delete(locked: &Locked<'_>, name: &str) -> Result<()> {
    let files = locked.files;
    let Some(content) = files.read_name(name)? else {
        return Err(unknown_name_error(files, name));
    };
    match files.parse_name(name, &content) {
        Ok(versions) if !versions.is_empty() => {
            let ids: Vec<Id> = versions.iter().map(|version| version.id).collect();
            state::record_use(locked.storage, &ids, files.cx)?;
            locked.storage.sync(&[])?;
            drop_values(locked, name, &versions, &[])?;
        }
        // A damaged history may have had any snapshot.
        _ => {
            refuse_inner_remote(files, name, &content)?;
            state::record_use_of_all(locked.storage, locked.files.cx)?;
            replace_damaged(locked, name, &content, &[])?;
        }
    }
    state::forget_name_record(locked.storage, name, files.cx)
}

/// The history is under both names for a moment, so that it is never under neither.
pub(super) fn rename(locked: &Locked<'_>, old: &str, new: &str) -> Result<Id> {
    let files = locked.files;
    let versions = files.read_history(old)?;
    let Some(current) = versions.last() else {
        return Err(unknown_name_error(files, old));
    };

    let text = history::format(&versions);
    let mut has_tried = false;
    locked
        .storage
        .update(&name_path(new), &mut |content| match content {
            None => {
                has_tried = true;
                Ok(Edit::Replace(text.clone()))
            }
            Some(content) if has_tried && content.starts_with(&text) => Ok(Edit::Keep),
            Some(_) => Err(files.locate(name_taken_error(new))),
        })?;

    let finish = || {
        let record = state::name_record(files.storage, old)?;
        if !record.earlier.is_empty() {
            state::edit_name_record(locked.storage, new, files.cx, |new_record| {
                new_record.earlier.extend(&record.earlier);
            })?;
        }
        drop_values(locked, old, &versions, &[])
    };
    finish().map_err(|error| {
        let new = quote(new.as_bytes());
        error.within(format_args!(
            "the history is under {new} too, and the old name is left"
        ))
    })?;
    state::forget_name_record(locked.storage, old, files.cx)?;
    Ok(current.id)
}

/// Takes the first step of a removal for one name.
pub(super) fn apply(locked: &Locked<'_>, change: &NameChange) -> Result<()> {
    let cx = locked.files.cx;
    if !change.after.is_empty() {
        state::edit_name_record(locked.storage, &change.name, cx, |record| {
            change.remember_dropped_values(record);
        })?;
    }
    drop_values(locked, &change.name, &change.before, &change.after)?;
    if change.after.is_empty() {
        state::forget_name_record(locked.storage, &change.name, cx)?;
    }
    Ok(())
}

/// Takes the lines that cannot be read out of a name, and returns the values that are left.
pub(super) fn repair(
    locked: &Locked<'_>,
    name: &str,
    quarantine: &Quarantine<'_>,
) -> Result<Vec<Version>> {
    let content = locked.files.read_name(name)?.unwrap_or_default();
    if let Ok(versions) = history::parse(&content) {
        return Ok(versions);
    }
    refuse_inner_remote(locked.files, name, &content)?;
    quarantine.keep(&name_path(name))?;
    // A line that cannot be read may have stood for any snapshot, which now loses its name.
    state::record_use_of_all(locked.storage, locked.files.cx)?;
    let versions = history::readable_versions(&content);
    replace_damaged(locked, name, &content, &versions)?;
    Ok(versions)
}

/// Replaces the values `before` by `after`, and keeps those that were pushed since.
fn drop_values(
    locked: &Locked<'_>,
    name: &str,
    before: &[Version],
    after: &[Version],
) -> Result<()> {
    let files = locked.files;
    locked.check()?;
    let mut has_tried = false;
    let mut pushed_count = 0;
    locked.storage.update(&name_path(name), &mut |content| {
        let versions = files.parse_name(name, content.unwrap_or_default())?;
        if let Some(pushed) = versions.strip_prefix(before) {
            has_tried = true;
            pushed_count = pushed.len();
            return Ok(edit_to(&[after, pushed].concat()));
        }
        // An earlier attempt may have been made although its answer was lost. If it was turned down
        // for another command's change instead, old values can be left.
        if has_tried
            && let Some(pushed) = versions.strip_prefix(after)
            && !pushed.iter().any(|version| before.contains(version))
        {
            return Ok(Edit::Keep);
        }
        Err(changed_name_error(files, name))
    })?;
    if pushed_count > 0 {
        let name = quote(name.as_bytes());
        files
            .cx
            .warn(format!("{name} keeps a value that was pushed meanwhile"));
    }
    Ok(())
}

/// Replaces a name's file by these values, if it still has the content `damaged`.
fn replace_damaged(
    locked: &Locked<'_>,
    name: &str,
    damaged: &[u8],
    versions: &[Version],
) -> Result<()> {
    let replacement = history::format(versions);
    locked.storage.update(&name_path(name), &mut |content| {
        if content == Some(damaged) {
            return Ok(edit_to(versions));
        }
        if content.unwrap_or_default() == replacement {
            return Ok(Edit::Keep);
        }
        Err(changed_name_error(locked.files, name))
    })
}

/// A name without values has no file.
fn edit_to(versions: &[Version]) -> Edit {
    if versions.is_empty() {
        Edit::Delete
    } else {
        Edit::Replace(history::format(versions))
    }
}

/// If another remote was made in `names/`, its `format` file looks like a damaged name.
fn refuse_inner_remote(files: Files<'_>, name: &str, content: &[u8]) -> Result<()> {
    if check_format(content).is_err() {
        return Ok(());
    }
    let path = name_path(name);
    let message = format!("{} belongs to another remote", quote(path.as_bytes()));
    let error = Error::refused(message).with_hint("move that remote out of names/");
    Err(files.locate(error))
}

fn unknown_name_error(files: Files<'_>, name: &str) -> Error {
    let names = files.list_names().unwrap_or_default();
    files.locate(no_such_name_error(name, &names))
}

fn changed_name_error(files: Files<'_>, name: &str) -> Error {
    let name = quote(name.as_bytes());
    let message = format!("another command has changed the name {name} meanwhile");
    let hint = format!("`gar log {name}` shows what it is now");
    files.locate(Error::new(ErrorKind::Changed, message).with_hint(hint))
}
