//! `repair` mends from any good copy, and loses no damaged byte.

use crate::support::{Sandbox, assert_has};
use crate::verifying::{BLOB_HARMS, harm_blob, two_snapshots};

const LINKED: &str = "[ -z \"$(find .gar/treecas -type f -links 1)\" ]; gar verify; diff -r --no-dereference d $(gar path v)";

#[test]
fn a_shared_blob_is_relinked_in_every_snapshot() {
    for harm in BLOB_HARMS
        .into_iter()
        .chain(["cp -p $B times; echo ONE > $B; touch -r times $B"])
    {
        let s = two_snapshots();
        harm_blob(&s, harm);
        if !harm.starts_with("rm") && !harm.starts_with("chmod") {
            assert_has(
                &s.exits(1, "cp .gar/blobcas/$(gar hash d/a) damaged; gar repair")
                    .out,
                &[":sub/twin (v~1)"],
            );
            s.ok("mkdir backup; cp d/a backup/renamed; gar repair --from backup; cmp damaged $(find .gar/quarantine -type f)");
        }
        s.ok(&format!("gar repair; {LINKED}"));
        assert_eq!(
            s.ok("stat -c%h .gar/blobcas/$(gar hash d/a); cat $(gar path v~1:a)"),
            "5\none",
            "{harm}"
        );
    }
}

#[test]
fn trees_indexes_and_names_are_rebuilt() {
    let s = two_snapshots();
    s.ok("(cd $(gar path v); sed -i s/one/mine/ a; rm -r sub/deep; echo notes > extra)
        I=.gar/treeidx/$(gar hash d).garidx; chmod u+w $I; sed -i 's,./big 100644 ,&1,' $I; rm -f .gar/blobcas/$(printf sub/b > t; gar hash t)");
    s.ok(&format!(
        "echo garbled >> .gar/names/v; echo junk > .gar/blobcas/{}; gar repair; {LINKED}",
        "0".repeat(64)
    ));
    assert_has(
        &s.ok("find .gar/quarantine -type f | xargs cat"),
        &["mine", "notes", "garbled", "junk"],
    );
    assert_eq!(s.json("gar repair")["rewritten"]["snapshots"], 0);
    s.ok(&format!(
        "rm -rf .gar/treecas; gar repair; [ $(ls .gar/treecas | wc -l) = 2 ]; {LINKED}"
    ));
    s.exits(
        1,
        "T=$(gar path v); rm -f .gar/treeidx/${T##*/}.garidx $T/a; gar repair",
    );
    s.ok(&format!("gar repair --from d; {LINKED}"));
}

#[test]
fn what_can_be_mended_is_though_the_rest_cannot() {
    let s = two_snapshots();
    harm_blob(&s, "echo lost > $B; sed -i s/two/TWO/ $(gar path v:sub/b)");
    assert!(!s.exits(1, "gar repair").out.contains("sub/b"));
    assert_eq!(s.ok("cat $(gar path v:sub/b)"), "two");
}

#[test]
fn a_copied_heap_is_linked_up_again() {
    let s = two_snapshots();
    s.ok(&format!(
        "mv .gar old; cp -r old .gar; gar repair; {LINKED}; [ ! -e .gar/quarantine ]"
    ));
    s.same(
        "du -s --exclude cache old | cut -f1",
        "du -s --exclude cache .gar | cut -f1",
    );
}

#[test]
fn the_original_gars_snapshots_are_adopted() {
    let s = Sandbox::new();
    // Its order has the directory `a` before `a.c`.
    let old = s.ok(r#"mkdir -p d/a .gar/{blobcas,treecas,treeidx}; echo 1 > d/a/f; echo 2 > d/a.c; ln -s a.c d/link; printf a.c > target
        raw() { printf "$(gar hash $1 | sed 's/../\\x&/g')"; }
        { printf '40000 a\0'; raw d/a; printf '100644 a.c\0'; raw d/a.c; printf '120000 link\0'; raw target; } > body
        old=$({ printf 'tree %d\0' $(stat -c%s body); cat body; } | sha256sum | cut -c-64)
        cp -a d .gar/treecas/$old; for f in a/f a.c; do ln .gar/treecas/$old/$f .gar/blobcas/$(gar hash d/$f); done; echo $old"#);
    s.says("gar gc; gar verify", &["not git's"]);
    assert_eq!(
        s.json("gar repair")["adopted"][0]["right_id"],
        s.git_id("d", "sha256")
    );
    s.ok(&format!(
        "gar rm {old}; gar gc; gar name v $(gar hash d); {LINKED}"
    ));
}

#[test]
fn a_name_that_cannot_be_read_is_not_taken_for_garbled() {
    let s = two_snapshots();
    s.fails(
        "chmod 0 .gar/names/v; gar repair",
        &["names/v", "Permission denied"],
    );
    s.ok("chmod 644 .gar/names/v; gar ls v~1");
}
