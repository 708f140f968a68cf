//! Makes each first-parent commit of a branch a value of a name.

use foldhash::HashMap;

use super::trees::TreeImporter;
use crate::base::error::Result;
use crate::exchange::import::job::Imported;
use crate::git::{ObjectDatabase, revision};
use crate::heap::Version;
use crate::object::{Id, ObjectId};

/// Stores what `tip` and its ancestors have at `path`. Ancestors that lack it are skipped.
pub(super) fn import_history(
    mut importer: TreeImporter<'_>,
    tip: ObjectId,
    path: &str,
    name: &str,
) -> Result<Imported> {
    let import = importer.import;
    let odb = importer.odb;
    if import.options.message.is_some() {
        import
            .cx()
            .warn("the message has no effect, since a history takes those of its commits");
    }
    let ancestors = first_parents(odb, tip)?;
    let oldest = *ancestors.last().unwrap_or(&tip);
    // The tip goes first, since the expected id is about it.
    let Some(mut newest) = importer.store_path(tip, path)? else {
        return Err(revision::no_path(odb, path));
    };
    let mut versions = vec![version_of(odb, tip, newest.id)?];
    for commit in ancestors {
        let stored = importer
            .store_path(commit, path)
            .map_err(|error| error.within(format_args!("commit {commit}")))?;
        if let Some(older) = stored {
            newest.new.files += older.new.files;
            newest.new.bytes += older.new.bytes;
            versions.push(version_of(odb, commit, older.id)?);
        }
    }
    importer.finish();
    if odb.lacks_parents_of(oldest)? {
        import.cx().warn(format!(
            "the repository is shallow, so the history starts at the commit {oldest}; \
             `git fetch --unshallow` gets the rest"
        ));
    }
    versions.reverse();
    versions.dedup_by_key(|version| version.id);

    let version_count = versions.len() as u64;
    import.heap.edit_history(&import.guard, name, |history| {
        continue_history(history, versions);
    })?;
    Ok(Imported {
        added: newest,
        commit: Some(tip),
        versions: version_count,
    })
}

/// The first parent of `tip`, the first parent of that, and so on.
fn first_parents(odb: &ObjectDatabase, tip: ObjectId) -> Result<Vec<ObjectId>> {
    let mut ancestors = Vec::new();
    let mut commit = tip;
    while let Some(&parent) = odb.commit(commit)?.parents.first() {
        ancestors.push(parent);
        commit = parent;
    }
    Ok(ancestors)
}

/// The value `snapshot`, with the time and the message of `commit`.
fn version_of(odb: &ObjectDatabase, commit: ObjectId, snapshot: Id) -> Result<Version> {
    let commit = odb.commit(commit)?;
    let message = match String::from_utf8(commit.message) {
        Ok(message) => message,
        // A message that is not UTF-8 is most often Latin-1, as git assumes too.
        Err(error) => error.into_bytes().into_iter().map(char::from).collect(),
    };
    let time = commit.committer.time;
    Ok(Version::at(time, snapshot, Some(message.trim())))
}

/// Appends the `versions` after the last one that an earlier import has put in `history`. The
/// history always ends with the newest of them, even if the name has moved on since.
fn continue_history(history: &mut Vec<Version>, versions: Vec<Version>) {
    // One snapshot can occur twice in one second, so each line of the history matches only once.
    let mut unmatched_lines = HashMap::<_, usize>::default();
    for line in history.iter() {
        *unmatched_lines.entry((line.time, line.id)).or_default() += 1;
    }
    let mut already_imported = 0;
    for (position, version) in versions.iter().enumerate() {
        if let Some(count) = unmatched_lines.get_mut(&(version.time, version.id))
            && *count > 0
        {
            *count -= 1;
            already_imported = position + 1;
        }
    }
    let newest = versions.len().saturating_sub(1);
    history.extend(versions.into_iter().skip(already_imported.min(newest)));
    history.dedup_by_key(|version| version.id);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A version for each letter, whose time is its position in the alphabet.
    fn versions(letters: &str) -> Vec<Version> {
        let version = |letter: u8| Version::at(letter.into(), Id::of_blob(&[letter]), None);
        letters.bytes().map(version).collect()
    }

    fn continued(history: &str, imported: &str) -> Vec<Version> {
        let mut history = versions(history);
        continue_history(&mut history, versions(imported));
        history
    }

    #[test]
    fn a_second_import_adds_only_the_new_commits() {
        assert_eq!(continued("ab", "abcd"), versions("abcd"));
        assert_eq!(continued("ab", "ab"), versions("ab"));
    }

    #[test]
    fn pruned_values_do_not_come_back() {
        assert_eq!(continued("c", "abcd"), versions("cd"));
    }

    #[test]
    fn a_name_that_has_moved_on_returns_to_the_tip() {
        assert_eq!(continued("abx", "ab"), versions("abxb"));
    }
}
