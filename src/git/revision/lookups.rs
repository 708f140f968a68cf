//! Resolves the `@{…}` of a revision, from a reflog or from the configuration of a branch.

use super::syntax::Lookup;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, split_once};
use crate::git::refs::{LogEntry, Refs, Target, full_names};
use crate::gitconfig::Config;
use crate::object::ObjectId;

/// The name or the id to which `lookup` leads from `name`.
pub(super) fn look_up(refs: &Refs, name: &str, lookup: Lookup) -> Result<String> {
    match lookup {
        Lookup::CurrentBranch => follow_symbolic(refs, "HEAD"),
        Lookup::EarlierCheckout(count) => earlier_checkout(refs, count),
        Lookup::EarlierValue(count) => Ok(earlier_value(refs, name, count)?.to_string()),
        Lookup::Upstream => upstream(refs, name),
    }
}

/// The ref that `full_name` points to if it is symbolic, and else `full_name` itself.
fn follow_symbolic(refs: &Refs, full_name: &str) -> Result<String> {
    match refs.target(full_name.as_bytes())? {
        Some(Target::Ref(other)) => to_text(&other),
        _ => Ok(full_name.to_owned()),
    }
}

fn to_text(name: &[u8]) -> Result<String> {
    match str::from_utf8(name) {
        Ok(text) => Ok(text.to_owned()),
        Err(_) => {
            let message = format!("{}: a name that is not UTF-8 is not supported", quote(name));
            Err(Error::unsupported(message))
        }
    }
}

/// The branch or commit that HEAD was on `count` checkouts ago.
fn earlier_checkout(refs: &Refs, count: usize) -> Result<String> {
    let log = refs.log(b"HEAD")?.unwrap_or_default();
    let mut checkouts = log.iter().filter_map(LogEntry::checked_out_before);
    match checkouts.nth(count - 1) {
        Some(name) => to_text(name),
        None => {
            let message = format!("the reflog of HEAD does not go back to @{{-{count}}}");
            Err(Error::not_found(message))
        }
    }
}

/// The value that the ref `name` had `count` changes ago.
fn earlier_value(refs: &Refs, name: &str, count: usize) -> Result<ObjectId> {
    for full_name in full_names(name) {
        let Some(current) = refs.get(full_name.as_bytes())? else {
            continue;
        };
        let mut log = refs.log(full_name.as_bytes())?;
        if log.is_none() {
            log = refs.log(follow_symbolic(refs, &full_name)?.as_bytes())?;
        }
        match log {
            Some(_) if count == 0 => return Ok(current),
            Some(log) => return value_in_log(&log, name, count),
            None => {}
        }
    }
    let name = quote(name.as_bytes());
    Err(Error::not_found(format!("there is no reflog for {name}")))
}

/// The value before the newest `count` entries of `log`. `count` is at least 1.
fn value_in_log(log: &[LogEntry], name: &str, count: usize) -> Result<ObjectId> {
    let name = quote(name.as_bytes());
    let replaced = log.get(count - 1).and_then(|entry| entry.old);
    let Some(entry) = log.get(count) else {
        let message = format!("the reflog of {name} does not go back to @{{{count}}}");
        return replaced.ok_or(Error::not_found(message));
    };
    // If entries were deleted, the two differ, and git goes by the older entry.
    if replaced.is_some()
        && let Some(id) = entry.new
    {
        return Ok(id);
    }
    let message = format!("{name} did not exist at @{{{count}}}, and such a gap is not supported");
    Err(Error::unsupported(message).with_hint("give an id from `git reflog`"))
}

/// The ref that the branch `name` is set up to pull from.
fn upstream(refs: &Refs, name: &str) -> Result<String> {
    let mut name = name.to_owned();
    if name == "HEAD" {
        name = follow_symbolic(refs, "HEAD")?;
    }
    let branch = name.strip_prefix("refs/heads/").unwrap_or(&name);
    let shown = quote(branch.as_bytes());

    let config = Config::whole(refs.dirs())?;
    let remote = config.get(&format!("branch.{branch}.remote"));
    let merged = config.all(&format!("branch.{branch}.merge"));
    let (Some(remote), Some(&remote_branch)) = (remote, merged.first()) else {
        return Err(Error::not_found(format!("{shown} has no upstream branch")));
    };
    if remote == b"." {
        return to_text(remote_branch);
    }
    for refspec in config.all(&format!("remote.{}.fetch", to_text(remote)?)) {
        if let Some(tracking_branch) = apply_refspec(refspec, remote_branch) {
            return to_text(&tracking_branch);
        }
    }
    let message = format!("the upstream of {shown} is not fetched into a remote-tracking branch");
    Err(Error::not_found(message))
}

/// The local ref in which a refspec such as `+refs/heads/*:refs/remotes/origin/*` stores the
/// remote's ref `name`, if it applies to that.
fn apply_refspec(refspec: &[u8], name: &[u8]) -> Option<Vec<u8>> {
    let refspec = refspec.strip_prefix(b"+").unwrap_or(refspec);
    let (source, destination) = split_once(refspec, b':')?;
    let Some((prefix, suffix)) = split_once(source, b'*') else {
        return (source == name).then(|| destination.to_vec());
    };
    let matched = name.strip_prefix(prefix)?.strip_suffix(suffix)?;
    let (new_prefix, new_suffix) = split_once(destination, b'*')?;
    Some([new_prefix, matched, new_suffix].concat())
}
