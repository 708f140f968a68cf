//! A bad zip gives an error that says what is wrong with it, and stores nothing.

use super::craft::{Member, directory, dos_file, file, symlink, zip_of};
use crate::support::{CAPPED, Sandbox, assert_has};

/// Too large for a batch, so it is read in pieces.
const LARGE_SIZE: usize = 3 << 20;

/// Where the end record has its disk number and its count of members, counted from the zip's end.
const DISK_NUMBER_FROM_END: usize = 18;
const MEMBER_COUNT_FROM_END: usize = 12;

#[track_caller]
fn assert_bytes_are_refused(zip: &[u8], words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("a.zip", zip);
    let run = sandbox.fails(&format!("{CAPPED} gar import a.zip"), words);
    assert_has(&run.err, &["a.zip: ", "hint"]);
    sandbox.assert_heap_is_empty();
}

/// A zip with a sound member and then `members` is refused.
#[track_caller]
fn assert_refused(members: &[Member], words: &[&str]) {
    let all = [&[file("sound", "1")], members].concat();
    assert_bytes_are_refused(&zip_of(&all), words);
}

/// A member for each way in which content is read.
fn members_of_each_kind() -> [Member; 4] {
    let small = file("liar", "some content");
    let large = file("liar", vec![7; LARGE_SIZE]);
    [
        small.clone().deflated(),
        small,
        large.clone().deflated(),
        large,
    ]
}

#[test]
fn a_path_out_of_the_tree_is_refused_in_any_spelling() {
    let members = [
        file("a/../../b", "2"),
        dos_file(r"..\b", "2"),
        file(".\x01./b", "2"),
        file("é", "2").with_unicode_path("../b"),
    ];
    for member in members {
        assert_refused(&[member], &["`..`"]);
    }
}

#[test]
fn a_path_through_a_symlink_is_refused() {
    assert_refused(&[symlink("a", "."), file("a/b", "2")], &["under a symlink"]);
}

#[test]
fn a_directory_in_place_of_a_file_is_refused() {
    assert_refused(&[directory("sound/")], &["both a file and a directory"]);
}

#[test]
fn a_file_in_place_of_an_empty_directory_is_refused() {
    let members = [directory("a/"), file("a", "2")];
    assert_refused(&members, &["both a file and a directory"]);
}

#[test]
fn a_file_without_a_name_is_refused() {
    for name in ["", "a/\n"] {
        assert_refused(&[file(name, "2")], &["no usable name"]);
    }
}

#[test]
fn different_files_whose_altered_names_clash_are_refused() {
    assert_refused(&[file("a;1", "2"), file("a;2", "3")], &["a;1 and a;2"]);
}

#[test]
fn different_files_whose_names_clash_once_they_are_in_utf8_are_refused() {
    let members = [dos_file(b"caf\x82", "2"), file("café", "3")];
    assert_refused(&members, &["both be unpacked as café"]);
}

#[test]
fn an_impossible_symlink_is_refused() {
    for target in ["a\0b", &"x".repeat(LARGE_SIZE)] {
        assert_refused(&[symlink("link", target)], &["symlink link"]);
    }
}

#[test]
fn members_that_share_their_data_are_refused() {
    let twin = Member {
        false_offset: Some(0),
        ..file("sound", "1")
    };
    assert_refused(&[twin], &["overlaps"]);
}

#[test]
fn a_member_that_starts_in_the_last_bytes_of_another_is_refused() {
    // With the long name, only the local header shows how far the outer member reaches.
    let name = "outer".repeat(20);
    let inner = file("inner", "1");
    let outer = file(&name, &zip_of(std::slice::from_ref(&inner))[..36]);
    let inner = Member {
        false_offset: Some(30 + name.len() as u32),
        ..inner
    };
    assert_bytes_are_refused(&zip_of(&[outer, inner]), &["outer", "overlaps"]);
}

#[test]
fn a_wrong_crc_is_refused() {
    for member in members_of_each_kind() {
        assert_refused(&[Member { crc: 1, ..member }], &["liar", "CRC"]);
    }
}

#[test]
fn a_size_that_is_too_large_is_refused() {
    for member in members_of_each_kind() {
        for size in [member.size + 1, 4_000_000_000] {
            let liar = Member {
                size,
                ..member.clone()
            };
            assert_refused(&[liar], &["liar", "less data"]);
        }
    }
}

#[test]
fn a_size_that_is_too_small_is_refused() {
    for member in members_of_each_kind() {
        for size in [member.size - 1, 0] {
            let liar = Member {
                size,
                ..member.clone()
            };
            assert_refused(&[liar], &["liar", "size"]);
        }
    }
}

#[test]
fn a_local_header_that_contradicts_the_directory_is_refused() {
    let size_field = 22;
    let name_field = 30;
    for (position, word) in [(size_field, "another size"), (name_field, "another name")] {
        let mut zip = zip_of(&[file("a", "1")]);
        zip[position] += 1;
        assert_bytes_are_refused(&zip, &[word]);
    }
}

#[test]
fn a_wrong_count_of_members_is_refused() {
    for count in [0, 1, 3] {
        let mut zip = zip_of(&[file("a", "1"), file("b", "2")]);
        let position = zip.len() - MEMBER_COUNT_FROM_END;
        zip[position] = count;
        assert_bytes_are_refused(&zip, &["number of members"]);
    }
}

#[test]
fn a_zip_that_is_cut_off_is_refused() {
    let zip = zip_of(&[file("a", "some content")]);
    for length in [4, 35, 60, zip.len() - 1] {
        assert_bytes_are_refused(&zip[..length], &["cut off"]);
    }
}

#[test]
fn a_cut_zip_does_not_pass_for_a_zip_inside_it() {
    let inner = zip_of(&[file("a", "1")]);
    let outer = zip_of(&[file("inner.zip", inner), file("b", [7; 1000])]);
    // The last length puts the outer header across two of the pieces that are searched.
    for program_size in [0, 1000, (1 << 20) - 10] {
        let program = vec![b'#'; program_size];
        let cut = [&program, &outer[..500]].concat();
        assert_bytes_are_refused(&cut, &["cut off", "only the last zip"]);
    }
}

#[test]
fn a_cut_zip_does_not_pass_for_what_was_appended_to_it() {
    let sandbox = Sandbox::new();
    sandbox.write("a.zip", &zip_of(&[file("first", [7; 1000])])[..1040]);
    sandbox.ok(r#"python3 -c 'import zipfile
with zipfile.ZipFile("a.zip", "a") as zip: zip.writestr("second", "2")'"#);
    sandbox.fails("gar import a.zip", &["cut off"]);
}

#[test]
fn a_file_that_merely_has_an_end_record_is_no_empty_zip() {
    let program = [b"#!/bin/sh\n", &zip_of(&[])[..], b"more"].concat();
    assert_bytes_are_refused(&program, &["not a tar, a zip"]);
}

#[test]
fn an_encrypted_member_is_refused_by_name() {
    let secret = Member {
        flags: 1,
        ..file("secret", "2")
    };
    assert_refused(&[secret], &["secret", "encrypted"]);
}

#[test]
fn the_last_part_of_a_split_zip_is_refused_by_name() {
    let mut zip = zip_of(&[file("a", "1")]);
    let position = zip.len() - DISK_NUMBER_FROM_END;
    zip[position] = 2;
    assert_bytes_are_refused(&zip[10..], &["split zip"]);
}

#[test]
fn a_method_that_unzip_lacks_is_refused_by_name() {
    let member = Member {
        method: 14,
        ..file("a", "2")
    };
    assert_refused(&[member], &["Lzma", "7z x"]);
}

#[test]
fn a_huge_member_in_an_old_method_is_refused() {
    let member = Member {
        method: 6,
        size: 4_000_000_000,
        ..file("a", "2")
    };
    assert_refused(&[member], &["limit of 64 MiB"]);
}
