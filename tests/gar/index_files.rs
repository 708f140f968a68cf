//! The garidx reader takes what editors make of a file, and nothing that changes the tree.

use std::sync::LazyLock;

use crate::support::{Sandbox, as_people_save};

/// The index of the sample, with one more file whose name has spaces and an accent.
static CLEAN: LazyLock<String> = LazyLock::new(|| {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("echo x > 'd/café au lait'; gar index d > clean");
    sandbox.read_text("clean")
});

/// The line of `CLEAN` for `path`, with its line feed.
fn line_of(path: &str) -> &'static str {
    let field = format!(" {path} ");
    let mut lines = CLEAN.split_inclusive('\n');
    lines.find(|line| line.contains(&field)).unwrap()
}

fn id_of(path: &str) -> &'static str {
    line_of(path).split_whitespace().last().unwrap()
}

#[track_caller]
fn assert_reads_as_clean(saved: impl AsRef<[u8]>) {
    let sandbox = Sandbox::new();
    sandbox.write("saved", saved);
    sandbox.prints("gar index saved", CLEAN.trim_end());
}

#[test]
fn an_index_reads_the_same_however_it_was_saved() {
    for (how, saved) in as_people_save(&CLEAN) {
        println!("{how}");
        assert_reads_as_clean(saved);
    }
}

#[test]
fn the_header_may_lack_its_comment_sign() {
    assert_reads_as_clean(CLEAN.strip_prefix("# ").unwrap());
}

#[test]
fn the_padding_may_differ() {
    assert_reads_as_clean(CLEAN.replace("\n   ", "\n"));
}

#[test]
fn ids_may_be_in_hex() {
    let index = gar::Index::parse(CLEAN.as_bytes()).unwrap();
    let mut in_hex = String::from("# garidx v1\n");
    for (entry, line) in index.entries().zip(CLEAN.lines().skip(1)) {
        let (fields, _base58_id) = line.rsplit_once(' ').unwrap();
        in_hex += &format!("{fields} {}\n", entry.id());
    }

    assert_reads_as_clean(in_hex);
}

#[test]
fn a_name_with_a_line_break_survives_crlf() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"mkdir d
                 touch d/$'a\nb' d/c
                 gar index d > clean
                 sed 's/$/\r/' clean > crlf");
    sandbox.ok("gar index crlf | cmp - clean");
}

#[track_caller]
fn assert_refused(broken: &str, message: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("broken", broken);
    sandbox.fails("gar ls broken", &["broken: ", message]);
}

#[test]
fn a_changed_id_is_caught_at_its_directory() {
    let broken = CLEAN.replace(id_of("./sub/b"), id_of("./a"));
    assert_refused(&broken, "line 8: the id of the directory sub/");
}

#[test]
fn a_file_that_ends_within_a_line_is_cut_off() {
    assert_refused(&CLEAN[..CLEAN.len() - 30], "line 11: the file is cut off");
}

#[test]
fn a_file_without_its_last_line_is_cut_off() {
    assert_refused(&CLEAN.replace(line_of("./sub/deep/c"), ""), "cut off");
}

#[test]
fn conflict_markers_are_named() {
    let line = line_of("./a");
    let broken = CLEAN.replace(line, &format!("<<<<<<< HEAD\n{line}"));
    assert_refused(&broken, "line 3: the file has conflict markers");
}

#[test]
fn an_absolute_path_is_refused() {
    let broken = CLEAN.replace("3 ./a ", "2 /a ");
    assert_refused(&broken, "line 3: the path /a is absolute");
}

#[test]
fn a_path_that_leads_out_is_refused() {
    let broken = CLEAN.replace("3 ./a ", "6 ./../a ");
    assert_refused(&broken, "line 3: the path ./../a has `..`");
}

#[test]
fn a_repeated_path_is_refused() {
    let line = line_of("./a");
    let broken = CLEAN.replace(line, &line.repeat(2));
    assert_refused(&broken, "line 4: the path a is there twice");
}

#[test]
fn a_path_under_a_symlink_is_refused() {
    let broken = CLEAN.replace("5 ./run ", "8 ./link/x ");
    assert_refused(&broken, "line 7: the path ./link/x is under a symlink");
}

#[test]
fn a_wrong_path_length_is_refused() {
    assert_refused(&CLEAN.replace("3 ./a ", "4 ./a "), "line 3: the length");
}

#[test]
fn a_later_version_asks_for_an_upgrade() {
    assert_refused(&CLEAN.replace("v1", "v2"), "upgrade gar");
}

#[test]
fn another_kind_of_file_is_refused() {
    assert_refused("name,label\n", "not a garidx file");
}

#[test]
fn an_empty_file_is_refused() {
    assert_refused("", "empty");
}

#[test]
fn a_wrong_size_is_caught_when_the_blob_is_at_hand() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar index v | sed 's,./a 100644 4 ,./a 100644 5 ,' > sized");
    for command in [
        "gar checkout sized out",
        "gar cat sized:a",
        "gar name x sized",
    ] {
        sandbox.fails(command, &["gives a 5 bytes", "has 4"]);
    }
}
