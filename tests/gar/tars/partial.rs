//! A tar that may hold only a part of the data never passes for whole in silence.

use super::craft::Member::{Directory, File, Hardlink};
use super::craft::with_tar_of;
use crate::support::Sandbox;

/// The directory `d` with one file, and `a.tar` of it without an end marker.
fn without_end_marker() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; echo one > d/a; tar -cf a.tar -C d a; truncate -s 1024 a.tar");
    sandbox
}

#[test]
fn a_plain_tar_without_an_end_marker_is_refused_with_the_id_to_expect() {
    let sandbox = without_end_marker();
    let option = format!("--expect {}", sandbox.ok("gar hash d"));
    sandbox.fails("gar import a.tar", &["cut off", &option]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn the_expected_id_stands_in_for_an_end_marker() {
    without_end_marker().quiet("gar import a.tar --expect $(gar hash d)");
}

#[test]
fn a_compressed_tar_without_an_end_marker_is_imported_with_a_warning() {
    let sandbox = without_end_marker();
    let id = sandbox.says("gzip < a.tar | gar import -", &["warning", "no end marker"]);
    sandbox.prints("gar hash d", &id);
}

#[test]
fn a_tar_that_ends_inside_a_member_or_its_headers_is_refused_even_if_compressed() {
    let sandbox = with_tar_of(&[File("a", "1"), File(&"b".repeat(200), "2")]);
    // These are before any member, in a header, after the long name, and before the content.
    for length in [0, 1030, 2048, 2560] {
        let script = format!("head -c {length} a.tar | gzip | gar import -");
        sandbox.fails(&script, &["the tar is cut off"]);
    }
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_file_that_is_stripped_away_is_reported() {
    let sandbox = with_tar_of(&[File("README", "1"), Directory("d"), File("d/a", "2")]);
    let run = sandbox.exits(0, "gar import a.tar --strip-components 1 -q");
    assert!(run.err.ends_with("paths:\n  README"), "{}", run.err);
}

#[test]
fn members_that_meet_once_they_are_stripped_are_reported() {
    let sandbox = with_tar_of(&[File("train/labels", "1"), File("test/labels", "2")]);
    sandbox.says(
        "gar import a.tar --strip-components 1",
        &["only the last", "labels"],
    );
}

#[test]
fn a_file_that_any_kind_of_member_replaces_is_reported() {
    for later in [File("twice", "new"), Directory("twice")] {
        let sandbox = with_tar_of(&[File("twice", "old"), later]);
        sandbox.says("gar import a.tar", &["only the last", "twice"]);
    }
}

#[test]
fn a_file_that_is_in_the_tar_twice_is_not_reported() {
    with_tar_of(&[File("a", "1"), File("a", "1"), Hardlink("a", "a")]).quiet("gar import a.tar");
}

/// The directory `d` with `0.tar` of all of it, and `1.tar` of the file that was added then.
fn with_incremental_tars(format: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    // Tar dumps a file again unless it is clearly older than the last dump.
    sandbox.ok(&format!(
        "mkdir d; touch d/a d/b
         sleep 0.05
         tar -c --format={format} -g state -f 0.tar d
         touch d/c
         tar -c --format={format} -g state -f 1.tar d"
    ));
    sandbox
}

#[test]
fn an_incremental_tar_is_reported_if_it_lacks_files() {
    for format in ["gnu", "pax"] {
        let sandbox = with_incremental_tars(format);
        sandbox.says("gar import 1.tar", &["warning", "lacks 2 of", "d/a"]);
    }
}

#[test]
fn the_first_level_of_an_incremental_tar_is_whole() {
    for format in ["gnu", "pax"] {
        with_incremental_tars(format).quiet("gar import 0.tar");
    }
}

#[test]
fn the_rest_of_a_file_from_another_volume_is_refused() {
    for format in ["gnu", "pax"] {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "seq 3000 > file; tar -cM -L 10 --format={format} -f 1.tar -f 2.tar file"
        ));
        sandbox.fails("gar import 2.tar", &["another volume"]);
    }
}
