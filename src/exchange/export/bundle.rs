//! Writes snapshots as a git bundle, which is a pack with a list of refs in front.

use super::collector::{Collector, Receiver};
use super::commits::{Destination, Program, add_commits};
use super::options::{ExportOptions, Exported, Selection};
use super::output::Output;
use super::parent::Parent;
use super::start_point::{head_or_main, warn_if_unrelated};
use crate::base::error::{Doing, Error, Result};
use crate::exchange::git_tree::GitTree;
use crate::git::Repository;
use crate::git::bundle::{Bundle, has_bundle_signature};
use crate::git::identity::Identity;
use crate::heap::Heap;
use crate::object::ObjectId;
use crate::protect::{check_output, read_start};
use crate::sys::File;

impl Heap {
    /// Writes a git bundle: version 2 in SHA-1, and version 3 in SHA-256.
    ///
    /// # Errors
    ///
    /// Fails if a blob is missing or damaged, if git would refuse a path of a snapshot, if the
    /// [base](ExportOptions::base) has no commit, if the [prefix](ExportOptions::prefix) cannot be
    /// a directory there, or if the output would replace a file that is not a bundle.
    pub fn export_bundle(
        &self,
        selection: Selection<'_>,
        output: Output<'_>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let _lock = self.locks().for_reading()?;
        if let Some(path) = output.path() {
            check_output(path, "a git bundle", is_bundle)?;
        }
        let base = match &options.base {
            Some(path) => Some(Repository::open(path, &self.cx)?),
            None => None,
        };
        let algorithm = options.algorithm_for(base.as_ref())?;
        let branch = options.branch_for(base.as_ref())?;
        let prefix = options.parse_prefix()?;

        let mut collector = Collector::new(self, algorithm, Receiver::Empty);
        let mut parent = None;
        let mut prerequisites = Vec::new();
        if let Some(base) = &base {
            let odb = base.objects();
            let tip = Parent::read(odb, tip_to_build_on(base, &branch)?, &prefix)?;
            warn_if_unrelated(base, &tip, &self.cx)?;
            if let Some(tree) = tip.tree {
                collector.build_on(odb, GitTree::read(odb, tree, &self.cx)?);
            }
            prerequisites.push(tip.id);
            parent = Some(tip);
        }
        let destination = Destination {
            program: Program::Git,
            parent,
            prefix,
            identity: &Identity::of_git(base.as_ref())?,
        };
        let commits = add_commits(&mut collector, selection, &destination, options)?;
        if commits.count == 0 {
            self.cx
                .note("the base has this snapshot already, so the bundle brings nothing new");
        }
        let objects = collector.finish();

        // `git clone` checks out the commit that a bundle calls HEAD.
        let refs = vec![
            (format!("refs/heads/{branch}").into_bytes(), commits.tip),
            (b"HEAD".to_vec(), commits.tip),
        ];
        let bundle = Bundle {
            algorithm,
            prerequisites,
            refs,
        };
        let header = bundle.to_bytes();
        let pack = output.write(|out| {
            out.write_all(&header).doing("write", "the bundle")?;
            objects.write_pack(options.compression_level(), out)
        })?;
        Ok(Exported {
            id: commits.tip,
            branch: Some(branch),
            commits: commits.count,
            objects: pack.summary.objects.into(),
            packed_size: header.len() as u64 + pack.summary.packed_size,
        })
    }
}

fn is_bundle(file: &File) -> Result<bool> {
    let start = read_start(file)?;
    Ok(has_bundle_signature(&start))
}

/// The tip of `branch` in `base`. A new branch starts from HEAD.
fn tip_to_build_on(base: &Repository, branch: &str) -> Result<ObjectId> {
    let branch_tip = base.branch_tip(branch)?;
    branch_tip.or(head_or_main(base)?).ok_or_else(|| {
        let message = format!("the repository has no commit on {branch} to build on");
        Error::not_found(message).in_file(base.path())
    })
}
