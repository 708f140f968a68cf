//! The limits of `add`, and what it refuses.

use rustix::fs::{Mode, OFlags, mkdirat, open, openat};

use crate::support::{CAPPED, Sandbox};

#[test]
fn a_special_file_is_no_source() {
    let sandbox = Sandbox::new();
    sandbox.fails(
        "mkdir d
         mkfifo d/fifo
         timeout 60 gar add d/fifo",
        &["d/fifo", "neither a directory nor a regular file"],
    );
}

#[test]
fn all_that_is_unreadable_is_listed_and_nothing_is_stored() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("mkdir d/closed d/no-x
                touch d/no-x/f
                chmod 0 d/a d/closed
                chmod 600 d/no-x");
    sandbox.fails(
        "gar add d --name v",
        &["3 paths", "d/a: Permission denied", "d/closed", "d/no-x"],
    );
    sandbox.prints("find .gar/{blobcas,treecas,treeidx,names} -mindepth 1", "");
}

/// Makes `levels` directories called `name` in `top`, one in the other, with a file at the bottom.
fn nest(sandbox: &Sandbox, top: &str, name: &str, levels: usize) {
    std::fs::create_dir(sandbox.path(top)).unwrap();
    let mut dir = open(sandbox.path(top), OFlags::CLOEXEC, Mode::empty()).unwrap();
    for _ in 0..levels {
        mkdirat(&dir, name, Mode::RWXU).unwrap();
        dir = openat(&dir, name, OFlags::CLOEXEC, Mode::empty()).unwrap();
    }
    openat(&dir, "f", OFlags::CREATE | OFlags::CLOEXEC, Mode::RUSR).unwrap();
}

#[test]
fn long_and_deep_paths_work_with_few_descriptors() {
    let sandbox = Sandbox::new();
    nest(&sandbox, "d", "level", 1000);
    sandbox.ok("for n in $(seq 400); do echo $n > d/$n; done");
    sandbox.same(
        "ulimit -n 256; gar add d --name v",
        "ulimit -n 256
         gar verify
         gar checkout v out
         gar hash out",
    );
    sandbox.prints("find out -name f -printf %d", "1001");
}

#[test]
fn a_path_past_the_depth_limit_is_refused() {
    let sandbox = Sandbox::new();
    nest(&sandbox, "deep", "x", 2049);
    sandbox.fails(&format!("{CAPPED} gar add deep"), &["2,048 levels"]);
}

#[test]
fn a_path_past_the_length_limit_is_refused() {
    let sandbox = Sandbox::new();
    nest(&sandbox, "long", &"x".repeat(255), 400);
    sandbox.fails(&format!("{CAPPED} gar add long"), &["99,999 bytes"]);
}

#[test]
fn the_heap_itself_is_no_source() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails("gar add .gar", &["the heap itself"]);
}

/// After `make` has made the directory `other`, `command` refuses it with `words` and leaves it be.
#[track_caller]
fn assert_layout_is_refused(make: &str, command: &str, words: &[&str]) {
    let sandbox = Sandbox::new().with_sample();
    let before = sandbox.ok(&format!("{make}; find other"));
    sandbox.fails(command, words);
    sandbox.prints("find other", &before);
    assert!(!sandbox.path(".gar").exists());
}

const NEWER_HEAP: &str = "mkdir -p other/.gar; echo 'gar heap 2' > other/.gar/format";

#[test]
fn a_newer_heap_is_refused_untouched() {
    assert_layout_is_refused(
        NEWER_HEAP,
        "gar --heap other add d",
        &["format 2", "upgrade"],
    );
}

#[test]
fn init_refuses_a_newer_heap_untouched() {
    assert_layout_is_refused(NEWER_HEAP, "gar init other", &["format 2"]);
}

#[test]
fn a_sharded_heap_is_refused_untouched() {
    assert_layout_is_refused(
        "mkdir -p other/.gar/{blobcas/ab/cd,treecas}",
        "gar --heap other add d",
        &["later Gar", "add OLD/treecas"],
    );
}

#[test]
fn a_gar_directory_that_is_no_heap_is_refused_untouched() {
    assert_layout_is_refused(
        "mkdir -p other/.gar; touch other/.gar/x",
        "gar --heap other add d",
        &["not a heap"],
    );
}

#[test]
fn a_missing_source_makes_no_heap() {
    let sandbox = Sandbox::new();
    sandbox.fails("gar add missing", &["missing", "No such file"]);
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn a_bad_name_makes_no_heap() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.fails("gar add d --name a/b", &["cannot be a name"]);
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn hash_and_index_make_no_heap() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar hash d; gar index d");
    assert!(!sandbox.path(".gar").exists());
}
