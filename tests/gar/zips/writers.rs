//! What real programs write is imported as `unzip` unpacks it.

use super::judge::assert_import_agrees_with_unzip;
use crate::support::Sandbox;

/// Zips the current directory to stdout, with zip64 headers. A pipe also gets data descriptors.
const PYTHON_ZIP: &str = r#"
import os, shutil, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w", zipfile.ZIP_DEFLATED) as archive:
    for parent, _, names in os.walk("."):
        for name in names:
            path = os.path.join(parent, name)
            with open(path, "rb") as source, archive.open(path, "w", force_zip64=True) as member:
                shutil.copyfileobj(source, member)
"#;

/// The sample, with more kinds of entry.
fn with_source() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.write("zip.py", PYTHON_ZIP);
    sandbox.ok("mkdir d/empty
                touch d/void
                echo 1 > 'd/café 日本'
                seq 400000 > d/large");
    sandbox
}

/// Runs `script` in the source directory. It must write `../a.zip`.
#[track_caller]
fn assert_output_is_read(script: &str) {
    let sandbox = with_source();
    sandbox.ok(&format!("export LC_ALL=C.UTF-8; cd d; {script}"));
    assert_import_agrees_with_unzip(&sandbox);
}

#[test]
#[ignore = "needs zip and unzip"]
fn info_zip_keeps_modes_and_symlinks() {
    let sandbox = with_source();
    sandbox.ok("cd d; zip -qry ../a.zip .");
    assert_import_agrees_with_unzip(&sandbox);
    sandbox.same("gar hash d", "gar import a.zip");
}

#[test]
#[ignore = "needs zip and unzip"]
fn info_zip_with_each_method_and_layout_is_read() {
    for flags in ["-0", "-Z bzip2", "-fz", "-fd", "-D -X"] {
        assert_output_is_read(&format!("zip -qry {flags} ../a.zip ."));
    }
}

#[test]
#[ignore = "needs zip and unzip"]
fn info_zip_between_pipes_is_read() {
    assert_output_is_read("cat large | zip -q | cat > ../a.zip");
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_comment_is_skipped() {
    assert_output_is_read("zip -qry ../a.zip .; echo comment | zip -qz ../a.zip");
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_zip_that_was_to_be_split_and_fits_one_part_is_read() {
    assert_output_is_read("zip -qry -s 100m ../a.zip .");
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_prefix_is_skipped_whether_or_not_the_offsets_count_it() {
    let with_prefix = "cat big ../plain.zip > ../a.zip";
    assert_output_is_read(&format!("zip -qry ../plain.zip .; {with_prefix}"));
    assert_output_is_read(&format!("zip -qry -fz ../plain.zip .; {with_prefix}"));
    assert_output_is_read(&format!(
        "zip -qry ../plain.zip .; {with_prefix}; zip -qA ../a.zip"
    ));
}

#[test]
#[ignore = "needs zip and unzip"]
fn random_trees_are_read() {
    for seed in 0..4 {
        let sandbox = Sandbox::new();
        sandbox.random_tree("d", seed);
        // Where unzip drops bytes from names, it fails on those that then clash or are empty.
        sandbox.ok(r"cd d
                     find . -mindepth 1 -name $'*[\t\n\r\xff]*' -prune -exec rm -r {} +
                     zip -qry ../a.zip .");
        assert_import_agrees_with_unzip(&sandbox);
    }
}

#[test]
#[ignore = "needs 7z and unzip"]
fn seven_zip_with_each_method_is_read() {
    for method in ["Copy", "Deflate", "Deflate64", "BZip2"] {
        assert_output_is_read(&format!("7z a -tzip -mx1 -mm={method} -snl ../a.zip ."));
    }
}

#[test]
#[ignore = "needs bsdtar and unzip"]
fn bsdtar_is_read() {
    for option in [
        "zip:compression=deflate",
        "zip:compression=store",
        "zip:zip64",
    ] {
        assert_output_is_read(&format!(
            "bsdtar -c --format zip --options {option} -f - . | cat > ../a.zip"
        ));
    }
}

#[test]
#[ignore = "needs unzip"]
fn python_is_read() {
    assert_output_is_read("python3 -m zipfile -c ../a.zip *");
    assert_output_is_read("python3 ../zip.py | cat > ../a.zip");
}

#[test]
#[ignore = "needs unzip"]
fn git_archive_is_read() {
    assert_output_is_read(
        "git init -q; git add -A; git commit -qm 1; git archive -o ../a.zip HEAD",
    );
}

#[test]
#[ignore = "needs zip and 7z"]
fn encrypted_zips_are_refused_by_name() {
    let sandbox = with_source();
    sandbox.ok("zip -q -P secret old.zip d/a; 7z a -tzip -psecret -mem=AES256 aes.zip d/a");
    for zip in ["old.zip", "aes.zip"] {
        sandbox.fails(&format!("gar import {zip}"), &[zip, "d/a", "encrypted"]);
    }
    sandbox.assert_heap_is_empty();
}

#[test]
#[ignore = "needs zip and 7z"]
fn both_ends_of_a_split_zip_are_refused_by_name_and_the_hint_works() {
    let sandbox = with_source();
    sandbox.ok("cd d; zip -qry -s 256k ../a.zip .");
    for source in ["a.zip", "a.z01", "- < a.zip"] {
        sandbox.fails(&format!("gar import {source}"), &["split zip", "7z x"]);
    }
    sandbox.assert_heap_is_empty();
    sandbox.same(
        "gar hash d",
        "LC_ALL=C.UTF-8 7z x -ox a.zip >&2; gar hash x",
    );
}

#[test]
#[ignore = "needs 7z"]
fn a_7z_archive_does_not_pass_for_a_zip_that_it_stores() {
    with_source().fails(
        "python3 -m zipfile -c a.zip d/a; 7z a -mx0 a.7z a.zip; gar import a.7z",
        &["7z archive"],
    );
}
