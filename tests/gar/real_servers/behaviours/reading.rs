//! The behaviours that need only to read files by their paths, which a web server allows too.

use super::site::Site;
use crate::support::{assert_has, assert_lacks};

/// Keeps the size of `d/a`, so that only its id can tell.
const DAMAGE_BLOB: &str = "echo CHANGED | overwrite $(blob d/a)";

pub fn a_pull_gives_the_files_and_the_id_that_git_gives(site: &Site) {
    let id = site.quiet("gar --heap b pull v $R");
    assert_eq!(id, site.git_id("d", "sha256"));
    site.ok("diff -r --no-dereference d $(gar --heap b path v); gar --heap b verify");
}

pub fn a_pull_takes_an_earlier_value_a_part_or_an_index_file(site: &Site) {
    site.same("gar hash d/sub", "gar --heap b pull v:sub $R");
    site.same("gar hash old", "gar --heap b pull v~1 $R");
    site.ok("gar --heap a index v > v.garidx");
    site.same("gar hash d", "gar --heap b pull v.garidx $R");
    site.ok("gar --heap b verify");
}

pub fn a_pull_brings_a_history_line_for_line(site: &Site) {
    site.quiet("gar --heap b pull v $R --history");
    site.same("cat a/.gar/names/v", "cat b/.gar/names/v");
    site.prints("gar --heap b cat v~1:a", "one");
}

pub fn a_name_with_awkward_characters_stays_text(site: &Site) {
    let name = "'é 1+2%41#?&$(x)<\"[*]'";
    site.ok(&format!("gar --heap a push v~1 $W --name {name}"));
    site.same("gar hash old", &format!("gar --heap b pull {name} $R"));
    site.prints(&format!("gar cat --remote $R {name}:a"), "one");
}

pub fn commands_that_read_print_what_they_print_on_the_heap(site: &Site) {
    for command in [
        "log v",
        "log v:a",
        "log v --json",
        "ls -r v",
        "ls v~1:sub",
        "cat v:big",
        "cat v~1:a",
        "index v",
        "diff v~1 v",
        "diff --patch v~1 v",
        "diff --stat v~1 v",
    ] {
        site.same(
            &format!("gar --heap a {command}"),
            &format!("gar {command} --remote $R"),
        );
    }
}

pub fn reading_makes_no_heap(site: &Site) {
    site.ok("gar cat --remote $R v:a; gar checkout --remote $R v out; gar verify --remote $R v");
    site.prints("find . ~ -name treecas", "./a/.gar/treecas");
}

pub fn a_configured_remote_goes_before_a_slash(site: &Site) {
    site.ok("gar --heap b remote add origin $R; gar --heap b add old --name mine");
    site.prints("gar --heap b cat origin/v:new", "new");
    site.same(
        "gar --heap a diff --patch v~1 v",
        "gar --heap b diff --patch mine origin/v",
    );
}

pub fn checkout_and_restore_write_the_files(site: &Site) {
    site.ok("gar checkout --remote $R v out; gar restore --remote $R v:sub part");
    assert_eq!(site.git_id("out", "sha256"), site.git_id("d", "sha256"));
    site.ok("diff -r d/sub part");

    site.ok("echo mine > file");
    site.fails("gar restore --remote $R v:a file", &["--force"]);
    site.prints("cat file", "mine");
}

pub fn a_name_that_has_moved_is_read_afresh(site: &Site) {
    site.prints("gar cat --remote $R v:a", "changed");
    site.ok("echo again > d/a; gar --heap a add d --name v; gar --heap a push v $W");
    site.prints("gar cat --remote $R v:a", "again");
}

pub fn what_is_not_there_is_named(site: &Site) {
    site.fails(
        "gar ls --remote $R other",
        &["has no snapshot called other"],
    );
    site.fails("gar ls --remote $R v~2", &["the oldest value is v~1"]);
    site.fails("gar cat --remote $R v:other", &["other"]);
    site.fails("gar ls --remote $R-other v", &["r-other"]);
}

pub fn a_damaged_blob_is_never_served(site: &Site) {
    site.ok(DAMAGE_BLOB);
    let cat = site.fails("gar cat --remote $R v:a", &["wrong content"]);
    assert_eq!(cat.out, "");
    site.fails("gar checkout --remote $R v out", &["wrong content"]);
    site.fails("gar --heap b pull v $R", &["wrong content"]);
    site.prints("grep -rlx CHANGED b out ~/.cache 2> /dev/null || true", "");
}

pub fn a_missing_blob_stops_a_pull_and_sets_no_name(site: &Site) {
    site.ok("remove $(blob d/new)");
    site.fails("gar --heap b pull v $R", &["cannot fetch new", "blobcas"]);
    site.prints("ls b/.gar/names", "");
    site.same("gar hash old", "gar --heap b pull v~1 $R");
}

pub fn verify_names_the_paths_that_damage_hits(site: &Site) {
    site.quiet("gar verify --remote $R v");
    site.ok(&format!("{DAMAGE_BLOB}; remove $(blob d/new)"));
    let report = site.exits(1, "gar verify --remote $R v").out;
    assert_has(&report, &[":a", ":new"]);
    assert_lacks(&report, ":big");
    site.ok("gar verify --remote $R v~1");
}

pub fn a_heap_is_repaired_from_it(site: &Site) {
    site.ok("chmod u+w a/.gar/$(blob d/a); echo CHANGED > a/.gar/$(blob d/a)");
    site.exits(1, "gar --heap a verify");
    site.ok("gar --heap a repair --from $R; gar --heap a verify");
    site.prints("gar --heap a cat v:a", "changed");
}

pub fn a_later_format_is_refused(site: &Site) {
    site.ok("echo 'gar heap 99' | overwrite format");
    site.fails("gar --heap b pull v $R", &["format 99"]);
    site.fails("gar ls --remote $R v", &["format 99"]);
}
