//! `verify` names every snapshot and path that damage hits.

use crate::support::{Sandbox, assert_has};

/// Two snapshots, `v~1` and `v`, that share all but `new`. In both, `a` and `sub/twin` are one blob.
pub fn two_snapshots() -> Sandbox {
    let s = Sandbox::unprivileged();
    s.sample()
        .ok("cp d/a d/sub/twin; gar add d --name v; echo new > d/new; gar add d --name v");
    s
}

fn places(s: &Sandbox, command: &str) -> Vec<String> {
    let report: serde_json::Value =
        serde_json::from_str(&s.exits(1, &format!("{command} --json")).out).unwrap();
    let places = report["damage"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|damage| damage["places"].as_array().unwrap());
    let mut paths: Vec<_> = places
        .map(|place| place["path"].as_str().unwrap().to_owned())
        .collect();
    paths.sort();
    paths
}

pub const BLOB_HARMS: [&str; 5] = [
    "echo edited >> $B",
    "head -c 4 /dev/zero > $B",
    "truncate -s 1 $B",
    "rm -f $B",
    "chmod +x $B",
];

pub fn harm_blob(s: &Sandbox, harm: &str) {
    s.ok(&format!(
        "B=.gar/blobcas/$(gar hash d/a); chmod u+w $B; {harm}"
    ));
}

#[test]
fn a_damaged_blob_is_listed_with_all_that_it_hits() {
    for harm in BLOB_HARMS {
        let s = two_snapshots();
        harm_blob(&s, harm);
        for command in ["gar verify", "gar verify --quick"] {
            assert_eq!(
                places(&s, command),
                ["a", "a", "sub/twin", "sub/twin"],
                "{harm}"
            );
        }
        assert_eq!(places(&s, "gar verify v"), ["a", "sub/twin"]);
        assert_has(
            &s.exits(1, "gar verify").out,
            &[&s.ok("gar hash d/a"), ":sub/twin (v~1)", ":a (v)"],
        );
    }
}

#[test]
fn a_damaged_tree_is_listed_by_path() {
    let s = two_snapshots();
    s.ok("cd $(gar path v); sed -i s/one/ONE/ a; rm -r sub/deep; touch extra; mv new renamed; ln -sfn x link");
    assert_eq!(
        places(&s, "gar verify"),
        ["a", "extra", "link", "new", "renamed", "sub/deep"]
    );
    s.ok("gar verify v~1");
}

#[test]
fn only_a_full_run_finds_bit_rot() {
    let s = two_snapshots();
    harm_blob(&s, "cp -p $B times; echo ONE > $B; touch -r times $B");
    s.ok("gar verify --quick");
    assert_eq!(places(&s, "gar verify").len(), 4);
}

#[test]
fn unused_blobs_and_names_are_checked_too() {
    let s = two_snapshots();
    s.ok(&format!(
        "echo x > .gar/blobcas/{0}; echo '2026-01-01T00:00:00Z {0}' > .gar/names/lost; echo ? > .gar/names/garbled",
        "0".repeat(64)
    ));
    assert_has(
        &s.exits(1, "gar verify").out,
        &["wrong content", "lost~0", "garbled: line 1"],
    );
}

#[test]
fn a_lost_index_tree_or_cache_is_rebuilt() {
    let s = two_snapshots();
    let index = s.ok("gar index v");
    for harm in [
        "rm -f .gar/treeidx/*",
        "chmod u+w .gar/treeidx/*; truncate -s 50 .gar/treeidx/*",
        "rm -rf .gar/{treecas,cache,tmp,lock}",
    ] {
        assert_eq!(
            s.ok(&format!(
                "{harm}; gar verify; gar list >/dev/null; gar index v"
            )),
            index,
            "{harm}"
        );
        s.ok("diff -r --no-dereference d $(gar path v)");
    }
}

#[test]
fn a_heap_without_its_hardlinks_or_write_access_verifies() {
    let s = two_snapshots();
    s.ok("mkdir copy; cp -r .gar copy; chmod -R a-w copy; export GAR_HEAP=copy; gar verify; gar list; gar checkout v out; diff -r d out");
    s.ok("F=$(gar --heap copy path v:big); chmod u+w $F; printf X | dd of=$F conv=notrunc");
    assert_eq!(places(&s, "gar --heap copy verify"), ["big"]);
}
