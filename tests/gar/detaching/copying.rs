//! What a copy keeps, and what stays as it was.

use rustix::fs::{XattrFlags, getxattr, setxattr};

use super::linked;
use crate::support::Sandbox;

#[test]
fn an_edit_after_a_detach_does_not_reach_the_snapshot() {
    let sandbox = linked();
    sandbox.quiet("gar detach d/a; echo edited >> d/a; gar verify");
    sandbox.prints("gar cat v:a", "one");
}

#[test]
fn the_next_add_sees_an_edit_that_keeps_size_and_mtime() {
    let sandbox = linked();
    sandbox.quiet("gar detach d; cp -p d/a times; echo ONE > d/a; touch -r times d/a");
    sandbox.quiet("gar add d --name v");
    sandbox.prints("gar cat v:a", "ONE");
}

#[test]
fn the_heap_keeps_its_inodes_modes_and_times() {
    let sandbox = linked();
    let describe = "find .gar -printf '%p %i %m %T@\\n' | sort";
    sandbox.same(describe, &format!("gar detach .; {describe}"));
}

#[test]
fn the_mtime_and_the_id_stay() {
    let sandbox = linked();
    let describe = "gar hash d; find d -type f -printf '%p %T@\\n' | sort";
    sandbox.same(describe, &format!("gar detach d; {describe}"));
}

#[test]
fn the_mode_gains_only_the_owners_write_bit_whatever_the_umask() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("chmod 600 d/a; gar add d --link; umask 077; gar detach d");
    sandbox.prints("stat -c%a d/a d/big d/run | xargs", "600 644 755");
}

#[test]
fn extended_attributes_are_kept() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo one > a; ln a b");
    setxattr(sandbox.path("a"), "user.x", b"1", XattrFlags::empty()).unwrap();
    sandbox.ok("chmod 444 a; gar detach b; [ ! a -ef b ]");
    let mut value = [0; 1];
    getxattr(sandbox.path("b"), "user.x", &mut value[..]).unwrap();
    assert_eq!(&value, b"1");
}

#[test]
fn a_terabyte_of_holes_stays_holes() {
    let sandbox = Sandbox::new();
    sandbox.ok("truncate -s 500G a; echo middle >> a; truncate -s 1T a
                touch -d yesterday a; ln a b
                gar detach b; [ ! a -ef b ]");
    sandbox.same("stat -c%s a", "stat -c%s b");
    sandbox.prints("dd if=b bs=1 skip=500G count=6 status=none", "middle");
    assert!(sandbox.number("du -k b | cut -f1") < 100);
}

#[test]
fn the_report_counts_files_and_bytes() {
    let sandbox = linked();
    let report = sandbox.json("echo new > d/new; gar detach d");
    assert_eq!(report["files"], 6);
    assert_eq!(report["detached"], 5);
    let bytes = sandbox.number("cat d/{a,big,run,sub/b,sub/deep/c} | wc -c");
    assert_eq!(report["bytes"], bytes);
    assert_eq!(report["skipped"], 0);
}

#[test]
fn a_dry_run_counts_and_changes_nothing() {
    let sandbox = linked();
    assert_eq!(sandbox.json("gar detach d --dry-run")["detached"], 5);
    sandbox.prints("find d -type f -links 1", "");
}

#[test]
fn linking_points_to_detach() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.says("gar add d --link --name v", &["gar detach"]);
    sandbox.says("gar checkout v w --link", &["gar detach"]);
}
