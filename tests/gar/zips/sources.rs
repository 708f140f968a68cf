//! A zip is recognised by its content, wherever it comes from, and takes the options of a tar.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has};

/// The sample with a file that is too large for a batch, and `a.zip` with all of `d`.
fn with_a_sound_zip() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    // Python would follow the symlink.
    sandbox.ok("rm d/link
                mkdir d/empty
                seq 400000 > d/large
                cd d
                python3 -m zipfile -c ../a.zip *");
    sandbox
}

#[test]
fn a_file_of_any_name_is_imported() {
    let sandbox = with_a_sound_zip();
    let id = sandbox.quiet("mv a.zip download; gar import download --name v; gar verify");
    sandbox.prints("gar hash d", &id);
    sandbox.prints("gar cat v:a", "one");
}

#[test]
fn a_pipe_is_imported_and_leaves_no_copy() {
    let sandbox = with_a_sound_zip();
    sandbox.same("gar hash d", "cat a.zip | gar import -");
    sandbox.prints("find .gar/tmp -mindepth 1 ! -name publish.lock", "");
}

#[test]
fn a_download_that_breaks_off_is_resumed() {
    let sandbox = with_a_sound_zip();
    let web = Web::start(&sandbox);
    sandbox.ok("mv a.zip www");
    sandbox.write("fault", "cut . 3");
    sandbox.same("gar hash d", &format!("gar import {}/a.zip", web.url));
    sandbox.shows("cat requests", &["bytes="]);
}

#[test]
fn a_zip_after_a_program_is_found_in_a_file_and_in_a_pipe() {
    let sandbox = with_a_sound_zip();
    let id = sandbox.ok("cat d/big a.zip > setup; gar hash d");
    for import in ["gar import setup", "cat setup | gar import -"] {
        assert_eq!(sandbox.says(import, &["588895 bytes before the zip"]), id);
    }
}

#[test]
fn an_empty_zip_is_the_empty_snapshot() {
    Sandbox::new().same(
        "mkdir empty; gar hash empty",
        "python3 -m zipfile -c a.zip; gar import a.zip",
    );
}

#[test]
fn leading_names_are_stripped() {
    with_a_sound_zip().same("gar hash d/sub", "gar import a.zip --strip-components 1");
}

#[test]
fn a_zip_with_the_expected_id_is_stored() {
    with_a_sound_zip().same("gar hash d", "gar import a.zip --expect $(gar hash d)");
}

#[test]
fn a_zip_without_the_expected_id_is_not_stored() {
    let sandbox = with_a_sound_zip();
    let run = sandbox.exits(1, "gar import a.zip --expect $(gar hash d/sub)");
    assert_has(&run.err, &["not the expected"]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn content_that_the_heap_has_is_shared() {
    let sandbox = with_a_sound_zip();
    sandbox.ok("touch d/other; gar add d");
    sandbox.says("gar import a.zip; gar verify", &["new: 0 files"]);
}

#[test]
fn a_tar_that_ends_with_a_zip_is_a_tar() {
    let sandbox = with_a_sound_zip();
    sandbox.ok("tar -cf a.tar a.zip; gar import a.tar --name v; gar cat v:a.zip | cmp - a.zip");
}
