//! Reading a remote as root, in a home directory that is another user's.

use super::Served;

#[test]
#[ignore = "needs root"]
fn root_makes_no_cache_in_another_users_home() {
    let served = Served::new();
    served.ok("chown 65534 ~");
    let content = served.says("gar cat v:a --remote $(<url)", &["belongs to another user"]);
    assert_eq!(content, "changed");
    served.ok("test ! -e ~/.cache");
}

#[test]
#[ignore = "needs root"]
fn another_users_cache_is_left_alone() {
    let served = Served::new();
    served.ok("mkdir -p ~/.cache/gar/fetched; chown 65534 ~/.cache/gar/fetched");
    served.says("gar cat v:a --remote $(<url)", &["belongs to another user"]);
    served.prints("ls ~/.cache/gar/fetched", "");
}
