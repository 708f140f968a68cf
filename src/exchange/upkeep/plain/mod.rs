//! The upkeep of a remote in the plain format on a network: a bucket, a directory behind ssh, or,
//! for verifying, a web server.
//!
//! Two things set this apart from a heap. A request can fail or be denied, which must never pass
//! for "not there"; [`files`] sees to that. And the storage may have no [`lock`], so a push can come
//! between any two requests. Names are therefore changed only by the storage's atomic update, and
//! whatever deletes looks again before and after it does.
//!
//! | module | job |
//! | --- | --- |
//! | [`contents`] | the names and snapshots, for the heap's rules to decide on |
//! | [`blobs`], [`survey`] | checking one blob, and everything |
//! | [`repair`], [`quarantine`] | storing damaged files again, and keeping their old bytes |
//! | [`add_index`], [`names`] | making a snapshot of stored content, and changing names |
//! | [`remove`], [`gc`] | deleting indexes, and blobs |

mod add_index;
mod blobs;
mod contents;
mod files;
mod gc;
mod lock;
mod names;
mod quarantine;
mod remove;
mod repair;
mod survey;

use files::Files;
use lock::Locked;
use survey::Survey;

use super::interface::Upkeep;
use crate::base::error::{Error, Result};
use crate::exchange::prune::find_listed;
use crate::exchange::repair::RepairOptions;
use crate::garidx::Index;
use crate::heap::remove::{plan_prune, plan_removal};
use crate::heap::{
    AddOptions, Added, Collected, GcOptions, PruneOptions, RemoveOptions, Removed, Repaired,
    Verified, VerifyOptions, check_name,
};
use crate::object::Id;
use crate::remote::OpenRemote;

pub(super) struct PlainUpkeep<'a> {
    files: Files<'a>,
}

impl<'a> PlainUpkeep<'a> {
    pub(super) fn new(remote: &'a OpenRemote) -> Self {
        Self {
            files: Files::new(remote),
        }
    }
}

impl Upkeep for PlainUpkeep<'_> {
    fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        if !self.files.is_web_server() {
            let _locked = Locked::shared(self.files)?;
            return Ok(Survey::take(self.files, options)?.into_report());
        }
        if options.snapshots.is_empty() {
            let message = "a web server cannot be listed, so gar cannot verify all of it";
            let hint = "give the snapshots to verify, or verify the directory or bucket that the \
                        server shows";
            return Err(self
                .files
                .locate(Error::unsupported(message).with_hint(hint)));
        }
        Ok(Survey::take(self.files, options)?.into_report())
    }

    fn repair(&self, options: &RepairOptions) -> Result<Repaired> {
        repair::repair(self.files, options)
    }

    fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added> {
        options.check()?;
        add_index::add_index(&Locked::shared(self.files)?, index, options)
    }

    fn delete_name(&self, name: &str) -> Result<()> {
        check_name(name)?;
        self.files.check_deletable()?;
        names::delete(&Locked::shared(self.files)?, name)
    }

    fn rename_name(&self, old: &str, new: &str) -> Result<Id> {
        check_name(old)?;
        check_name(new)?;
        self.files.check_deletable()?;
        names::rename(&Locked::shared(self.files)?, old, new)
    }

    fn remove(&self, snapshots: &[&str], options: &RemoveOptions) -> Result<Removed> {
        remove::remove(self.files, options.dry_run, |catalog| {
            plan_removal(catalog, snapshots, options)
        })
    }

    fn prune(&self, options: &PruneOptions) -> Result<Removed> {
        options.check()?;
        remove::remove(self.files, options.dry_run, |catalog| {
            plan_prune(catalog, options, || find_listed(catalog, &options.keep_git))
        })
    }

    fn gc(&self, options: &GcOptions) -> Result<Collected> {
        gc::gc(self.files, options)
    }
}
