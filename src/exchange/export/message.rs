//! The message of a commit that was given none, by which a later export can recognise it.

use super::prefix::Prefix;
use crate::git::Commit;
use crate::object::Id;

/// It names the prefix, since the rest of the commit's tree is not gar's.
pub(super) fn default_message(snapshot: Id, prefix: &Prefix) -> String {
    if prefix.is_top() {
        format!("Snapshot {snapshot}")
    } else {
        format!("Snapshot {snapshot} in {prefix}")
    }
}

/// Whether `commit` has a default message for `prefix`, and its times show no amend or rebase.
pub(super) fn looks_like_plain_export(commit: &Commit, prefix: &Prefix) -> bool {
    if commit.author.time != commit.committer.time {
        return false;
    }
    named_snapshot(commit, prefix).is_some()
}

/// The snapshot whose default message `commit` has.
pub(super) fn named_snapshot(commit: &Commit, prefix: &Prefix) -> Option<Id> {
    let message = commit.message.trim_ascii_end();
    let second_word = message.split(|&byte| byte == b' ').nth(1)?;
    let id = Id::from_hex(second_word)?;
    (message == default_message(id, prefix).as_bytes()).then_some(id)
}
