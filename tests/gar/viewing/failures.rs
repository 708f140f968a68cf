//! Remotes that are damaged, deny a read, or cannot be listed.

use super::Served;
#[cfg(feature = "s3")]
use super::reading::with_bucket;
use crate::support::{Sandbox, assert_lacks};

#[test]
fn a_web_server_refuses_a_listing_and_says_what_works() {
    let served = Served::new();
    for command in ["list", "du"] {
        served.fails(
            &format!("gar {command} --remote $(<url)"),
            &["a web server gives no listing", "a name or a full id"],
        );
    }
    served.fails(
        "gar ls $(gar hash d | cut -c-8) --remote $(<url)",
        &["a web server gives no listing", "full id"],
    );
}

#[cfg(feature = "s3")]
#[test]
fn a_key_that_may_not_list_is_told_so_and_can_still_read() {
    let (served, s3) = with_bucket();
    s3.before_each(|request| request.contains("list-type").then_some(403));
    for command in ["list", "du", "ls $(gar hash d | cut -c-8)"] {
        served.fails(
            &s3.script(&format!("gar {command} --remote s3://bucket/r")),
            &["does not let this user list", "full id"],
        );
    }
    served.prints(&s3.script("gar cat v:a --remote s3://bucket/r"), "changed");
}

#[test]
fn an_unknown_name_or_id_gets_a_plain_error() {
    let served = Served::new();
    served.ok("gar init other-heap");
    let id = "1".repeat(64);
    for (snap, words) in [
        ("other", "has no snapshot called other"),
        (&id, "has no snapshot 111111111111"),
    ] {
        for remote in ["www/r", "$(<url)"] {
            for command in [
                format!("gar ls {snap} --remote {remote}"),
                format!("gar --heap other-heap pull {snap} {remote}"),
            ] {
                let run = served.fails(&command, &[words]);
                assert_lacks(&run.err, "it is missing");
            }
        }
    }
}

#[test]
fn a_name_that_is_denied_is_not_called_missing() {
    let served = Served::new();
    served.write("fault", "403 names");
    for command in ["log v", "ls v", "ls v~1"] {
        let script = format!("gar {command} --remote $(<url)");
        served.fails(&script, &["cannot read a snapshot called v", "forbidden"]);
    }
}

#[cfg(feature = "s3")]
#[test]
fn an_id_does_not_stand_in_for_a_name_that_is_denied() {
    let (served, s3) = with_bucket();
    served.ok(&s3.script("gar name $(gar hash d | cut -c-4) v~1 --remote s3://bucket/r"));
    s3.before_each(|request| request.contains("/names/").then_some(403));
    served.fails(
        &s3.script("gar ls $(gar hash d | cut -c-4) --remote s3://bucket/r"),
        &["may not be read"],
    );
}

#[test]
fn the_log_of_a_path_does_not_pass_over_a_value_that_is_denied() {
    let served = Served::new();
    served.write("fault", format!("403 {}", served.id_of("d1")));
    served.fails("gar log v:a --remote $(<url)", &["forbidden"]);
}

#[test]
fn a_name_in_a_directory_that_cannot_be_read_is_not_called_missing() {
    let served = Served::in_sandbox(Sandbox::unprivileged());
    served.ok("chmod 0 www/r/names");
    for command in ["log v", "log v:a", "ls v", "list"] {
        served.fails(
            &format!("gar {command} --remote www/r"),
            &["ermission denied"],
        );
    }
    served.ok("chmod 755 www/r/names");
}

#[test]
fn a_path_does_not_stand_in_for_a_name_that_could_not_be_read() {
    let served = Served::new();
    served.ok("cp -a d1 v");
    served.write("fault", "401 names");
    served.fails("gar diff v ./v --remote $(<url)", &["wants a login"]);
    served.write("fault", "403 names");
    served.says(
        "gar diff v ./v --remote $(<url)",
        &["taken as a path", "forbidden"],
    );
}

#[test]
fn no_byte_of_a_damaged_file_is_printed() {
    let served = Served::new();
    served.ok("seq 500000 > d/big; gar --heap ours add d --name v; gar --heap ours push v www/r");
    served.damage_blob_of("d/big");
    for remote in ["$(<url)", "www/r"] {
        let run = served.fails(
            &format!("gar cat v:big --remote {remote}"),
            &["big", "wrong content"],
        );
        assert_eq!(run.out, "");
    }
    served.prints(&format!("find {} -name 'blob-*'", super::CACHE), "");
}

#[test]
fn a_file_that_arrives_wrong_once_is_fetched_again() {
    let served = Served::new();
    served.write("fault", "long blobcas 1");
    served.ok("gar cat v:big --remote $(<url) | cmp - d/big");
    served.write("fault", "long blobcas/ 1");
    served.ok("gar restore v:new copy --remote $(<url); cmp copy d/new");
}

#[test]
fn a_wrong_size_in_the_index_is_an_error_even_if_it_is_zero() {
    for size in [0, 7, 9] {
        let served = Served::new();
        served.misstate_size_of_a(size);
        for command in ["cat v:a", "restore v:a copy"] {
            let run = served.fails(&format!("gar {command} --remote www/r"), &["bytes"]);
            assert_eq!(run.out, "");
        }
        served.ok("test ! -e copy");
    }
}

#[test]
fn a_patch_fails_if_the_remote_does_not_give_a_file_of_its_snapshot() {
    let served = Served::new();
    served.write("fault", "403 blobcas");
    served.fails(
        "gar diff v~1 v --patch --remote $(<url)",
        &["cannot fetch", "forbidden"],
    );
}

#[test]
fn the_log_of_a_path_passes_over_a_lost_value_with_a_warning() {
    let served = Served::new();
    served.ok("rm www/r/treeidx/$(gar hash d1).garidx");
    let log = served.says(
        "gar log v:a --remote $(<url)",
        &["warning", "cannot read the snapshot"],
    );
    assert_lacks(&log, "v~1");
    served.fails(
        "gar log v:sub/b --remote $(<url)",
        &["in any readable value"],
    );
}

#[cfg(feature = "s3")]
#[test]
fn a_damaged_index_is_listed_without_totals_and_nothing_counts_as_unused() {
    let (served, s3) = with_bucket();
    served.ok("echo junk > s3/bucket/r/treeidx/$(gar hash d1).garidx");
    let list = served.says(&s3.script("gar list --remote s3://bucket/r"), &["warning"]);
    assert_eq!(list.matches('?').count(), 2, "{list}");
    let usage = served.json(&s3.script("gar du --remote s3://bucket/r"));
    assert_eq!(usage["unused"], 0);
}
