//! An input without an end meets a stated limit, in bounded memory.

use std::sync::LazyLock;

use crate::support::{CAPPED, Sandbox, as_people_save};

/// Prints the header and the root line of the sample's index.
const INDEX_START: &str = "gar index d | sed -n 1,2p";

/// Prints lines of 80 spaces without end.
const BLANK_LINES: &str = "yes \"$(printf %80s)\"";

/// An import of what `producer` prints fails with `words`, and stores no snapshot.
#[track_caller]
fn assert_refused(producer: &str, words: &[&str]) {
    let sandbox = Sandbox::new().with_sample();
    sandbox.fails(
        &format!("exec < <({producer}); {CAPPED} gar import -"),
        words,
    );
    sandbox.prints("find .gar/treecas .gar/treeidx -mindepth 1", "");
}

#[test]
fn a_device_of_zeros_is_no_empty_tar() {
    Sandbox::new().fails(
        &format!("{CAPPED} gar import /dev/zero"),
        &["/dev/zero", "limit of 1 GiB"],
    );
}

#[test]
fn a_compressed_stream_of_zeros_is_refused() {
    assert_refused("zstd -q < /dev/zero", &["limit of 1 GiB"]);
}

#[test]
fn a_pack_of_zeros_is_refused() {
    assert_refused(
        r"printf 'PACK\0\0\0\2\0\0\0\1'; cat /dev/zero",
        &["limit of 1 GiB"],
    );
}

#[test]
fn a_plain_tar_ends_at_its_marker() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.same(
        &format!("exec < <(tar -c -C d .; cat /dev/zero); {CAPPED} gar import -"),
        "gar hash d",
    );
}

#[test]
fn an_index_that_repeats_a_line_is_refused_at_that_line() {
    assert_refused(
        &format!("{INDEX_START}; yes \"$(gar index d | sed -n 3p)\""),
        &["line 4", "twice"],
    );
}

#[test]
fn an_index_of_blank_lines_is_refused() {
    assert_refused(
        &format!("{INDEX_START}; {BLANK_LINES}"),
        &["limit of 64 MiB"],
    );
}

#[test]
fn an_index_with_an_endless_line_is_refused() {
    assert_refused(&format!("{INDEX_START}; cat /dev/zero"), &["line 3"]);
}

#[test]
fn an_index_with_an_endless_path_is_refused() {
    assert_refused(
        &format!(
            "{INDEX_START}
             printf '999999999999 ./'
             yes"
        ),
        &["limit of 99,999 bytes"],
    );
}

#[test]
fn an_index_of_ever_new_entries_is_refused() {
    // Long names fill the memory with few lines.
    let entries = format!(
        "seq -f '90012 ./{}%010.0f 100644 0 {}' 1 inf",
        "x".repeat(90_000),
        "0".repeat(64)
    );
    assert_refused(
        &format!("{INDEX_START}; {entries}"),
        &["limit of this process's memory"],
    );
}

#[test]
fn every_command_that_takes_an_index_has_the_limits() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.fails(
        &format!("{CAPPED} gar diff d <({INDEX_START}; {BLANK_LINES})"),
        &["limit of 64 MiB"],
    );
}

/// The text of an index that is too long to be read in one piece.
///
/// Its names lie outside the basic plane, so that UTF-16 has pairs for a piece to end between.
static LONG_INDEX: LazyLock<String> = LazyLock::new(|| {
    let sandbox = Sandbox::new();
    let name = "\u{1f600}".repeat(60);
    sandbox.ok(&format!(
        "mkdir d
         cd d
         seq -f '{name}%.0f' 9000 | xargs touch"
    ));
    sandbox.ok("gar index d") + "\n"
});

#[test]
fn a_long_index_reads_the_same_across_its_pieces() {
    let sandbox = Sandbox::new();
    for (how, text) in as_people_save(&LONG_INDEX) {
        sandbox.write("saved", text);
        assert_eq!(sandbox.ok("gar index ./saved") + "\n", *LONG_INDEX, "{how}");
    }
}

#[test]
fn lines_are_counted_across_the_pieces_of_a_long_index() {
    let sandbox = Sandbox::new();
    sandbox.write("sound", LONG_INDEX.as_bytes());
    sandbox.ok("sed '8000s/100644/100645/' sound > broken");
    sandbox.fails("gar index ./broken", &["line 8000: "]);
}
