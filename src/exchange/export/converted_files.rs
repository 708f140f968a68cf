//! Warns of the files whose bytes git will change because of a `.gitattributes`, whether that is
//! in the snapshot or in the project around the prefix.

use super::parent::Parent;
use super::prefix::Prefix;
use crate::base::error::Result;
use crate::base::text::{join_path, listing, quote, split_path};
use crate::garidx::{Entry, Index};
use crate::git::attributes::AttributeRules;
use crate::git::conversion::{ContentStats, find_conversion};
use crate::git::revision::find_child;
use crate::heap::Heap;
use crate::object::{Mode, ObjectKind};

const FILE_NAME: &[u8] = b".gitattributes";

/// The line that turns every conversion off.
const REMEDY: &str = "* -text -ident -filter !working-tree-encoding";

pub(super) fn warn_of_converted_files(
    heap: &Heap,
    index: &Index,
    parent: Option<&Parent<'_>>,
    prefix: &Prefix,
) -> Result<()> {
    let prefix_path = prefix.path();
    let mut rules = AttributeRules::default();
    if let Some(parent) = parent {
        add_outer_rules(&mut rules, parent, prefix)?;
    }
    for entry in index.leaves() {
        if entry.name() == FILE_NAME && entry.mode().is_file() {
            let path = join_path(&prefix_path, &entry.path());
            let (dir, _) = split_path(&path);
            rules.add_file(dir, &heap.blobs().read(entry)?);
        }
    }
    if rules.is_empty() {
        return Ok(());
    }

    heap.cx.begin("checking attributes", 0, 0);
    let mut descriptions = Vec::new();
    for entry in index.leaves() {
        heap.cx.check()?;
        if !entry.mode().is_file() || entry.size() == 0 {
            continue;
        }
        let path = join_path(&prefix_path, &entry.path());
        let attributes = rules.attributes_of(&path);
        if let Some(conversion) =
            find_conversion(&attributes, |stats| read_stats(heap, entry, stats))?
        {
            descriptions.push(format!("{} ({})", quote(&path), conversion.description()));
        }
    }
    if !descriptions.is_empty() {
        heap.cx.warn(format!(
            "a .gitattributes makes git change these files in a checkout or in the next commit. \
             To prevent that, end the snapshot's .gitattributes with `{REMEDY}`:{}",
            listing(descriptions.iter())
        ));
    }
    Ok(())
}

/// Adds the `.gitattributes` of each directory above the prefix.
fn add_outer_rules(rules: &mut AttributeRules, parent: &Parent<'_>, prefix: &Prefix) -> Result<()> {
    let odb = parent.odb;
    let mut tree = parent.commit.tree;
    let mut dir = Vec::new();
    for name in prefix.names() {
        // A partial clone may lack the blob, which the export itself does not need.
        if let Some(entry) = find_child(odb, tree, FILE_NAME)?
            && entry.mode.is_some_and(Mode::is_file)
            && odb.contains(entry.id)
        {
            let file = odb.body_of_kind(entry.id, ObjectKind::Blob)?.into_whole()?;
            rules.add_file(&dir, &file.data);
        }
        match find_child(odb, tree, name)? {
            Some(child) if child.is_dir() => tree = child.id,
            _ => break,
        }
        dir = join_path(&dir, name);
    }
    Ok(())
}

fn read_stats(heap: &Heap, entry: Entry<'_>, stats: &mut ContentStats) -> Result<()> {
    heap.blobs().stream(entry, |piece| {
        stats.update(piece);
        heap.cx.advance(0, piece.len() as u64);
        Ok(())
    })
}
