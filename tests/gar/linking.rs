//! `add --link` costs no space, and changes nobody's access.

use rustix::fs::{XattrFlags, getxattr, setxattr};

use crate::support::{Sandbox, as_people_save};

const ATTRIBUTE: &str = "user.origin";
const ATTRIBUTE_VALUE: &[u8] = b"camera";

fn set_attribute(sandbox: &Sandbox, file: &str) {
    setxattr(
        sandbox.path(file),
        ATTRIBUTE,
        ATTRIBUTE_VALUE,
        XattrFlags::empty(),
    )
    .unwrap();
}

/// The sample, with three files in modes that a blob would not have by itself.
fn with_odd_modes() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("chmod 600 d/a
                chmod 654 d/big
                chmod 700 d/run");
    sandbox
}

const ADD_LINK: &str = "umask 077; gar add d --link --name v";

#[test]
fn link_says_what_it_does_to_the_originals() {
    with_odd_modes().says(ADD_LINK, &["5 originals", "read-only", "mtime"]);
}

#[test]
fn originals_become_the_blobs() {
    let sandbox = with_odd_modes();
    let inodes = sandbox.ok("stat -c %i d/a d/big d/run");
    sandbox.ok(ADD_LINK);
    sandbox.prints("stat -c %i d/a d/big d/run", &inodes);
    sandbox.prints("cd $(gar path v); stat -c %i a big run", &inodes);
}

#[test]
fn originals_lose_only_their_write_bits() {
    let sandbox = with_odd_modes();
    sandbox.ok(ADD_LINK);
    sandbox.prints("stat -c %a d/a d/big d/run | xargs", "400 454 500");
}

#[test]
fn originals_are_not_read_again_though_they_gain_links() {
    let sandbox = with_odd_modes();
    sandbox.ok(ADD_LINK);
    sandbox.ok("gar checkout v out --link");
    assert_eq!(sandbox.json("gar add d --link")["read"], 0);
    sandbox.ok("echo new > d/new");
    assert_eq!(sandbox.json("gar add d --link")["read"], 1);
    assert_eq!(sandbox.json("gar add d --link")["read"], 0);
}

/// The sample in a heap, and three more copies of `a`: one private, one with an extended
/// attribute, and a plain twin.
fn with_copies_of_a_blob() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d
                cp d/a d/private
                chmod 600 d/private
                cp d/a d/tagged
                cp d/a d/twin");
    set_attribute(&sandbox, "d/tagged");
    sandbox
}

#[test]
fn a_plain_copy_is_replaced_by_a_link_to_the_blob() {
    let sandbox = with_copies_of_a_blob();
    sandbox.ok("gar add d --link --name v; gar verify");
    sandbox.prints("stat -c %i d/a d/twin $(gar path v:a) | uniq | wc -l", "1");
}

#[test]
fn a_copy_with_other_read_access_is_not_replaced() {
    let sandbox = with_copies_of_a_blob();
    sandbox.says("gar add d --link", &["d/private is a copy", "read access"]);
    sandbox.prints("stat -c '%a %h' d/private", "600 1");
}

#[test]
fn a_copy_with_extended_attributes_is_not_replaced() {
    let sandbox = with_copies_of_a_blob();
    sandbox.says(
        "gar add d --link",
        &["d/tagged is a copy", "extended attributes"],
    );
    sandbox.prints("stat -c '%a %h' d/tagged", "644 1");
}

#[test]
fn copies_are_not_read_again_whether_or_not_they_were_replaced() {
    let sandbox = with_copies_of_a_blob();
    sandbox.ok("gar add d --link --name v");
    assert_eq!(sandbox.json("gar add d --link")["read"], 0);
}

#[test]
fn a_shared_heap_links_only_what_everyone_may_read() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("chmod 600 d/a
                umask 077
                gar init --shared");
    sandbox.says(ADD_LINK, &["d/a is a copy", "shared"]);
    sandbox.prints("stat -c '%a %h' d/a", "600 1");
    sandbox.prints("stat -c '%a %h' d/big", "444 3");
    let not_readable_by_all =
        "find .gar -path .gar/cache -prune -o -path .gar/tmp -prune -o ! -perm -004 -print";
    sandbox.prints(not_readable_by_all, "");
}

#[test]
fn a_heap_with_private_originals_cannot_become_shared() {
    let sandbox = with_odd_modes();
    sandbox.ok(ADD_LINK);
    sandbox.fails("gar init --shared", &["not readable by everyone"]);
}

#[test]
fn an_edit_through_a_link_is_pointed_out() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link
                chmod u+w d/a
                echo more >> d/a");
    sandbox.says(
        "gar add d --link --name v",
        &["d/a was edited", "gar repair"],
    );
    sandbox.ok("gar verify v");
    sandbox.exits(1, "gar verify");
}

#[test]
fn a_chmod_through_a_link_is_pointed_out() {
    for (file, change) in [("a", "+x"), ("run", "-x")] {
        let sandbox = Sandbox::unprivileged().with_sample();
        sandbox.ok(&format!(
            "gar add d --link --name v; chmod {change} d/{file}"
        ));
        sandbox.says(
            "gar add d --link --name v",
            &[&format!("d/{file} got another x bit"), "gar repair"],
        );
        sandbox.ok("gar verify v
                    gar repair
                    gar verify");
    }
}

const LINK_BY_DEFAULT: &str = "[add]\nmode = \"link\"\n";

/// An empty `d`, and a heap with this configuration.
fn configured(config: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("gar init; mkdir d");
    sandbox.write(".gar/config.toml", config);
    sandbox
}

#[test]
fn the_config_sets_the_default_mode_however_it_was_saved() {
    let sandbox = configured("");
    for (how, text) in as_people_save(LINK_BY_DEFAULT) {
        sandbox.write(".gar/config.toml", text);
        sandbox.write(format!("d/{how}"), how);
        assert_eq!(sandbox.json("gar add d")["linked"], 1, "{how}");
    }
}

#[test]
fn copy_overrides_the_configured_mode() {
    let sandbox = configured(LINK_BY_DEFAULT);
    sandbox.write("d/x", "x");
    assert_eq!(sandbox.json("gar add d --copy")["linked"], 0);
}

#[test]
fn a_bad_mode_in_the_config_is_named() {
    configured("add.mode = 3\n").fails("gar add d", &["config.toml", "add.mode"]);
}

#[test]
fn a_syntax_error_in_the_config_gets_its_line() {
    configured("\n[add").fails("gar add d", &["config.toml", "line 2"]);
}

#[test]
fn empty_files_stay_apart() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir d; touch d/a d/b");
    sandbox.quiet(
        "gar add d --link --name v
         gar add d --link
         gar checkout v out --link",
    );
    sandbox.prints("stat -c '%a %h' d/a d/b | xargs", "644 1 644 1");
    sandbox.prints("stat -c '%a %h' out/a out/b | xargs", "444 1 444 1");
}

#[test]
fn only_a_file_with_names_outside_the_source_is_copied() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("ln d/a outside; ln d/big d/twin");
    // The second add finds the files in the stat cache.
    for _ in 0..2 {
        sandbox.says(
            "gar add d --link",
            &["d/a is a copy", "names outside the source"],
        );
        sandbox.prints("stat -c '%a %h' outside", "644 2");
        sandbox.prints("stat -c %a d/big d/twin | xargs", "444 444");
    }
}

#[test]
fn a_rotten_blob_is_mended_from_its_original() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d
                B=.gar/blobcas/$(gar hash d/big)
                touch -r $B time
                chmod u+w $B
                printf X | dd of=$B conv=notrunc
                chmod u-w $B
                touch -r time $B");
    sandbox.says("gar add d --link --name v", &["found damage", "quarantine"]);
    sandbox.ok("gar verify
                seq 100000 | cmp - d/big
                [ d/big -ef $(gar path v:big) ]");
}

#[test]
fn checkout_hands_out_no_writable_link() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link --name v; chmod u+w d/a");
    sandbox.says("gar checkout v out --link", &["out/a is a copy"]);
    sandbox.prints("find out -type f -perm /222", "");
    sandbox.prints("stat -c %h out/a", "1");
}

/// Prints the metadata and the id of the originals.
const ORIGINALS: &str = r"find d -type f -printf '%p %m %T@ %u %g\n' | sort; gar hash d";

#[test]
fn a_name_that_cannot_be_read_stops_it_before_any_link() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar init; echo garbage > .gar/names/v");
    let before = sandbox.ok(ORIGINALS);
    sandbox.fails("gar add d --link --name v", &["names/v"]);
    sandbox.prints(ORIGINALS, &before);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_failure_at_any_step_gives_the_originals_back() {
    let mut failures = 0;
    for step in ["link", "rename", "sync", "stamp"] {
        for call in [1, 3, 5, 7, 9, 11, 14] {
            let sandbox = Sandbox::new().with_sample();
            sandbox.ok("gar init; ln d/a d/twin");
            set_attribute(&sandbox, "d/big");
            let before = sandbox.ok(ORIGINALS);

            let fault = format!("GAR_FAULT={step}:{call}:{}", libc::EIO);
            let run = sandbox.run(&format!("{fault} gar add d --link --name v -j1"));
            if run.status != 0 {
                println!("{fault}: {run:?}");
                failures += 1;
                assert_originals_are_back(&sandbox, &before);
            }
        }
    }

    assert!(failures > 15, "{failures}");
}

fn assert_originals_are_back(sandbox: &Sandbox, before: &str) {
    sandbox.prints(ORIGINALS, before);
    let length = getxattr(sandbox.path("d/big"), ATTRIBUTE, &mut [0; 9]);
    assert_eq!(length, Ok(ATTRIBUTE_VALUE.len()));
    // No edit of an original reaches the heap.
    sandbox.ok("for file in $(find d -type f); do echo edit >> $file; done");
    sandbox.ok("gar verify");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_failure_beside_another_gar_leaves_the_blobs_and_copies_the_originals() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar init; touch .gar/lock");
    let before = sandbox.ok(ORIGINALS);
    let add = format!(
        "exec 9< .gar/lock
         flock -s 9
         GAR_FAULT=symlink:1:{} gar add d --link",
        libc::EIO
    );
    sandbox.fails(&add, &["Input/output error"]);
    sandbox.prints(ORIGINALS, &before);
    sandbox.prints("find d -type f -links +1", "");
    sandbox.prints("gar verify; ls .gar/blobcas | wc -l", "6");
}
