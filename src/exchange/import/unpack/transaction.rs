//! The transaction that takes an archive's members.

use crate::base::error::Result;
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
