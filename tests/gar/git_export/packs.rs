//! A snapshot as one pack, with the index files that git would make for it.

use crate::support::Sandbox;

/// The snapshot `v` of the sample, with a file that makes a good delta and an empty directory.
fn with_similar_files() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("seq 100001 > d/like-big
                mkdir d/empty
                gar add d --name v");
    sandbox
}

/// The same with a file of 39 MB, which takes the code for large objects.
fn with_a_large_file() -> Sandbox {
    let sandbox = with_similar_files();
    sandbox.ok("seq 5000000 > d/large; gar add d --name v");
    sandbox
}

#[test]
fn an_empty_directory_gets_a_warning() {
    with_similar_files().says(
        "gar export pack v a.pack",
        &["empty", "will not check them out"],
    );
}

#[test]
fn an_index_version_for_a_stream_gets_a_warning() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.quiet("gar export pack v - > a.pack");
    sandbox.says(
        "gar export pack v - --idx-version 2 > a.pack",
        &["warning", "--idx-version has no effect"],
    );
}

/// One test has all the checks of this pack, since it is slow to make.
#[test]
fn a_pack_is_the_same_at_any_number_of_threads_and_reads_back() {
    let sandbox = with_a_large_file();
    sandbox.ok("gar export pack v a.pack -j1");
    sandbox.ok("gar export pack v - -j5 | cmp - a.pack");
    sandbox.ok("git index-pack --rev-index -o git.idx a.pack
                cmp a.idx git.idx
                cmp a.rev git.rev");
    sandbox.same("gar hash d", "gar --heap new import a.pack");
}

#[test]
fn a_fast_pack_has_gits_version_1_index_and_imports_from_stdin() {
    let sandbox = with_a_large_file();
    sandbox.ok("gar export pack v a.pack --idx-version 1 --level 1");
    sandbox.ok("git index-pack --index-version=1 -o git.idx a.pack; cmp a.idx git.idx");
    sandbox.same("gar hash d", "gar --heap new import - < a.pack");
}

#[test]
fn an_uncompressed_sha256_pack_has_the_snapshots_id_and_imports_without_its_index() {
    let sandbox = with_a_large_file();
    sandbox.same(
        "gar hash d",
        "gar export pack v a.pack --algo sha256 --level 0",
    );
    sandbox.same("gar hash d", "rm a.idx; gar --heap new import a.pack");
}

#[test]
fn a_subtree_of_a_pack_is_imported_by_a_short_id() {
    let sandbox = with_similar_files();
    let tree = sandbox.ok("gar export pack v a.pack");
    sandbox.same(
        "gar hash d/sub",
        &format!("gar import a.pack {tree:.7}:sub"),
    );
}

#[test]
fn a_large_file_round_trips_as_a_loose_object() {
    let sandbox = with_a_large_file();
    sandbox.ok("gar export git v r.git --loose
                git -C r.git fsck --strict
                gar --heap new import r.git
                gar --heap new verify");
}
