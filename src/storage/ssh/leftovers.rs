//! Finds the temporary files that killed uploads have left on the server.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use super::client::Client;
use super::layout::{Layout, TMP, join};
use super::listing;
use super::temp_names::is_upload_of_ended_process;
use crate::base::error::Result;
use crate::sys::is_temp_name;

/// A live upload writes far more often than this, and the clocks of two machines differ by less.
const MAX_IDLE_TIME: Duration = Duration::from_secs(24 * 60 * 60);

/// A temporary file.
pub(super) struct Leftover {
    pub(super) path: String,
    pub(super) size: u64,
    /// It is of no use, even if other uploads are running. If that is wrong, its upload starts
    /// again.
    pub(super) is_abandoned: bool,
}

/// Every temporary file in `tmp/`. The directories there belong to commands on the server, which
/// sweep their own.
pub(super) fn find(client: &Client, layout: &Layout) -> Result<Vec<Leftover>> {
    let mut leftovers = Vec::new();
    listing::visit(client, &layout.locate(TMP), &mut |file| {
        if let Some(size) = file.size
            && is_temp_name(&file.name)
        {
            let name = String::from_utf8_lossy(&file.name);
            leftovers.push(Leftover {
                path: join(TMP, &name),
                size,
                is_abandoned: is_upload_of_ended_process(&name)
                    || file.modified.is_some_and(is_old),
            });
        }
        ControlFlow::Continue(())
    })?;
    Ok(leftovers)
}

fn is_old(modified: SystemTime) -> bool {
    modified.elapsed().is_ok_and(|age| age > MAX_IDLE_TIME)
}
