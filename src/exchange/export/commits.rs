//! Turns a snapshot, or the history of a name, into commits.

use super::collector::Collector;
use super::converted_files::warn_of_converted_files;
use super::foreign_files::ForeignFiles;
use super::history::{History, commit_time};
use super::message::default_message;
use super::options::{ExportOptions, Selection};
use super::outer_trees::OuterTrees;
use super::parent::Parent;
use super::prefix::Prefix;
use super::warnings::{LargeFiles, warn_of_empty_dirs, warn_of_symlinks_in_verz};
use crate::base::error::{Error, Result};
use crate::garidx::Index;
use crate::git::identity::Identity;
use crate::git::{Commit, VERZ_DIR};
use crate::object::{ObjectId, ObjectKind};

/// The program that will check the commits out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Program {
    Git,
    Verz,
}

/// Where the commits go, and who makes them.
pub(super) struct Destination<'a> {
    pub(super) program: Program,
    /// Without one, the first commit starts a history of its own.
    pub(super) parent: Option<Parent<'a>>,
    pub(super) prefix: Prefix,
    pub(super) identity: &'a Identity,
}

/// The commits that an export has made.
pub(super) struct NewCommits {
    /// The last of them, or the parent if there are none.
    pub(super) tip: ObjectId,
    pub(super) count: u64,
}

/// Adds the commits for `selection`, with their trees and blobs, to `collector`.
pub(super) fn add_commits(
    collector: &mut Collector<'_>,
    selection: Selection<'_>,
    destination: &Destination<'_>,
    options: &ExportOptions,
) -> Result<NewCommits> {
    let heap = collector.heap();
    let parent = destination.parent.as_ref();
    let prefix = &destination.prefix;
    let mut branch = Branch {
        collector,
        destination,
        outer_trees: OuterTrees::read(parent, prefix)?,
        tip: parent.map(|parent| parent.id),
        tree: parent.and_then(|parent| parent.tree),
        new_commits: 0,
        large_files: LargeFiles::default(),
    };
    let mut exported_tree = None;
    let tip = match selection {
        Selection::Snapshot(index) => {
            branch.commit(index.clone(), None, options.message.as_deref())?
        }
        Selection::History { name, path } => {
            let history = History::read(heap, name, path)?;
            let backlog = history.backlog(branch.collector, parent, prefix)?;
            exported_tree = backlog.exported_tree;
            branch.commit_values(&history, &backlog.numbers)?;
            branch.tip.ok_or_else(|| history.no_such_path_error())?
        }
    };
    if branch.new_commits > 0 {
        branch.warn_of_checkout()?;
        branch.warn_of_foreign_files(exported_tree)?;
    } else if options.message.is_some() {
        heap.cx
            .warn("the message is not used, since the snapshot is committed already");
    }
    Ok(NewCommits {
        tip,
        count: branch.new_commits,
    })
}

/// A branch that is growing in memory.
struct Branch<'a, 'heap> {
    collector: &'a mut Collector<'heap>,
    destination: &'a Destination<'a>,
    outer_trees: OuterTrees,
    tip: Option<ObjectId>,
    /// The tip's tree at the prefix.
    tree: Option<ObjectId>,
    new_commits: u64,
    large_files: LargeFiles,
}

impl Branch<'_, '_> {
    /// Commits a snapshot, unless the tip has the same tree, and returns the tip. Without a `time`,
    /// the commit is dated as git would date it.
    fn commit(
        &mut self,
        index: Index,
        time: Option<i64>,
        message: Option<&str>,
    ) -> Result<ObjectId> {
        let prefix = &self.destination.prefix;
        if self.destination.program == Program::Verz && prefix.is_top() {
            check_has_no_verz_dir(&index)?;
        }
        let message = match message {
            // Git forbids NUL in a commit.
            Some(text) => text.trim_end().replace('\0', " "),
            None => default_message(index.id(), prefix),
        };
        let tree = self.collector.add_snapshot(index)?;
        if let Some(tip) = self.tip
            && self.tree == Some(tree)
        {
            return Ok(tip);
        }

        let root = self.outer_trees.add(self.collector, tree);
        let signatures = self.destination.identity.signatures(time)?;
        let mut commit = Commit::new(root, signatures.author, message + "\n");
        commit.committer = signatures.committer;
        if let Some(tip) = self.tip {
            commit.parents.push(tip);
        }
        let id = self
            .collector
            .add_in_memory(ObjectKind::Commit, commit.to_bytes());
        self.tip = Some(id);
        self.tree = Some(tree);
        self.new_commits += 1;
        self.large_files.add_from(self.collector, prefix);
        Ok(id)
    }

    /// Commits the values at the positions `numbers` in `history`.
    fn commit_values(&mut self, history: &History<'_>, numbers: &[usize]) -> Result<()> {
        for &number in numbers {
            let version = &history.versions[number];
            if let Some(index) = history.load_part(version)? {
                let time = commit_time(version);
                self.commit(index, Some(time), version.message.as_deref())?;
            }
        }
        Ok(())
    }

    /// Warns of whatever keeps a user from getting the last snapshot back from the branch.
    fn warn_of_checkout(&self) -> Result<()> {
        let Some(snapshot) = self.collector.last_snapshot() else {
            return Ok(());
        };
        let prefix = &self.destination.prefix;
        let parent = self.destination.parent.as_ref();
        let heap = self.collector.heap();
        let cx = &heap.cx;
        match self.destination.program {
            Program::Git => {
                warn_of_empty_dirs(&snapshot.index, prefix, cx);
                warn_of_converted_files(heap, &snapshot.index, parent, prefix)?;
                self.large_files.warn(cx);
            }
            Program::Verz => warn_of_symlinks_in_verz(&snapshot.index, prefix, cx),
        }
        Ok(())
    }

    /// `exported_tree` is a tree of the branch that is known to be from an export.
    fn warn_of_foreign_files(&self, exported_tree: Option<ObjectId>) -> Result<()> {
        let Some(parent) = &self.destination.parent else {
            return Ok(());
        };
        let foreign_files = ForeignFiles {
            collector: self.collector,
            parent,
            prefix: &self.destination.prefix,
            exported_tree,
            can_have_prefix: self.destination.program == Program::Git,
        };
        foreign_files.warn()
    }
}

fn check_has_no_verz_dir(index: &Index) -> Result<()> {
    if index.get(VERZ_DIR).is_none() {
        return Ok(());
    }
    let message = "the snapshot has a .verz of its own, which verz would check out over its \
                   repository";
    Err(Error::refused(message).with_hint("add the data again with --exclude /.verz"))
}
