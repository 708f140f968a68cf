//! Imports a zip from a file.
//!
//! A zip lists all its members in one place. So the tree is planned and checked before any content is
//! read, and then every core decompresses and hashes members and writes them at their places in it.

mod plan;
mod store;

use plan::Plan;

use super::job::{Import, Imported};
use super::unpack::{begin_transaction, explain_failure, warn_of_repeated_paths};
use crate::archive::zip::Directory;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::listing;
use crate::heap::Added;
use crate::sys::File;

pub(super) fn import(import: &Import<'_>, file: &File) -> Result<Imported> {
    let explain = |error| explain_failure(error, import, "unzip");
    let directory = Directory::read(file, import.cx()).map_err(explain)?;
    let mut plan = Plan::new(&directory, import.options.strip_components).map_err(explain)?;

    let transaction = begin_transaction(import)?;
    let hashed = store::store_members(file, &plan, &transaction, import.cx()).map_err(explain)?;
    plan.complete_index(&hashed);

    import.options.check_expected_id(&plan.index)?;
    warn_about(&directory, &plan, import.cx());
    let committed = transaction.commit(&plan.index)?;
    import.finish(Added::new(plan.index, committed), None)
}

fn warn_about(directory: &Directory, plan: &Plan<'_>, cx: &Context) {
    if directory.leading_bytes > 0 {
        let count = directory.leading_bytes;
        cx.warn(format!(
            "the {count} bytes before the zip are left out, as unzip would"
        ));
    }
    if directory.has_trailing_data {
        cx.warn("there is more data after the end of the zip, which is left out as unzip would");
    }
    plan.paths.warn("zip", cx);
    if !plan.renamed.is_empty() {
        let names = listing(plan.renamed.iter().map(|member| member.shown()));
        cx.warn(format!(
            "as in unzip, these names lose their control characters or a final ;VERSION:{names}"
        ));
    }
    if !plan.directories_with_data.is_empty() {
        let names = listing(
            plan.directories_with_data
                .iter()
                .map(|member| member.shown()),
        );
        cx.warn(format!(
            "these members are named as directories, so their data is left out as unzip would:{names}"
        ));
    }
    warn_of_repeated_paths(&plan.repeated_paths, cx);
}
