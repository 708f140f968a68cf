//! Packs, repositories and tars from other projects. They are not part of this one:
//! `GAR_FIXTURES` names a directory with `packs/`, `repos/` and `tars/`.

use crate::support::Sandbox;

fn fixtures(dir: &str, extension: &str) -> Vec<String> {
    let top = std::path::absolute(std::env::var("GAR_FIXTURES").expect("GAR_FIXTURES must be set"))
        .unwrap();
    let paths = top
        .join(dir)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path().display().to_string());
    let paths: Vec<_> = paths.filter(|path| path.ends_with(extension)).collect();
    assert!(!paths.is_empty());
    paths
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn packs_get_the_indexes_that_git_makes() {
    for pack in fixtures("packs", ".pack") {
        let (s, algo) = (
            Sandbox::new(),
            if pack.contains("sha256") {
                "sha256"
            } else {
                "sha1"
            },
        );
        s.ok(&format!(
            "git init -q --object-format={algo}; install -m644 {pack} a.pack"
        ));
        if pack.contains("thin-on-") {
            s.ok(&format!(
                "git index-pack --stdin < {}; gar pack index a.pack --from .",
                pack.replace("thin-on-", "")
            ));
        } else {
            s.ok(&format!("gar pack verify {pack}; gar pack index a.pack"));
        }
        s.ok("git index-pack --rev-index -o git.idx a.pack; cmp a.idx git.idx; cmp a.rev git.rev");
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn repositories_import_to_what_git_checks_out() {
    for archive in fixtures("repos", ".tar.gz") {
        let s = Sandbox::new();
        s.ok(&format!("mkdir x; tar -xf {archive} -C x --no-same-owner; head=$(find x -maxdepth 3 -name HEAD | sort | head -1); dir=${{head%/HEAD}}; mv ${{dir%/.verz}} r"));
        if archive.contains("empty") {
            s.fails("gar import r", &["no commits"]);
        } else if archive.contains("verz") {
            s.same(
                "gar hash r --exclude .verz; gar hash r --exclude .verz --exclude new.txt",
                "gar import r --staged; gar import r; gar import r side >&2",
            );
        } else {
            s.same(
                "git clone -q r c; gar hash c --exclude /.git --no-ignore",
                "gar pack verify r; gar import r",
            );
            let refs = s.ok("git -C r for-each-ref --format='%(refname)' | tr '\\n' ' '");
            crate::packs::check_create(&s, "r", &refs, "");
            crate::packs::check_create(
                &s,
                "r",
                &refs,
                &s.ok("git -C r rev-list HEAD | sed -n '1,4p' | tail -1"),
            );
        }
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn tars_import_to_what_gnu_tar_unpacks() {
    for tar in [fixtures("tars", ".tar"), fixtures("repos", ".tar.gz")].concat() {
        Sandbox::new().same(
            &format!("mkdir x; tar -xf {tar} -C x --no-same-owner; gar hash x"),
            &format!("gar import {tar}"),
        );
    }
}
