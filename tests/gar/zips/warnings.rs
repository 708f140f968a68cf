//! Whatever a zip holds and its snapshot does not is reported.

use super::craft::{dos_file, file, with_zip_of};

#[test]
fn a_replaced_member_is_reported() {
    let sandbox = with_zip_of(&[file("twice", "old"), file("twice", "new")]);
    sandbox.says("gar import a.zip --name v", &["only the last", "twice"]);
    sandbox.prints("gar cat v:twice", "new");
}

#[test]
fn members_that_meet_once_they_are_stripped_are_reported() {
    let sandbox = with_zip_of(&[file("train/labels", "1"), file("test/labels", "2")]);
    sandbox.says(
        "gar import a.zip --strip-components 1",
        &["only the last", "labels"],
    );
}

#[test]
fn files_that_are_stripped_away_are_reported() {
    let mut members = vec![file("data/a", "1")];
    members.extend((1..=25).map(|number| file(format!("note{number}"), "2")));
    with_zip_of(&members).says(
        "gar import a.zip --strip-components 1",
        &["left out", "note1\n", "and 5 more"],
    );
}

#[test]
fn an_altered_name_is_reported() {
    let sandbox = with_zip_of(&[file("Icon\r", "1")]);
    sandbox.says("gar import a.zip --name v", &["control characters", "Icon"]);
    sandbox.prints("gar cat v:Icon", "1");
}

#[test]
fn data_under_the_name_of_a_directory_is_reported() {
    for name in ["odd/", "./"] {
        with_zip_of(&[file(name, "1")]).says("gar import a.zip", &["named as directories", name]);
    }
}

#[test]
fn an_absolute_path_is_reported() {
    with_zip_of(&[file("/a", "1")]).says("gar import a.zip", &["leading /"]);
}

#[test]
fn data_after_the_zip_is_reported() {
    with_zip_of(&[file("a", "1")]).says(
        "echo signature >> a.zip; gar import a.zip",
        &["after the end of the zip"],
    );
}

#[test]
fn zeros_after_the_zip_are_not_reported() {
    with_zip_of(&[file("a", "1")]).quiet("truncate -s 10240 a.zip; gar import a.zip");
}

#[test]
fn names_from_windows_are_converted_without_a_warning() {
    let sandbox = with_zip_of(&[dos_file(b"caf\x82\\\xe0\xb0", "1"), dos_file("日本", "2")]);
    sandbox.quiet("gar import a.zip --name v");
    sandbox.prints("gar cat v:café/α░; gar cat v:日本", "12");
}
