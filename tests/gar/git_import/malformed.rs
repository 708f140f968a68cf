//! Imports of trees that git itself would not write, and of damaged repositories.

use super::sample::repository;
use crate::support::{CAPPED, Sandbox};

/// Defines `tree MODE NAME ID…`, which writes a tree object to `w` as it is told, and the ids
/// `$blob` and `$sub` of a blob and a tree.
const RAW_TREE: &str = r#"
export GIT_DIR=w/.git
blob=$(git rev-parse HEAD:a)
sub=$(git rev-parse HEAD:sub)
tree() {
    while [ $# -gt 0 ]; do
        printf '%s %s\0' "$1" "$2"
        printf "$(sed 's/../\\x&/g' <<< $3)"
        shift 3
    done | git hash-object -t tree -w --literally --stdin
}
"#;

/// Writes a tree of these entries to `w`, and returns its id.
fn raw_tree(sandbox: &Sandbox, entries: &str) -> String {
    sandbox.ok(&format!("{RAW_TREE} tree {entries}"))
}

/// An import of `revision` fails with `word`, in bounded memory, and publishes no snapshot.
#[track_caller]
fn assert_refused(sandbox: &Sandbox, revision: &str, word: &str) {
    sandbox.ok("gar init");
    sandbox.fails(&format!("{CAPPED} gar import w {revision}"), &[word]);
    sandbox.prints("gar verify; ls .gar/treecas", "");
}

#[track_caller]
fn assert_tree_is_refused(entries: &str, word: &str) {
    let sandbox = repository("sha1");
    let tree = raw_tree(&sandbox, entries);
    assert_refused(&sandbox, &tree, word);
}

#[test]
fn odd_modes_and_order_are_made_canonical() {
    let sandbox = repository("sha1");
    let tree = raw_tree(&sandbox, "040000 a $sub 100664 a.c $blob");
    sandbox.ok("mkdir e
                cp -a d/sub e/a
                cp d/a e/a.c");
    sandbox.same("gar hash e", &format!("gar import w {tree}"));
}

#[test]
fn an_entry_called_dot_dot_is_refused() {
    assert_tree_is_refused("100644 .. $blob", "`..`");
}

#[test]
fn a_name_with_a_slash_is_refused() {
    assert_tree_is_refused("100644 a/b $blob", "slash");
}

#[test]
fn a_name_that_is_there_twice_is_refused() {
    assert_tree_is_refused("100644 a $blob 40000 a $sub", "twice");
}

#[test]
fn a_tree_in_place_of_a_blob_is_refused() {
    assert_tree_is_refused("100644 a $sub", "where a blob");
}

#[test]
fn a_symlink_without_a_target_is_refused() {
    assert_tree_is_refused("120000 a $(git hash-object -w /dev/null)", "empty");
}

#[test]
fn a_tree_that_multiplies_at_each_level_meets_the_entry_limit() {
    let sandbox = repository("sha1");
    let tree = sandbox.ok(&format!(
        "{RAW_TREE}
         for level in $(seq 20); do
             sub=$(tree 40000 a $sub 40000 b $sub 40000 c $sub 40000 d $sub)
         done
         echo $sub"
    ));
    assert_refused(&sandbox, &tree, "entry limit");
}

/// The repository `w` with a branch `far`, whose one file lies below `levels` directories.
fn with_nested_directories(name: &str, levels: usize) -> Sandbox {
    let sandbox = repository("sha1");
    let directories = format!("{name}/").repeat(levels);
    let script = format!(
        "commit refs/heads/far\n\
         committer A <a@example.com> 1 +0000\n\
         data 0\n\
         M 100644 inline {directories}f\n\
         data 0\n"
    );
    sandbox.write("script", script);
    sandbox.ok("git -C w fast-import --quiet < script");
    sandbox
}

#[test]
fn a_path_past_the_depth_limit_is_refused() {
    let sandbox = with_nested_directories("a", 2049);
    assert_refused(&sandbox, "far", "depth limit");
}

#[test]
fn a_path_past_the_length_limit_is_refused() {
    let sandbox = with_nested_directories(&"a".repeat(250), 400);
    assert_refused(&sandbox, "far", "path length limit");
}

/// The path of the loose object that holds `file` in the HEAD of `w`.
fn loose_object(sandbox: &Sandbox, file: &str) -> String {
    let id = sandbox.ok(&format!("git -C w rev-parse HEAD:{file}"));
    format!("w/.git/objects/{}/{}", &id[..2], &id[2..])
}

#[test]
fn a_damaged_loose_object_is_named() {
    let sandbox = repository("sha1");
    let big = loose_object(&sandbox, "big");
    let other = loose_object(&sandbox, "a");
    for harm in ["truncate -s 20", "truncate -s 0", &format!("cp {other}")] {
        sandbox.ok(&format!("chmod u+w {big}; {harm} {big}"));
        sandbox.fails("gar import w", &[&big, "offset 0", "big"]);
    }
}

#[test]
fn an_empty_pack_index_is_skipped_with_a_warning() {
    let sandbox = repository("sha1");
    sandbox.ok("touch w/.git/objects/pack/pack-0.{idx,pack}");
    sandbox.says("gar import w", &["skipping", "pack-0.idx"]);
}
