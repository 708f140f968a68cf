//! Adds the archive's path and a hint to the error of a failed import.

use crate::base::error::{Error, ErrorKind};
use crate::exchange::import::job::Import;

/// Names the archive in `error`. If the archive is at fault and there is no better hint, the user is
/// pointed to `program`, which may be more lenient than gar.
pub(crate) fn explain_failure(error: Error, import: &Import<'_>, program: &str) -> Error {
    let lacks_hint = error.hint().is_none() && error.path().is_none();
    match error.kind() {
        // These name their source already.
        ErrorKind::Network | ErrorKind::Changed => error,
        ErrorKind::Corrupt if lacks_hint => {
            let hint = format!(
                "fetch it again, or unpack what `{program}` can read and `gar add` the directory"
            );
            error.in_file(import.place).with_hint(hint)
        }
        _ => error.in_file(import.place),
    }
}
