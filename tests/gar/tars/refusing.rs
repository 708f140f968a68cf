//! A bad tar gives an error that says what is wrong with it, and stores nothing.

use super::craft::Member::{self, File, Hardlink, Symlink};
use super::craft::with_tar_of;
use crate::support::{CAPPED, Sandbox, assert_has};

#[track_caller]
fn assert_members_are_refused(members: &[Member], word: &str) {
    let sandbox = with_tar_of(members);
    sandbox.ok("gar init");
    sandbox.fails(&format!("{CAPPED} gar import a.tar"), &["a.tar", word]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_path_out_of_the_tree_is_refused() {
    assert_members_are_refused(&[File("ok", "1"), File("a/../../b", "2")], "`..`");
}

#[test]
fn a_path_through_a_symlink_is_refused() {
    assert_members_are_refused(&[Symlink("a", "."), File("a/b", "2")], "under a symlink");
}

#[test]
fn a_hardlink_to_nothing_is_refused() {
    assert_members_are_refused(&[Hardlink("a", "missing")], "hardlink");
}

#[test]
fn a_file_in_place_of_a_directory_with_content_is_refused() {
    assert_members_are_refused(
        &[File("a/b", "1"), File("a", "2")],
        "both a file and a directory",
    );
}

#[test]
fn a_path_that_is_too_deep_is_refused() {
    let path = "a/".repeat(3000) + "b";
    assert_members_are_refused(&[File(&path, "1")], "depth limit");
}

#[test]
fn a_path_that_is_too_long_is_refused() {
    let component = "a".repeat(200) + "/";
    let path = component.repeat(600) + "b";
    assert_members_are_refused(&[File(&path, "1")], "path length limit");
}

/// An empty heap, the sample, and `a.tar` with a small and a large file of it.
fn with_a_sound_tar() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar init; tar -cf a.tar d/a d/big");
    sandbox
}

/// What `script` prints is refused with `word`.
#[track_caller]
fn assert_output_is_refused(script: &str, word: &str) {
    let sandbox = with_a_sound_tar();
    sandbox.ok(&format!("({script}) > bad"));
    sandbox.fails("gar import bad", &["bad: ", word]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_tar_that_is_cut_between_members_is_refused() {
    assert_output_is_refused("head -c 1024 a.tar", "cut off");
}

#[test]
fn a_tar_that_is_cut_inside_a_member_is_refused() {
    assert_output_is_refused("head -c 9000 a.tar", "cut off");
}

#[test]
fn a_compressed_tar_that_lacks_its_last_bytes_is_refused() {
    for (compress, missing) in [
        ("gzip", 4),
        ("zstd", 2),
        ("xz", 9),
        ("bzip2", 3),
        ("xz --format=lzma", 2),
    ] {
        let script = format!("{compress} < a.tar | head -c -{missing}");
        assert_output_is_refused(&script, "cut off");
    }
}

#[test]
fn a_damaged_second_stream_does_not_pass_for_data_after_the_tar() {
    assert_output_is_refused(
        "head -c 1024 a.tar | bzip2; echo damaged",
        "damaged or cut off",
    );
}

#[test]
fn a_compression_that_gar_lacks_is_named() {
    assert_output_is_refused(r"printf '\x89LZO\0\r\n'", "lzop");
}

#[test]
fn a_tar_that_only_tar_unpacks_gets_a_hint_to_do_that() {
    let sandbox = with_tar_of(&[File("b/c", "1"), Symlink("a", "b"), File("a/d", "2")]);
    sandbox.fails("gar import a.tar", &["unpack what `tar` can read"]);
}

#[test]
fn a_header_with_a_wrong_checksum_is_refused() {
    assert_output_is_refused("sed s,d/big,d/BIG, a.tar", "checksum");
}

#[test]
fn a_compressed_file_that_is_no_tar_is_refused() {
    assert_output_is_refused("gzip < d/big", "not a tar");
}

#[test]
fn a_plain_file_gets_a_hint_to_add_it() {
    assert_output_is_refused("cat d/big", "gar add");
}

#[test]
fn a_file_that_merely_starts_with_zeros_is_no_empty_tar() {
    assert_output_is_refused("head -c 32768 /dev/zero; cat a.tar", "starts with zeros");
}

#[test]
fn an_empty_file_is_refused() {
    assert_output_is_refused("true", "empty");
}

#[test]
fn an_html_page_is_recognised() {
    assert_output_is_refused("echo '<html>'", "HTML");
}

#[test]
fn stripping_every_component_is_refused() {
    let sandbox = with_a_sound_tar();
    sandbox.fails(
        "gar import a.tar --strip-components 5",
        &["nothing is left"],
    );
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_revision_is_refused_for_a_tar() {
    let sandbox = with_a_sound_tar();
    sandbox.fails("gar import a.tar main", &["only for git"]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_tar_without_the_expected_id_is_not_stored() {
    let sandbox = with_a_sound_tar();
    let run = sandbox.exits(1, "gar import a.tar --expect $(gar hash d)");
    assert_has(&run.err, &["not the expected"]);
    sandbox.assert_heap_is_empty();
}
