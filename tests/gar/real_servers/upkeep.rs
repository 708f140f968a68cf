//! Verifying, repairing and cleaning a remote over ssh, where there is a lock.

use crate::servers::sshd::Sshd;
use crate::support::{Run, Sandbox, assert_has};

/// Passes SFTP requests on. Before the first about the blobs, it ends the shell that holds the lock.
const END_HOLDER: &str = "
import os, signal
holder = os.path.expanduser('~/holder')
while request := os.read(0, 4096):
    if b'blobcas' in request and os.path.exists(holder):
        os.kill(int(open(holder).read()), signal.SIGKILL)
        os.remove(holder)
    os.write(1, request)
";

/// The remote `origin` in the directory `r`. It has two values of `v`, and only the later has the
/// blob that scripts find in `$NEW`.
struct Scene {
    sandbox: Sandbox,
    sshd: Sshd,
}

impl Scene {
    fn new() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        let sshd = Sshd::start(&sandbox);
        let url = sshd.url("r");
        let scene = Self { sandbox, sshd };
        scene.ok(&format!(
            "echo new > d/new; gar add d --name v
             gar remote add origin {url}; gar push v --history"
        ));
        scene
    }

    /// The same after `v` has been removed, so that `$NEW` is unused.
    fn with_garbage() -> Self {
        let scene = Self::new();
        scene.ok("gar rm v --remote origin");
        scene
    }

    fn script(&self, script: &str) -> String {
        let env = self.sshd.env();
        format!("{env}\nNEW=r/blobcas/$(echo new > ~/new; gar hash ~/new)\n{script}")
    }

    #[track_caller]
    fn ok(&self, script: &str) -> String {
        self.sandbox.ok(&self.script(script))
    }

    #[track_caller]
    fn says(&self, script: &str, words: &[&str]) -> String {
        self.sandbox.says(&self.script(script), words)
    }

    #[track_caller]
    fn fails(&self, script: &str, words: &[&str]) -> Run {
        self.sandbox.fails(&self.script(script), words)
    }

    /// Puts a script in the place of the server's `flock`. It finds the real one in `$FLOCK`.
    fn replace_flock(&self, script: &str) {
        let real = self.ok("command -v flock");
        let text = format!("#!/bin/sh\nFLOCK={real}\n{script}\n");
        self.sandbox.write("server-bin/flock", text);
        self.ok("chmod +x server-bin/flock; echo \"PATH=$PWD/server-bin:\\$PATH\" > ~/.login");
    }
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_needs_no_force_and_waits_for_the_lock() {
    let scene = Scene::with_garbage();
    scene.ok("exec 9< r/lock
              flock -s 9
              gar gc --remote origin 2> said 9<&- &
              until grep -qs waiting said; do kill -0 $!; sleep 0.01; done
              test -e $NEW
              flock -u 9
              wait $!
              test ! -e $NEW");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_needs_force_where_the_server_cannot_lock() {
    let scene = Scene::with_garbage();
    scene.replace_flock("echo 'No locks available' >&2; exit 65");
    scene.fails("gar gc --remote origin", &["cannot be locked", "--force"]);
    scene.ok("test -e $NEW; gar gc --remote origin --force; test ! -e $NEW");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_that_has_lost_its_lock_deletes_nothing() {
    let scene = Scene::with_garbage();
    scene.replace_flock("echo $PPID > ~/holder; exec $FLOCK \"$@\"");
    scene.sandbox.write("end_holder.py", END_HOLDER);
    scene.ok("echo \"case \\$command in *sftp-server*)
                  command=\\\"python3 $PWD/end_holder.py | \\$command\\\"
              esac\" >> ~/.login");
    scene.fails("gar gc --remote origin", &["held the lock has ended"]);
    scene.ok("test -e $NEW");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_deletes_only_what_gar_would_have_made() {
    let scene = Scene::with_garbage();
    scene.ok("mkdir r/blobcas/$(printf %064d 1)
              ln -s ../../d/a r/blobcas/$(printf %064d 2)
              touch r/blobcas/README r/tmp/mine");
    scene.says("gar gc --remote origin", &["deleted 1 blob "]);
    assert_eq!(
        scene.ok("ls -d r/blobcas/{0000*,README} r/tmp/mine | wc -l"),
        "4"
    );
}

#[test]
#[ignore = "needs sshd"]
fn a_repair_replaces_used_blobs_and_sets_unused_ones_aside() {
    let scene = Scene::with_garbage();
    scene.ok("A=r/blobcas/$(gar hash d/a); rm -f $A $NEW; echo ONE > $A; echo NEW > $NEW");
    scene.says(
        "gar repair --remote origin",
        &["found 2 faults; stored 1 blob"],
    );
    assert_eq!(scene.ok("sort r/quarantine/*/blobcas/* | xargs"), "NEW ONE");
    scene.ok("test ! -e $NEW; gar verify --remote ./r");
}

#[test]
#[ignore = "needs sshd"]
fn the_records_that_are_written_over_ssh_are_those_of_a_directory() {
    let scene = Scene::new();
    scene.ok("cp -a r local
              gar prune v --keep 1 --remote origin
              gar prune v --keep 1 --remote ./local
              cmp {r,local}/state/names/v
              touch -d '30 days ago' r/treeidx/*
              gar name --delete v --remote origin");
    assert_eq!(scene.ok("gar prune --unnamed --force --remote ./r"), "");
}

#[test]
#[ignore = "needs sshd"]
fn a_name_that_is_a_dangling_symlink_stops_a_prune() {
    let scene = Scene::new();
    scene.ok("ln -sf nowhere r/names/v; touch -d '30 days ago' r/treeidx/*");
    scene.fails(
        "gar prune --unnamed --force --remote origin",
        &["nothing was removed", "names/v"],
    );
    assert_eq!(scene.ok("ls r/treeidx | wc -l"), "2");
}

#[test]
#[ignore = "needs sshd"]
fn a_command_logs_in_once() {
    let scene = Scene::with_garbage();
    let before = scene.sshd.logins();
    scene.ok("gar gc --remote origin");
    assert_eq!(scene.sshd.logins(), before + 1);
}

#[test]
#[ignore = "needs sshd"]
fn nothing_is_deleted_or_repaired_in_a_heap() {
    let scene = Scene::new();
    let url = scene.sshd.url(".gar");
    for command in [
        "rm v",
        "prune v --keep 1",
        "gc --force",
        "repair",
        "name --delete v",
        "name --rename v w",
    ] {
        let words = ["this is a heap", "log in there"];
        scene.fails(&format!("gar {command} --remote {url}"), &words);
    }
    scene.says("gar verify v v~1", &["sound: 2 snapshots"]);
}

#[test]
#[ignore = "needs sshd"]
fn a_snapshot_of_a_heap_that_has_only_its_tree_is_not_reported_as_lost() {
    let scene = Scene::new();
    let url = scene.sshd.url(".gar");
    scene.ok("rm -f .gar/treeidx/$(gar hash d).garidx");
    scene.says(&format!("gar verify --remote {url}"), &["trees", "sound"]);
}

#[test]
#[ignore = "needs sshd"]
fn what_the_user_may_not_read_is_an_error_and_stops_a_gc() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    let sshd = Sshd::start(&sandbox);
    let env = sshd.env();
    let url = sshd.url("r");
    sandbox.ok("gar push v ./r");
    for hidden in ["r/treeidx", "r/treeidx/*", "r/names", "r/names/v"] {
        for command in ["verify", "gc"] {
            let script = format!("{env}; chmod a-r {hidden}; gar {command} --remote {url}");
            assert_eq!(sandbox.fails(&script, &[&url]).out, "", "{hidden}");
            sandbox.ok(&format!("chmod a+r {hidden}"));
        }
    }
    assert_has(
        &sandbox.exits(0, "gar verify --remote ./r").err,
        &["6 blobs"],
    );
}

#[test]
#[ignore = "needs sshd"]
fn a_dangling_symlink_is_not_taken_for_an_empty_directory() {
    let scene = Scene::new();
    scene.ok("rm r/names/v; mv r/treeidx elsewhere; ln -s unmounted r/treeidx");
    for command in ["gc", "verify"] {
        let command = format!("gar {command} --remote origin");
        scene.fails(&command, &["treeidx is not a directory"]);
    }
    scene.ok("test -e $NEW");
}

#[test]
#[ignore = "needs sshd"]
fn a_file_in_the_place_of_the_names_stops_a_prune() {
    let scene = Scene::new();
    scene.ok("rm -r r/names; touch r/names; touch -d 2020-01-01 r/treeidx/*");
    let prune = "gar prune --unnamed --force --remote origin";
    scene.fails(prune, &["names is not a directory"]);
    assert_eq!(scene.ok("ls r/treeidx | wc -l"), "2");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_follows_no_symlink_to_the_blobs_of_another_remote() {
    let scene = Scene::with_garbage();
    scene.ok("mv r/blobcas theirs; ln -s ../theirs r/blobcas");
    scene.fails("gar gc --remote origin", &["blobcas is not a directory"]);
    scene.ok("test -e $NEW");
}
