//! What `--remote` and `R/SNAP` stand for.

use super::Served;
use crate::support::assert_lacks;

#[test]
fn a_snapshot_at_a_configured_remote_is_r_slash_snap() {
    let served = Served::new();
    served.prints("cd theirs; gar cat origin/v~1:sub/b", "two");
    served.prints("cd theirs; gar cat origin/$(gar hash ../d):a", "changed");
    served.same("cd theirs; gar index origin/v", "gar index d");
    served.prints("cd theirs; gar cat v:a --remote origin", "changed");
}

#[test]
fn a_log_labels_the_values_as_other_commands_take_them() {
    let served = Served::new();
    served.prints(
        "cd theirs; gar log origin/v | cut -d' ' -f1 | xargs",
        "origin/v~0 origin/v~1",
    );
    served.shows("cd theirs; gar log origin/v:new", &["origin/v~0", "added"]);
    served.same(
        "cd theirs; gar log origin/v --json",
        "cd ours; gar log v --json",
    );
}

#[test]
fn the_sides_of_a_diff_can_be_in_different_places() {
    let served = Served::new();
    served.ok("cd theirs; gar remote add disk ../www/r; gar add ../d1 --name mine");
    for sides in ["mine origin/v", "disk/v~1 origin/v", "origin/v~1 ../d"] {
        served.same(
            &format!("cd theirs; gar diff {sides} --patch"),
            "cd ours; gar diff v~1 v --patch",
        );
    }
}

#[test]
fn a_remote_that_is_named_twice_is_opened_once() {
    let served = Served::new();
    served.exits(1, "cd theirs; gar diff origin/v~1 origin/v --exit-code");
    assert_eq!(served.count_requests("format"), 1);
}

#[test]
fn a_merge_takes_sides_at_a_remote() {
    let served = Served::new();
    served.ok("cp -a d1 mine; echo mine | tee mine/extra > d/extra");
    served.same(
        "cd theirs; gar merge origin/v~1 ../mine origin/v",
        "gar index d",
    );
}

#[test]
fn an_existing_path_stays_the_path_with_a_note_and_no_request() {
    let served = Served::new();
    served.ok("cd theirs; mkdir origin; gar index ../d1 > origin/v; cp -a ../d1 origin/w");
    let listing = served.says("cd theirs; gar ls origin/v:sub", &["taken as a path"]);
    assert_eq!(listing, served.ok("cd ours; gar ls v~1:sub"));
    served.says(
        "cd theirs; gar diff origin/w ../d1 --exit-code",
        &["taken as a path"],
    );
    assert_eq!(served.count_requests("GET"), 0);
    served.prints("cd theirs; gar cat origin/v~0:a", "changed");
}

#[test]
fn a_directory_does_not_hide_the_remote_from_a_command_that_takes_none() {
    let served = Served::new();
    served.prints(
        "cd theirs; mkdir -p origin/v; gar cat origin/v:a",
        "changed",
    );
}

#[test]
fn a_path_works_although_the_configuration_is_broken() {
    let served = Served::new();
    served.ok("cd theirs; mkdir origin; gar index ../d > origin/x; echo '[[' > .gar/config.toml");
    served.shows("cd theirs; gar ls origin/x", &["new"]);
    served.fails("cd theirs; gar ls origin/v", &["config.toml"]);
}

#[test]
fn a_slash_in_place_of_the_colon_gets_a_hint() {
    let served = Served::new();
    served.fails(
        "cd theirs; gar ls origin/v/sub",
        &["did you mean origin/v:sub?"],
    );
}

#[test]
fn a_remotes_name_in_place_of_a_snapshot_gets_a_hint() {
    let served = Served::new();
    for command in [
        "ls origin",
        "ls origin/",
        "cat origin:v",
        "log origin",
        "verify origin",
    ] {
        served.fails(
            &format!("cd theirs; gar {command}"),
            &["origin/SNAP", "`gar list --remote origin`"],
        );
    }
}

#[test]
fn a_name_that_a_remote_has_too_keeps_the_hint_about_a_wrong_path() {
    let served = Served::new();
    served.ok("cd ours; gar remote add v ../www/r");
    for command in ["ls", "log"] {
        served.fails(
            &format!("cd ours; gar {command} v:nothing"),
            &["`gar ls -r v`"],
        );
    }
}

#[test]
fn a_url_in_place_of_a_snapshot_gets_a_hint_without_its_password() {
    let served = Served::new();
    for command in ["ls", "log"] {
        let script = format!("cd theirs; gar {command} $(sed 's|//|//me:s3cret@|' ../url)/v");
        let run = served.fails(&script, &["is a URL", "--remote"]);
        assert_lacks(&run.err, "s3cret");
    }
}

#[test]
fn a_transfer_that_starts_with_the_remote_gets_the_right_order() {
    let served = Served::new();
    for command in ["push origin", "pull origin", "pull origin v"] {
        served.fails(
            &format!("cd theirs; gar {command}"),
            &["the snapshot comes first", "--all REMOTE"],
        );
    }
}

#[test]
fn a_misplaced_remote_flag_is_not_corrected_to_the_heaps_flag() {
    let served = Served::new();
    for command in ["push v --remote origin", "--remote origin list"] {
        let run = served.fails(&format!("gar {command}"), &["`gar list --remote origin`"]);
        assert_lacks(&run.err, "--repo");
        assert_lacks(&run.err, "--heap");
    }
}

#[test]
fn a_word_that_is_a_name_there_and_a_path_here_is_refused() {
    let served = Served::new();
    served.fails(
        "mkdir v; gar diff v d --remote $(<url)",
        &["both a snapshot and a path"],
    );
}

#[test]
fn a_command_that_needs_the_files_gives_the_pull_to_run_and_works_after_it() {
    let served = Served::new();
    let commands = [
        "gar path origin/v",
        "gar export tar origin/v v.tar",
        "gar export git origin/v repo",
        "gar name release origin/v",
        "gar checkout origin/v w --link",
    ];
    for command in commands {
        served.fails(&format!("cd theirs; {command}"), &["`gar pull origin/v`"]);
    }
    served.ok("cd theirs; gar pull origin/v");
    for command in commands {
        served.ok(&format!("cd theirs; {command}"));
    }
    served.same("cd theirs; gar path origin/v", "cd theirs; gar path v");
    assert!(served.number("stat -c %h theirs/w/a") > 1);
}

#[test]
fn a_pulled_part_serves_a_command_that_needs_its_files() {
    let served = Served::new();
    served.ok("cd theirs; gar pull origin/v:sub; gar pull origin/v:new");
    served.prints("cd theirs; cat $(gar path origin/v:sub)/deep/c", "three");
    served.prints("cd theirs; cat $(gar path origin/v:new)", "new");
}

#[test]
fn a_command_that_changes_the_heap_does_not_take_a_remotes_snapshot_for_its_own() {
    let served = Served::new();
    served.ok("cd theirs; gar pull origin/v");
    for command in [
        "rm origin/v",
        "prune origin/v --keep 1",
        "name --delete origin/v",
    ] {
        served.fails(
            &format!("cd theirs; gar {command}"),
            &["write only v, and give --remote origin"],
        );
    }
    served.fails(
        "cd theirs; gar push origin/v ../other",
        &["gar push SNAP REMOTE"],
    );
    served.prints(
        "cd theirs; gar cat v:a; gar cat origin/v:new",
        "changed\nnew",
    );
}

#[test]
fn verify_checks_the_remotes_copy_and_not_the_heaps() {
    let served = Served::new();
    served.ok("cd ours; gar remote add disk ../www/r; gar verify disk/v disk/v~1");
    served.damage_blob_of("d/a");
    served.exits(1, "cd ours; gar verify disk/v");
    served.fails("cd ours; gar verify v disk/v", &["one heap or one remote"]);
}

#[test]
fn hash_says_where_the_id_of_a_remotes_snapshot_is() {
    let served = Served::new();
    served.fails(
        "cd theirs; gar hash origin/v",
        &["gar index origin/v", "gar pull origin/v"],
    );
}

#[test]
fn a_remotes_name_needs_a_heap_and_none_is_made() {
    let served = Served::new();
    served.fails("gar ls v --remote origin", &["no heap", "URL or path"]);
    served.fails("gar list --remote ./nowhere", &["no remote"]);
    served.ok("test ! -e .gar; test ! -e nowhere");
}

#[test]
fn a_hint_repeats_the_remote_without_its_password() {
    let served = Served::new();
    let with_login = "$(sed 's|//|//me:s3cret@|' url)";
    for command in ["ls v:nothing", "checkout v w --link"] {
        let run = served.fails(
            &format!("gar {command} --remote {with_login}"),
            &["127.0.0.1"],
        );
        assert_lacks(&run.err, "s3cret");
    }
}
