//! Reports indexes that contradict each other.

use gar::{Diff, Error, ErrorKind, Result, quote};

/// Checks that no content has one size on the old side and another on the new.
///
/// # Errors
///
/// Fails with the first such file. Its id fixes its size, so one of the indexes was edited.
pub fn check_sizes(diff: &Diff<'_>) -> Result<()> {
    let [(old, new), others @ ..] = diff.faults() else {
        return Ok(());
    };
    let mut message = format!(
        "an index is at fault: {} has one id and two sizes, {} and then {}",
        quote(&new.path()),
        old.size(),
        new.size()
    );
    if !others.is_empty() {
        message += &format!(" (and {} more)", others.len());
    }
    Err(Error::new(ErrorKind::Corrupt, message)
        .with_hint("a size was edited: write the index again with `gar index`"))
}
