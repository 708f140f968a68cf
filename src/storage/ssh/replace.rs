//! Replaces a file on a server whose rename replaces nothing.
//!
//! The old file is first moved into `tmp/`, under a name that nothing sweeps. If the connection
//! breaks before the new one is in its place, the next change of that file moves the old one back.

use super::layout::{Layout, TMP, join};
use super::sftp::{Optional, RequestError, Session};

/// Renames `new` to `target`, which exists.
pub(super) fn replace_in_two_steps(
    session: &Session,
    layout: &Layout,
    new: &str,
    target: &str,
) -> Result<(), RequestError> {
    remove_old_copy(session, layout, target)?;
    let old_copy = locate_old_copy(layout, target);
    let target = layout.locate(target);
    // Both are sent at once, so that a broken connection seldom comes between them.
    let moved_aside = session.rename(&target, &old_copy);
    let moved_in = session.rename(&layout.locate(new), &target);
    moved_aside.wait()?;
    if let Err(error) = moved_in.wait() {
        session.rename(&old_copy, &target).wait()?;
        return Err(error);
    }
    session.remove(&old_copy).wait()
}

/// Moves the old file back to `target`, if a replacement has left nothing there.
pub(super) fn undo_half_replacement(
    session: &Session,
    layout: &Layout,
    target: &str,
) -> Result<(), RequestError> {
    if session.has_posix_rename {
        return Ok(());
    }
    let old_copy = locate_old_copy(layout, target);
    let target = layout.locate(target);
    let found_copy = session.lstat(&old_copy);
    let found_target = session.lstat(&target);
    let has_copy = found_copy.wait().unless_refused()?.is_some();
    if has_copy && found_target.wait().if_present()?.is_none() {
        session.rename(&old_copy, &target).wait()?;
    }
    Ok(())
}

/// Removes what an earlier replacement of `target` has left. It would come back once that is gone.
pub(super) fn remove_old_copy(
    session: &Session,
    layout: &Layout,
    target: &str,
) -> Result<(), RequestError> {
    if !session.has_posix_rename {
        let removed = session.remove(&locate_old_copy(layout, target)).wait();
        removed.unless_refused()?;
    }
    Ok(())
}

fn locate_old_copy(layout: &Layout, target: &str) -> String {
    let name = format!("replaced-{}", target.replace('/', "-"));
    layout.locate(&join(TMP, &name))
}
