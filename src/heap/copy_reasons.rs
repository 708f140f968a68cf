//! Tells the user why a file is a copy where a link was asked for.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mutex::lock;
use crate::base::text::quote_path;

pub(super) const ON_ANOTHER_FILE_SYSTEM: &str = "it is on another file system than the heap";

/// Warns of each reason once, with the first file that it applies to.
#[derive(Default)]
pub(super) struct CopyReasons {
    told: Mutex<HashSet<&'static str>>,
}

impl CopyReasons {
    pub(super) fn warn(&self, cx: &Context, reason: &'static str, path: impl FnOnce() -> PathBuf) {
        let is_first = lock(&self.told).insert(reason);
        if is_first {
            let path = path();
            let path = quote_path(&path);
            cx.warn(format!(
                "{path} is a copy and not a link: {reason} \
                 (other files with this reason are not listed)"
            ));
        }
    }

    /// Warns of a failed link if a copy can make up for it, and else returns the error.
    pub(super) fn warn_or_fail(
        &self,
        cx: &Context,
        link_error: Error,
        path: impl FnOnce() -> PathBuf,
    ) -> Result<()> {
        let Some(reason) = reason_to_copy(&link_error) else {
            return Err(link_error);
        };
        self.warn(cx, reason, path);
        Ok(())
    }
}

/// Why a link failed, if the cause concerns only links.
pub(super) fn reason_to_copy(link_error: &Error) -> Option<&'static str> {
    if link_error.crosses_file_systems() {
        Some(ON_ANOTHER_FILE_SYSTEM)
    } else if link_error.has_too_many_links() {
        Some("its content has as many hardlinks as the file system allows")
    } else if link_error.is_write_refused() || link_error.is_not_supported() {
        Some("linking it is not permitted")
    } else if link_error.is_missing() || link_error.is_busy() {
        Some("it was moved or is in use")
    } else {
        None
    }
}
