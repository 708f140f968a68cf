//! Gar and git read the same objects and refs from what the other wrote.

use gar::git::Repository;
use gar::{Context, ObjectKind};

use super::history::history;
use crate::support::Sandbox;

/// `a.pack`, a copy of the pack of `r.git`, with gar's index.
fn with_a_pack() -> Sandbox {
    let sandbox = history(6, "sha1");
    sandbox.ok("cp r.git/objects/pack/*.pack a.pack; gar pack index a.pack");
    sandbox
}

/// `thin.pack`, whose deltas need bases that only `r.git` has.
fn with_a_thin_pack() -> Sandbox {
    let sandbox = history(6, "sha1");
    sandbox
        .ok(r"printf 'b0\n^t\n' | git -C r.git pack-objects -q --revs --thin --stdout > thin.pack");
    sandbox
}

fn open_repository(sandbox: &Sandbox) -> Repository {
    Repository::open(sandbox.path("r.git"), &Context::default()).unwrap()
}

#[test]
fn list_agrees_with_verify_pack() {
    with_a_pack().same(
        "git verify-pack -v a.idx | awk 'length($1) == 40 { print $1, $2, $4, $5, $6, $7 }'",
        "gar pack list a.pack | awk '{ print $1, $2, $4, $5, $6, $7 }'",
    );
}

#[test]
fn cat_finds_an_object_by_the_start_of_its_id() {
    with_a_pack().same(
        "git -C r.git cat-file commit b0",
        "gar pack cat a.pack $(git -C r.git rev-parse --short=7 b0)",
    );
}

#[test]
fn the_import_of_a_pack_with_several_roots_needs_a_revision() {
    with_a_pack().fails("gar import a.pack", &["several roots", "REV"]);
}

#[test]
fn a_thin_pack_is_not_indexed_without_its_bases() {
    with_a_thin_pack().fails("gar pack index thin.pack", &["thin", "--from"]);
}

#[test]
fn a_thin_pack_is_completed_from_a_repository() {
    let sandbox = with_a_thin_pack();
    sandbox.ok("gar pack index thin.pack --from r.git");
    sandbox.ok("git verify-pack thin.idx");
}

#[test]
fn a_thin_pack_is_imported_with_bases_from_a_repository() {
    with_a_thin_pack().same("gar import r.git b0", "gar import thin.pack --from r.git");
}

#[test]
fn git_reads_the_loose_objects_that_the_library_writes() {
    let sandbox = history(8, "sha256");
    let repository = open_repository(&sandbox);
    let objects = repository.objects();
    let id = objects.write_object(ObjectKind::Blob, b"hello\n").unwrap();
    sandbox.prints("git -C r.git fsck --strict --no-dangling", "");
    sandbox.prints(&format!("git -C r.git cat-file -p {id}"), "hello");
}

#[test]
fn the_library_lists_the_refs_that_git_does() {
    let sandbox = history(8, "sha256");
    let refs = open_repository(&sandbox).refs().unwrap();
    let lines: Vec<_> = refs
        .iter()
        .map(|(name, id)| format!("{id} {}", gar::quote(name)))
        .collect();
    sandbox.prints("git -C r.git show-ref", &lines.join("\n"));
}
