//! The import of an unusual zip gives the tree that `unzip` unpacks from it.

use super::craft::{DOS, Member, directory, dos_file, file, symlink, with_zip_of};
use super::judge::assert_import_agrees_with_unzip;

#[track_caller]
fn assert_unpacked_alike(members: &[Member]) {
    assert_import_agrees_with_unzip(&with_zip_of(members));
}

#[test]
#[ignore = "needs unzip"]
fn members_may_come_in_any_order_and_with_untidy_paths() {
    assert_unpacked_alike(&[
        file("z/y/x", "1"),
        file("/absolute", "2"),
        directory("z/"),
        file("./z//w", "3"),
        file("z/y/.", "4"),
    ]);
}

#[test]
#[ignore = "needs unzip"]
fn a_later_member_replaces_an_earlier_one() {
    assert_unpacked_alike(&[
        file("a", "old"),
        file("b", "lost"),
        file("./a", "new").with_mode(0o100_755),
        symlink("b", "a"),
    ]);
}

#[test]
#[ignore = "needs unzip"]
fn backslashes_separate_names_only_in_paths_from_windows_without_a_slash() {
    assert_unpacked_alike(&[
        dos_file(r"a\b\c", "1"),
        dos_file(r"empty\", ""),
        dos_file(r"d/e\f", "2"),
        file(r"g\h", "3"),
    ]);
}

#[test]
#[ignore = "needs unzip"]
fn a_unicode_path_counts_unless_it_is_stale() {
    let stale = Member {
        name: b"renamed".to_vec(),
        ..dos_file("old", "2").with_unicode_path("ancien")
    };
    assert_unpacked_alike(&[dos_file("??", "1").with_unicode_path("日本"), stale]);
}

#[test]
#[ignore = "needs unzip"]
fn names_from_unix_keep_their_bytes() {
    assert_unpacked_alike(&[file(b"caf\xe9", "1"), file("café", "2")]);
}

#[test]
#[ignore = "needs unzip"]
fn names_lose_control_characters_and_versions() {
    assert_unpacked_alike(&[
        file(b"a\nb\x7fc\xff", "1"),
        file("README;12", "2"),
        file("x;1/y;z", "3"),
        file("cut\0off", "4"),
    ]);
}

#[test]
#[ignore = "needs unzip"]
fn modes_count_only_from_some_systems() {
    let mut members = Vec::new();
    // Amiga, which is 1, has modes of its own.
    for system in [DOS].into_iter().chain(2..12).chain([13, 14, 16, 17, 19]) {
        for mode in [0o100_755, 0o100_655, 0o120_777, 0o120_644] {
            let member = file(format!("{system}-{mode:o}"), "target").with_mode(mode);
            members.push(Member { system, ..member });
        }
    }
    assert_unpacked_alike(&members);
}

#[test]
#[ignore = "needs unzip"]
fn odd_modes_give_files() {
    assert_unpacked_alike(&[
        file("pipe", "1").with_mode(0o010_600),
        directory("without-slash"),
        symlink("without-target", ""),
    ]);
}

#[test]
#[ignore = "needs unzip"]
fn a_volume_label_is_skipped() {
    let label = Member {
        attributes: 0x08,
        ..dos_file("DISK1", "")
    };
    assert_unpacked_alike(&[label, dos_file("a", "1")]);
}

/// Packs codes of nine bits, with the lowest bit first.
fn pack_nine_bits(codes: impl Iterator<Item = u16>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (number, code) in codes.enumerate() {
        let first_bit = number * 9;
        bytes.resize((first_bit + 9).div_ceil(8), 0);
        let [low, high] = (code << (first_bit % 8)).to_le_bytes();
        bytes[first_bit / 8] |= low;
        bytes[first_bit / 8 + 1] |= high;
    }
    bytes
}

#[test]
#[ignore = "needs unzip"]
fn the_methods_of_pkzip_1_are_read() {
    let content = "from 1990";
    // In shrink, the first 256 codes stand for themselves.
    let shrunk = Member {
        method: 1,
        data: pack_nine_bits(content.bytes().map(u16::from)),
        ..dos_file("shrunk", content)
    };
    // Implode starts with two trees, here of 64 codes with six bits. A set bit announces a literal.
    let tree = [3, 0xf5, 0xf5, 0xf5, 0xf5];
    let literals = pack_nine_bits(content.bytes().map(|byte| u16::from(byte) << 1 | 1));
    let imploded = Member {
        method: 6,
        data: [&tree[..], &tree, &literals].concat(),
        ..dos_file("imploded", content)
    };
    assert_unpacked_alike(&[shrunk, imploded]);
}
