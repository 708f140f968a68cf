//! The behaviours that need to list a remote or to change it.

use super::site::Site;

pub fn the_stored_files_are_those_of_the_format(site: &Site) {
    site.prints("stored format", "gar heap 1");
    site.same("stored names/v", "cat a/.gar/names/v");
    site.same("stored treeidx/$(gar hash d).garidx", "gar index d");
    site.ok("stored $(blob d/big) | cmp - d/big");
}

pub fn a_push_sends_only_what_is_missing(site: &Site) {
    assert_eq!(site.json("gar --heap a push v $W")["sent"]["files"], 0);

    // This is large enough to go in parts, and to be resumed.
    site.ok("seq 3000000 > d/large; gar --heap a add d --name v; remove $(blob d/a)");
    assert_eq!(site.json("gar --heap a push v $W")["sent"]["files"], 2);
    site.ok("stored $(blob d/large) | cmp - d/large");
    site.same("gar hash d", "gar --heap b pull v $R");
}

pub fn a_push_never_rolls_a_name_back(site: &Site) {
    site.ok("gar --heap b pull v $R
             echo newer > d/a
             gar --heap b add d --name v
             gar --heap b push v $W");
    site.says("gar --heap a push v $W", &["the name stays as it is"]);
    site.prints("gar cat --remote $R v:a", "newer");
}

pub fn ff_only_leaves_a_value_that_the_sender_never_had(site: &Site) {
    site.ok("gar --heap b add d/sub --name v");
    site.exits(1, "gar --heap b push v $W --ff-only");
    site.same("stored names/v", "cat a/.gar/names/v");

    site.says("gar --heap b push v $W", &["which this heap never had"]);
    site.prints("gar cat --remote $R v~1:a", "changed");
}

pub fn pushes_at_the_same_time_lose_no_value(site: &Site) {
    site.ok("for n in 1 2 3 4 5 6; do
                 mkdir heap$n data$n
                 echo $n > data$n/file
                 gar --heap heap$n add data$n --name v
             done
             for n in 1 2 3 4 5 6; do
                 gar --heap heap$n push v $W > id$n &
                 pushes+=($!)
             done
             for push in ${pushes[@]}; do wait $push; done");
    site.same(
        "sort id?",
        "stored names/v | tail -n +3 | cut -d' ' -f2 | sort",
    );
    site.ok("gar verify --remote $R");
}

pub fn a_damaged_local_blob_is_not_pushed(site: &Site) {
    site.ok("echo sound > d/more
             gar --heap a add d --name w
             chmod u+w a/.gar/$(blob d/more)
             echo SOUND > a/.gar/$(blob d/more)");
    site.fails("gar --heap a push w $W", &["more"]);
    site.ok("if stored $(blob d/more) || stored names/w; then exit 1; fi");
}

pub fn all_names_travel_with_their_histories(site: &Site) {
    site.ok("gar --heap a add d/sub --name 'é +%41&'");
    site.same("gar --heap a push --all $W", "gar --heap b pull --all $R");
    site.ok("diff -r a/.gar/names b/.gar/names; gar --heap b verify");
}

pub fn list_du_and_prefixes_see_all_that_is_there(site: &Site) {
    site.ok("gar --heap a push $(gar --heap a add d/sub) $W");
    let ids = "--json | grep -oE '[0-9a-f]{64}' | sort -u";
    for command in ["list", "du"] {
        site.same(
            &format!("gar --heap a {command} {ids}"),
            &format!("gar {command} --remote $R {ids}"),
        );
    }
    site.prints("gar cat --remote $R $(gar hash d/sub | cut -c-8):b", "two");
}

pub fn names_are_set_renamed_and_deleted(site: &Site) {
    site.ok("gar name --remote $R w v~1 -m label");
    site.shows("stored names/w", &[&site.ok("gar hash old"), "label"]);
    site.fails("gar name --remote $R --rename v w", &["already"]);
    site.fails("gar name --remote $R x $(gar hash d/sub)", &["snapshot"]);

    site.ok("gar name --remote $R --rename v x; gar name --remote $R --delete w");
    site.same("stored names/x", "cat a/.gar/names/v");
    site.ok("if stored names/v || stored names/w; then exit 1; fi");
    site.prints("gar cat --remote $R x~1:a", "one");
}

pub fn rm_and_gc_free_only_what_nothing_else_uses(site: &Site) {
    site.ok("gar rm --remote $R v~1; gar gc --remote $R $GC");
    site.ok("if stored $(blob old/a) || stored treeidx/$(gar hash old).garidx; then exit 1; fi");
    site.same("stored names/v", "tail -n 1 a/.gar/names/v");
    site.same("gar hash d", "gar --heap b pull v $R");
    site.ok("gar verify --remote $R; gar --heap a cat v~1:a");
}

pub fn prune_drops_old_values_and_keeps_the_current_one(site: &Site) {
    site.ok("echo third > d/a
             gar --heap a add d --name v
             gar --heap a push v $W
             gar name --remote $R kept v~2
             gar prune --remote $R v --keep 1
             gar gc --remote $R $GC");
    site.same("stored names/v", "tail -n 1 a/.gar/names/v");
    site.ok("echo changed > second; if stored $(blob second); then exit 1; fi");
    site.same("gar hash old", "gar --heap b pull kept $R");
    site.same("gar hash d", "gar --heap b pull v $R");
}

pub fn a_dry_run_changes_nothing(site: &Site) {
    site.ok("echo unused > unused; overwrite $(blob unused) < unused
             gar rm --remote $R --dry-run v~1
             gar prune --remote $R --dry-run v --keep 1
             gar gc --remote $R --dry-run");
    site.prints("stored $(blob unused)", "unused");
    site.ok("gar --heap b pull v $R --history; cmp a/.gar/names/v b/.gar/names/v");
}

pub fn gc_deletes_nothing_while_an_index_is_damaged(site: &Site) {
    site.ok("gar index old | sed -n 1,2p | overwrite treeidx/$(gar hash old).garidx");
    site.fails("gar gc --remote $R $GC", &[&site.ok("gar hash old")[..12]]);
    site.prints("stored $(blob old/a)", "one");
}

pub fn repair_sends_again_what_is_damaged_or_missing(site: &Site) {
    site.ok("echo CHANGED | overwrite $(blob d/a)
             remove $(blob d/big)
             echo nonsense | overwrite treeidx/$(gar hash old).garidx");
    site.exits(1, "gar verify --remote $R");
    site.ok("gar --heap a repair --remote $R; gar verify --remote $R");
    site.prints("stored $(blob d/a)", "changed");
    site.ok("gar --heap b pull v $R --history; gar --heap b verify");
}

pub fn repair_reports_what_nobody_has(site: &Site) {
    site.ok("gar --heap b add old; remove $(blob d/new); remove $(blob d/big)");
    let run = site.exits(1, "gar --heap b repair --remote $R");
    assert!(run.out.contains(":new"), "{run:?}");
    site.ok("stored $(blob d/big) | cmp - d/big");
}

pub fn a_later_format_is_not_written_to(site: &Site) {
    site.ok("echo 'gar heap 99' | overwrite format");
    for command in [
        "--heap a push v~1 $W --name v",
        "--heap a repair --remote $R",
        "name --remote $R --delete v",
        "rm --remote $R v",
        "gc --remote $R $GC",
    ] {
        site.fails(&format!("gar {command}"), &["format 99"]);
    }
    site.prints("stored format", "gar heap 99");
    site.same("stored names/v", "cat a/.gar/names/v");
}
