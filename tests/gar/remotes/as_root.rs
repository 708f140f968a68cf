//! Two members of a group share one directory remote.

use crate::support::{KILLED, Run, Sandbox, assert_has};

const ANN: u32 = 1001;
const BOB: u32 = 1002;

/// Shares the directory `share` by its setgid bit and a default ACL, under any umask.
const BY_ACL: &str = "chmod 2770 share; setfacl -d -m g:4242:rwx share";

/// The directory `share` of the group 4242, and a directory for each member with the sample `d`.
struct Group {
    sandbox: Sandbox,
    umask: &'static str,
}

impl Group {
    fn new(prepare: &str, umask: &'static str) -> Self {
        let sandbox = Sandbox::new().with_sample();
        // The members may not be able to enter the build directory.
        sandbox.ok(&format!(
            "cp --remove-destination $(realpath ../bin/gar) ../bin/gar
             chmod 755 ../bin/gar
             mkdir share; chgrp 4242 share; {prepare}
             for user in {ANN} {BOB}; do
                 mkdir $user; cp -a d $user; chown -R $user:$user $user
             done"
        ));
        let group = Self { sandbox, umask };
        for user in [ANN, BOB] {
            group.ok(user, "gar add d --name v; gar remote add origin ../share/r");
        }
        group
    }

    /// One group for each way to share a directory.
    fn of_each_kind() -> [Self; 2] {
        [
            Self::new(BY_ACL, "077"),
            Self::new("chmod 2770 share", "007"),
        ]
    }

    #[track_caller]
    fn exits(&self, status: i32, user: u32, script: &str) -> Run {
        self.sandbox.write("script", script);
        let umask = self.umask;
        self.sandbox.exits(
            status,
            &format!(
                "cd {user}; umask {umask}
                 setpriv --reuid {user} --regid {user} --groups 4242 bash -ec \"$(< ../script)\""
            ),
        )
    }

    #[track_caller]
    fn ok(&self, user: u32, script: &str) -> String {
        self.exits(0, user, script).out
    }

    /// Changes a blob that Ann has pushed, and leaves its size and its stamp.
    fn rot_a_blob(&self) {
        self.sandbox.ok("B=share/r/blobcas/$(gar hash d/a)
                         cp -p $B times
                         echo ONE > $B
                         touch -r times $B");
    }
}

const PUSH_A_CHANGE: &str = "echo $UID > d/a; gar add d --name v; gar push v";

#[test]
#[ignore = "needs root, to change users"]
fn members_update_and_pull_each_others_name() {
    for group in Group::of_each_kind() {
        group.ok(ANN, "gar push v");
        group.ok(BOB, PUSH_A_CHANGE);
        assert_eq!(group.ok(ANN, "gar pull v >&2; gar cat v:a"), "1002");
        group.ok(ANN, PUSH_A_CHANGE);
        assert_eq!(group.ok(BOB, "gar pull v >&2; gar cat v:a"), "1001");
    }
}

#[test]
#[ignore = "needs root, to change users"]
fn blobs_that_another_member_has_pushed_are_not_sent_again() {
    for group in Group::of_each_kind() {
        group.ok(ANN, "gar push v");
        // Only its owner can give this blob its stamp back.
        group.sandbox.ok("touch share/r/blobcas/$(gar hash d/a)");
        let report = group.ok(BOB, "gar push v --json");
        assert_has(&report, &[r#""sent":{"files":0,"#]);
    }
}

#[test]
#[ignore = "needs root, to change users, and a debug build"]
fn a_push_removes_what_another_members_killed_push_has_left() {
    for group in Group::of_each_kind() {
        let leftovers = "find share/r/tmp -mindepth 2 | wc -l";
        group.exits(KILLED, ANN, "GAR_FAULT=write:3:kill gar push v");
        assert!(group.sandbox.number(leftovers) > 0);
        group.ok(BOB, "gar push v");
        assert_eq!(group.sandbox.number(leftovers), 0);
    }
}

#[test]
#[ignore = "needs root, to change users"]
fn another_members_private_leftovers_do_not_keep_the_rest() {
    let group = Group::new(BY_ACL, "022");
    group.ok(
        ANN,
        "gar push v; cd ../share/r/tmp; mkdir -m 700 a z; mkdir m",
    );
    group.ok(BOB, "gar push v");
    group
        .sandbox
        .prints("ls share/r/tmp | xargs", "a publish.lock z");
}

#[test]
#[ignore = "needs root, to change users"]
fn members_take_turns_at_pruning_and_collecting() {
    for group in Group::of_each_kind() {
        group.ok(ANN, "gar push v");
        for user in [BOB, ANN] {
            group.ok(user, PUSH_A_CHANGE);
            let run = group.exits(
                0,
                user,
                "export GAR_HEAP=../share/r; gar prune v --keep 1; gar gc; gar verify",
            );
            assert_has(&run.err, &["deleted 1 blob"]);
        }
    }
}

#[test]
#[ignore = "needs root, to change users"]
fn each_member_repairs_bit_rot_in_the_others_blob() {
    for group in Group::of_each_kind() {
        group.ok(ANN, "gar push v");
        for user in [BOB, ANN] {
            group.rot_a_blob();
            group.ok(
                user,
                "export GAR_HEAP=../share/r; gar repair --from d; gar verify",
            );
        }
        group
            .sandbox
            .prints("cat share/r/quarantine/*/blobcas/* | xargs", "ONE ONE");
    }
}

#[test]
#[ignore = "needs root, to change users"]
fn bit_rot_in_another_members_blob_is_reported_if_it_cannot_be_repaired() {
    let group = Group::new(BY_ACL, "022");
    group.ok(ANN, "gar push v");
    group.rot_a_blob();
    let run = group.exits(1, BOB, "gar --heap ../share/r repair");
    assert_has(&run.out, &["wrong content"]);
}

/// The commands at the end of the hint in `run`.
fn suggested_commands(run: &Run) -> &str {
    let (_, commands) = run.err.split_once("can run: ").expect(&run.err);
    commands
}

#[test]
#[ignore = "needs root, to change users"]
fn the_hint_opens_a_remote_of_the_first_release_to_the_group() {
    for prepare in [BY_ACL, "chmod 2770 share"] {
        let group = Group::new(prepare, "002");
        // That release set these modes whatever the directory said, and so lost the group too.
        group.ok(
            ANN,
            "gar push v
             cd ../share/r
             chgrp -R $UID blobcas names tmp treeidx
             chmod 00755 blobcas names tmp treeidx
             chmod 644 lock tmp/publish.lock names/* treeidx/*
             chmod a+r blobcas/*",
        );
        let refused = group.exits(2, BOB, PUSH_A_CHANGE);
        group.ok(ANN, suggested_commands(&refused));
        group.ok(BOB, "gar push v");
        assert_eq!(group.ok(ANN, "gar pull v >&2; gar cat v:a"), "1002");
    }
}

#[test]
#[ignore = "needs root, to change users"]
fn the_hint_opens_what_a_member_has_pushed_under_a_private_umask() {
    let group = Group::new("chmod 2770 share", "007");
    group.ok(ANN, "gar push v");
    group.ok(BOB, &format!("umask 077; {PUSH_A_CHANGE}"));
    let refused = group.exits(2, ANN, "gar pull v");
    // The commands complain of Ann's files, which need no change.
    group.ok(
        BOB,
        &format!("set +e; {}; true", suggested_commands(&refused)),
    );
    assert_eq!(group.ok(ANN, "gar pull v >&2; gar cat v:a"), "1002");
}
