//! Other owners, ACLs and other file systems.

use rustix::fs::{XattrFlags, setxattr};

use crate::support::{Sandbox, assert_has};

#[test]
#[ignore = "needs root, to change owners"]
fn root_keeps_the_owner_the_group_and_the_setuid_bit() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo one > a; chown 1001:4242 a; chmod 4555 a; ln a b; gar detach b");
    sandbox.prints("stat -c'%h %u %g %a' b", "1 1001 4242 4755");
}

#[test]
#[ignore = "needs root, to change owners"]
fn another_users_file_stays_linked() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo one > a; touch -d yesterday a; ln a b");
    std::os::unix::fs::chown(sandbox.path("a"), Some(1001), None).unwrap();
    assert_has(&sandbox.exits(1, "gar detach b").err, &["owner"]);
    sandbox.prints("[ a -ef b ]; ls -A | xargs", "a b");
}

#[test]
#[ignore = "needs setfacl"]
fn a_read_only_file_keeps_its_acl_beside_other_attributes() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo one > a; ln a b");
    setxattr(sandbox.path("a"), "user.x", b"1", XattrFlags::empty()).unwrap();
    sandbox.ok("setfacl -m u:1001:r a; chmod a-w a; gar detach b");
    sandbox.shows("getfacl -n b", &["user::rw-", "user:1001:r--"]);
}

#[test]
#[ignore = "needs setfacl"]
fn a_copy_does_not_inherit_the_default_acl() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo one > a; chmod 640 a; ln a b; setfacl -d -m u:1001:rw .; gar detach b");
    sandbox.same("getfacl -c a", "getfacl -c b");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_copy_on_xfs_is_a_clone() {
    let sandbox = Sandbox::new();
    sandbox.mount("xfs", 320, "mkfs.xfs -q");
    let free_bytes = "sync -f xfs; echo $(($(stat -f -c '%a * %S' xfs)))";
    sandbox.ok("seq 3000000 > xfs/a; ln xfs/a xfs/b");
    let before = sandbox.number(free_bytes);
    sandbox.ok("gar detach xfs/b; [ ! xfs/a -ef xfs/b ]; cmp xfs/a xfs/b");
    assert!(sandbox.number(free_bytes) + 1_000_000 > before);
}

#[test]
#[ignore = "needs root, to mount"]
fn a_full_disk_leaves_the_file_whole_and_linked() {
    let sandbox = Sandbox::new();
    sandbox.mount_by("small", "mount -t tmpfs -o size=1M none small");
    sandbox.ok("seq 100000 > small/a; ln small/a small/b");
    sandbox.fails("gar detach small/b", &["small/b", "No space"]);
    sandbox.prints(
        "cd small; [ a -ef b ]; seq 100000 | cmp - b; ls -A | xargs",
        "a b",
    );
}

#[test]
#[ignore = "needs root and FUSE"]
fn it_works_where_names_cannot_be_swapped() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir real; echo one > real/a; touch -d yesterday real/a; ln real/a real/b");
    sandbox.mount_by("fuse", "bindfs real fuse");
    sandbox.ok("gar detach fuse/b");
    sandbox.prints("cd real; [ ! a -ef b ]; cat b; ls -A | xargs", "one\na b");
}
