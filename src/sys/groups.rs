//! The groups that the user is in.

use nix::unistd::{Gid, Group};

/// The name of the group `id`, or its number if it has no name. `None` if the user is not in it.
pub(crate) fn name_of_own_group(id: u32) -> Option<String> {
    // This call is rustix's, because nix does not have it on every system.
    let other_groups = rustix::process::getgroups().unwrap_or_default();
    let is_member =
        id == Gid::effective().as_raw() || other_groups.iter().any(|group| group.as_raw() == id);
    if !is_member {
        return None;
    }
    match Group::from_gid(Gid::from_raw(id)) {
        Ok(Some(group)) => Some(group.name),
        Ok(None) | Err(_) => Some(id.to_string()),
    }
}
