//! Tells the user why a file is a copy where a link was asked for.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mutex::lock;
use crate::base::text::quote_path;

/// Gives each reason once, with the first file that it applies to.
#[derive(Default)]
pub(super) struct Reasons(Mutex<HashSet<&'static str>>);

impl Reasons {
    pub(super) fn tell(&self, cx: &Context, why: &'static str, path: impl FnOnce() -> PathBuf) {
        if lock(&self.0).insert(why) {
            cx.warn(format!(
                "{} is a copy and not a link: {why} (other files with this reason are not listed)",
                quote_path(&path())
            ));
        }
    }

    /// Tells why a link failed, if that is a reason to copy.
    pub(super) fn tell_or_fail(
        &self,
        cx: &Context,
        error: Error,
        path: impl FnOnce() -> PathBuf,
    ) -> Result<()> {
        let why = if error.crosses_file_systems() {
            "it is on another file system than the heap"
        } else if error.has_too_many_links() {
            "its content has as many hardlinks as the file system allows"
        } else if error.is_write_refused() || error.is_not_supported() {
            "linking it is not permitted"
        } else if error.is_missing() || error.is_busy() {
            "it was moved or is in use"
        } else {
            return Err(error);
        };
        self.tell(cx, why, path);
        Ok(())
    }
}
