//! The cache of what was fetched.

use super::{CACHE, Served, damage};
use crate::support::{KILLED, Sandbox};

const CAT_BIG: &str = "gar cat v:big --remote $(<url) | cmp - d/big";

/// Adds the file `huge`, which is too large to be held in memory, to `v`.
fn with_huge_file(served: Served) -> Served {
    served
        .ok("truncate -s 65M d/huge; gar --heap ours add d --name v; gar --heap ours push v www/r");
    served
}

#[test]
fn a_second_read_asks_only_for_the_format_and_the_name() {
    let served = Served::new();
    served.ok(&format!("{CAT_BIG}; : > requests; {CAT_BIG}"));
    served.prints("cut -d' ' -f2 requests | xargs", "/r/format /r/names/v");
}

#[test]
fn a_snapshot_that_the_remote_has_removed_is_not_shown_from_the_cache() {
    let served = Served::new();
    served.ok("gar ls $(gar hash d) --remote $(<url); rm www/r/treeidx/*");
    served.fails(
        "gar ls $(gar hash d) --remote $(<url)",
        &["has no snapshot"],
    );
}

#[test]
fn the_cache_is_private_whatever_the_umask() {
    let served = Served::new();
    served.ok(&format!("umask 0; {CAT_BIG}"));
    served.prints("find ~/.cache -perm /077", "");
}

#[test]
fn only_an_absolute_xdg_cache_home_moves_it() {
    let served = Served::new();
    served.ok(&format!("export XDG_CACHE_HOME=$PWD/c; {CAT_BIG}"));
    served.ok("test -d c/gar/fetched; test ! -e ~/.cache");
    served.ok(&format!("export XDG_CACHE_HOME=relative; {CAT_BIG}"));
    served.ok(&format!("test -d {CACHE}; test ! -e relative"));
}

#[test]
fn a_damaged_file_in_it_is_replaced() {
    let served = Served::new();
    served.ok(CAT_BIG);
    served.ok(&damage(&format!("{CACHE}/blob-*")));
    served.quiet(CAT_BIG);
    served.ok(&format!("cmp {CACHE}/blob-* d/big"));
}

#[test]
fn a_changed_size_in_a_cached_index_is_noticed() {
    let served = Served::new();
    let listing = served.ok("gar ls v --remote $(<url)");
    served.ok(&format!(
        "grep -qa 588895 {CACHE}/index-*; sed -i s/588895/588896/ {CACHE}/index-*"
    ));
    served.prints("gar ls v --remote $(<url)", &listing);
}

#[test]
fn an_index_with_a_wrong_size_does_not_outlive_the_remotes_repair() {
    let served = Served::new();
    served.misstate_size_of_a(0);
    served.fails("gar cat v:a --remote $(<url)", &["0 bytes"]);
    served.ok("cp -f index.before www/r/treeidx/$(gar hash d).garidx");
    served.prints("gar cat v:a --remote $(<url)", "changed");
}

#[test]
fn one_remotes_index_is_not_used_for_another() {
    let served = Served::new();
    served.ok("cp -a www/r www/r2");
    served.misstate_size_of_a(3);
    served.ok("gar ls v --remote $(<url)");
    served.prints("gar cat v:a --remote $(<url)2", "changed");
}

#[test]
fn processes_that_share_a_small_cache_get_their_files_and_keep_it_within_its_size() {
    let served = Served::new();
    served.ok("for n in $(seq 12); do seq $n 5000 > d/f$n; done
               gar --heap ours add d --name v
               gar --heap ours push v www/r");
    served.quiet(
        "export GAR_CACHE_SIZE=100kB
         seq 12 | sed p | xargs -P8 -I{} sh -c 'gar cat v:f{} --remote $(cat url) | cmp - d/f{}'",
    );
    let bytes = served.number(&format!("cat {CACHE}/* | wc -c"));
    assert!((20_000..=100_000).contains(&bytes), "{bytes}");
}

#[test]
fn a_file_that_several_processes_want_is_fetched_once() {
    let served = Served::new();
    served.write("fault", "slow blobcas");
    served.ok("seq 6 | xargs -P6 -I{} sh -c 'gar cat v:big --remote $(cat url) | cmp - d/big'");
    assert_eq!(served.count_requests("blobcas"), 1);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "needs the fault hooks of a debug build"
)]
fn a_kill_at_any_write_leaves_a_cache_that_works() {
    let served = Served::new();
    let mut kills = 0;
    loop {
        let rule = format!("write:{}:kill", kills + 1);
        let script =
            format!("rm -rf ~/.cache; GAR_FAULT={rule} gar cat v:big --remote $(<url) > out");
        if served.run(&script).status != KILLED {
            break;
        }
        kills += 1;
        served.quiet(CAT_BIG);
    }
    assert!(kills >= 4, "{kills}");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "needs the fault hooks of a debug build"
)]
fn a_full_disk_under_the_cache_does_not_stop_a_read() {
    let served = Served::new();
    served.ok("gar ls v --remote $(<url)");
    // The first write is that of the running total, and the second that of the content.
    for write in [1, 2] {
        let script = format!("GAR_FAULT=write:{write}:{} {CAT_BIG}", libc::ENOSPC);
        served.says(&script, &["the cache cannot be used"]);
        served.prints(&format!("find {CACHE} -name 'blob-*'"), "");
    }
}

#[test]
fn a_size_of_zero_turns_it_off() {
    let served = Served::new();
    served.quiet(&format!("GAR_CACHE_SIZE=0 {CAT_BIG}; test ! -e ~/.cache"));
}

#[test]
fn a_size_that_makes_no_sense_is_an_error() {
    let served = Served::new();
    served.fails(
        "GAR_CACHE_SIZE=plenty gar ls v --remote $(<url)",
        &["GAR_CACHE_SIZE", "plenty"],
    );
}

#[test]
fn a_read_goes_on_with_a_note_where_there_can_be_no_cache() {
    let served = Served::in_sandbox(Sandbox::unprivileged());
    served.ok("mkdir locked; chmod 500 locked");
    for setting in [
        "unset HOME",
        "export XDG_CACHE_HOME=$PWD/locked",
        "export XDG_CACHE_HOME=$PWD/url",
        "export XDG_CACHE_HOME=$PWD/www/r",
    ] {
        let run = served.exits(0, &format!("{setting}; {CAT_BIG}"));
        assert_eq!(
            run.err.matches("the cache cannot be used").count(),
            1,
            "{}",
            run.err
        );
    }
    served.ok("test ! -e www/r/gar");
}

#[test]
fn a_huge_file_that_the_cache_cannot_take_is_refused_and_can_be_restored() {
    let served = with_huge_file(Served::new());
    served.fails(
        "GAR_CACHE_SIZE=1MB gar cat v:huge --remote $(<url)",
        &["huge", "GAR_CACHE_SIZE", "gar restore"],
    );
    served.fails(
        "XDG_CACHE_HOME=$PWD/url gar cat v:huge --remote $(<url)",
        &["huge", "XDG_CACHE_HOME", "gar restore"],
    );
    assert_eq!(served.count_requests("blobcas"), 0);
    served.ok("GAR_CACHE_SIZE=1MB gar restore v:huge copy --remote $(<url); cmp copy d/huge");
}
