//! Packs, repositories and tars from other projects. They are not part of this one:
//! `GAR_FIXTURES` names a directory with `packs/`, `repos/` and `tars/`.

use crate::packs::assert_create_packs_what_is_reachable;
use crate::support::Sandbox;

/// The paths of the fixtures in `dir` whose names end in `extension`.
fn fixtures(dir: &str, extension: &str) -> Vec<String> {
    let top = std::env::var("GAR_FIXTURES").expect("GAR_FIXTURES must be set");
    let dir = std::path::absolute(top).unwrap().join(dir);
    let mut paths = Vec::new();
    for entry in dir.read_dir().unwrap() {
        let path = entry.unwrap().path().display().to_string();
        if path.ends_with(extension) {
            paths.push(path);
        }
    }
    assert!(!paths.is_empty());
    paths
}

#[derive(PartialEq)]
enum RepositoryKind {
    Empty,
    Verz,
    Git,
}

/// The archives of the repositories of one kind, which their names tell.
fn repositories(wanted: RepositoryKind) -> Vec<String> {
    let mut archives = fixtures("repos", ".tar.gz");
    archives.retain(|archive| kind_of(archive) == wanted);
    assert!(!archives.is_empty(), "no fixture is of this kind");
    archives
}

fn kind_of(archive: &str) -> RepositoryKind {
    if archive.contains("empty") {
        RepositoryKind::Empty
    } else if archive.contains("verz") {
        RepositoryKind::Verz
    } else {
        RepositoryKind::Git
    }
}

/// The repository in `archive`, as `r`.
fn unpacked(archive: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "mkdir x
         tar -xf {archive} -C x --no-same-owner
         head=$(find x -maxdepth 3 -name HEAD | sort | head -1)
         dir=${{head%/HEAD}}
         mv ${{dir%/.verz}} r"
    ));
    sandbox
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn packs_get_the_indexes_that_git_makes() {
    for pack in fixtures("packs", ".pack") {
        let sandbox = Sandbox::new();
        let algorithm = if pack.contains("sha256") {
            "sha256"
        } else {
            "sha1"
        };
        sandbox.ok(&format!(
            "git init -q --object-format={algorithm}
             install -m644 {pack} a.pack"
        ));
        if pack.contains("thin-on-") {
            let base = pack.replace("thin-on-", "");
            sandbox.ok(&format!(
                "git index-pack --stdin < {base}
                 gar pack index a.pack --from ."
            ));
        } else {
            sandbox.ok(&format!("gar pack verify {pack}; gar pack index a.pack"));
        }
        sandbox.ok("git index-pack --rev-index -o git.idx a.pack
                    cmp a.idx git.idx
                    cmp a.rev git.rev");
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn empty_repositories_are_refused() {
    for archive in repositories(RepositoryKind::Empty) {
        unpacked(&archive).fails("gar import r", &["no commits"]);
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn verz_repositories_import_to_their_work_trees() {
    for archive in repositories(RepositoryKind::Verz) {
        let sandbox = unpacked(&archive);
        sandbox.same("gar hash r --exclude .verz", "gar import r --staged");
        sandbox.same(
            "gar hash r --exclude .verz --exclude new.txt",
            "gar import r",
        );
        sandbox.ok("gar import r side");
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn repositories_import_to_what_git_checks_out() {
    for archive in repositories(RepositoryKind::Git) {
        unpacked(&archive).same(
            "git clone -q r c; gar hash c --exclude /.git --no-ignore",
            "gar pack verify r; gar import r",
        );
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn packs_made_from_repositories_hold_what_is_reachable() {
    for archive in repositories(RepositoryKind::Git) {
        let sandbox = unpacked(&archive);
        let refs = sandbox.ok("git -C r for-each-ref --format='%(refname)' | tr '\\n' ' '");
        let older_commit = sandbox.ok("git -C r rev-list HEAD | sed -n '1,4p' | tail -1");
        assert_create_packs_what_is_reachable(&sandbox, "r", &refs, "");
        assert_create_packs_what_is_reachable(&sandbox, "r", &refs, &older_commit);
    }
}

#[test]
#[ignore = "needs GAR_FIXTURES"]
fn tars_import_to_what_gnu_tar_unpacks() {
    for tar in [fixtures("tars", ".tar"), fixtures("repos", ".tar.gz")].concat() {
        Sandbox::new().same(
            &format!(
                "mkdir x
                 tar -xf {tar} -C x --no-same-owner
                 gar hash x"
            ),
            &format!("gar import {tar}"),
        );
    }
}
