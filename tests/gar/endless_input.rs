//! An input without an end meets a stated limit, in bounded memory.

use crate::support::{CAPPED, Sandbox, as_people_save};

const INDEX_START: &str = "gar index d | sed -n 1,2p";

#[track_caller]
fn assert_refused(producer: &str, words: &[&str]) {
    let s = Sandbox::new();
    s.sample().fails(
        &format!("exec < <({producer}); {CAPPED} gar import -"),
        words,
    );
    assert_eq!(s.ok("find .gar/treecas .gar/treeidx -mindepth 1"), "");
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
    let s = Sandbox::new();
    s.sample().same(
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
fn an_index_of_blank_lines_or_of_one_line_is_refused() {
    assert_refused(
        &format!("{INDEX_START}; yes '{:80}'", ""),
        &["limit of 64 MiB"],
    );
    assert_refused(&format!("{INDEX_START}; cat /dev/zero"), &["line 3"]);
    assert_refused(
        &format!("{INDEX_START}; printf '999999999999 ./'; yes"),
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
    let s = Sandbox::new();
    s.sample().fails(
        &format!("{CAPPED} gar diff d <({INDEX_START}; yes '{:80}')", ""),
        &["limit of 64 MiB"],
    );
}

#[test]
fn a_long_index_reads_the_same_across_its_pieces() {
    let s = Sandbox::new();
    // Outside the basic plane, so that UTF-16 has pairs for a piece to end between.
    let name = "\u{1f600}".repeat(60);
    s.ok(&format!(
        "mkdir d; cd d; seq -f '{name}%.0f' 9000 | xargs touch"
    ));
    let index = s.ok("gar index d") + "\n";
    for (how, text) in as_people_save(&index) {
        s.write("saved", text);
        assert_eq!(s.ok("gar index ./saved") + "\n", index, "{how}");
    }
    s.fails(
        "gar index d | sed '8000s/100644/100645/' > broken; gar index ./broken",
        &["line 8000: "],
    );
}
