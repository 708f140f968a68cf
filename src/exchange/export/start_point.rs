//! Chooses where a branch starts, and tells the user if git will not merge it.

use super::ancestry::are_related;
use super::options::{DEFAULT_BRANCH, ExportOptions};
use super::parent::Parent;
use super::prefix::Prefix;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::git::Repository;
use crate::object::ObjectId;

/// The commit that an export to `repository` builds on. `branch_tip` is `None` for a new branch.
///
/// Without a prefix, a new branch has no parent. Its commits would remove all of the project's
/// files if they came after HEAD.
pub(super) fn choose_parent<'a>(
    repository: &'a Repository,
    branch_tip: Option<ObjectId>,
    prefix: &Prefix,
    options: &ExportOptions,
    cx: &Context,
) -> Result<Option<Parent<'a>>> {
    let odb = repository.objects();
    if let Some(tip) = branch_tip {
        let parent = Parent::read(odb, tip, prefix)?;
        warn_if_unrelated(repository, &parent, cx)?;
        return Ok(Some(parent));
    }
    let Some(head) = head_or_main(repository)? else {
        return Ok(None);
    };
    if options.has_prefix() {
        return Parent::read(odb, head, prefix).map(Some);
    }
    if !repository.is_verz() {
        cx.note(
            "the new branch shares no commit with HEAD, so git merge needs \
             --allow-unrelated-histories; with --prefix DIR, a new branch starts from HEAD",
        );
    }
    Ok(None)
}

/// The commit of HEAD, or else that of `main`. The HEAD of a bare repository often names a branch
/// that nobody has pushed.
pub(super) fn head_or_main(repository: &Repository) -> Result<Option<ObjectId>> {
    match repository.refs.get(b"HEAD")? {
        Some(head) => Ok(Some(head)),
        None => repository.branch_tip(DEFAULT_BRANCH),
    }
}

/// Warns if the prefix is new to a branch that git will not merge into HEAD. That happens when a
/// first export had no prefix, and the user tries again with one.
pub(super) fn warn_if_unrelated(
    repository: &Repository,
    parent: &Parent<'_>,
    cx: &Context,
) -> Result<()> {
    if parent.tree.is_some() {
        return Ok(());
    }
    if let Some(head) = head_or_main(repository)?
        && head != parent.id
        && !are_related(parent.odb, parent.id, head, cx)?
    {
        cx.warn(
            "the branch shares no commit with HEAD, so git merge needs \
             --allow-unrelated-histories; only a new branch starts from HEAD",
        );
    }
    Ok(())
}
