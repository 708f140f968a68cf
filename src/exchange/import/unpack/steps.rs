//! How the import of an archive begins, and how it reports a failure.

use crate::base::error::{Error, ErrorKind, Result};
use crate::exchange::import::job::Import;
use crate::heap::transaction::{Publishing, Transaction, TransactionOptions};

/// The last member can still be a reason to refuse the whole archive, so this transaction publishes
/// no blob before its commit.
pub(crate) fn begin_transaction<'i>(import: &'i Import<'_>) -> Result<Transaction<'i>> {
    let options = TransactionOptions {
        publishing: Publishing::AtCommit,
        ..TransactionOptions::default()
    };
    Transaction::begin(import.heap, &import.guard, options)
}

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
