//! The message of a commit that was given none.

use super::prefix::Prefix;
use crate::object::Id;

pub(super) fn default_message(snapshot: Id, prefix: &Prefix) -> String {
    if prefix.is_top() {
        format!("Snapshot {snapshot}")
    } else {
        format!("Snapshot {snapshot} in {prefix}")
    }
}
