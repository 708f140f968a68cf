//! Heaps in an image's layer, on shares without modes and under root's hands, and removals that fail.

use crate::support::Sandbox;

const TWO_VALUES: &str =
    "mkdir -p d/sub; for n in 1 2; do echo $n > d/sub/f; gar add d --name v; done";

#[test]
fn a_prune_that_cannot_remove_a_snapshot_drops_no_history() {
    for store in ["treecas", "treeidx"] {
        let s = Sandbox::unprivileged();
        s.ok(TWO_VALUES);
        let before = s.ok("cat .gar/names/v; ls .gar/tree*");
        s.fails(
            &format!("chmod 555 .gar/{store}; gar prune v --keep 1"),
            &["nothing was removed", store],
        );
        assert_eq!(s.ok("cat .gar/names/v; ls .gar/tree*; gar verify"), before);
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_prune_that_fails_at_any_step_drops_no_history() {
    let s = Sandbox::new();
    let before = s.ok(&format!(
        "({TWO_VALUES}) >&2; mv .gar start; cat start/names/v"
    ));
    for step in ["rename", "sync"] {
        for call in 1.. {
            let run = s.run(&format!(
                "rm -rf .gar; cp -a start .gar; GAR_FAULT={step}:{call}:5 gar prune v --keep 1"
            ));
            if run.status == 0 {
                assert!(call > 3, "{step}");
                break;
            }
            assert_eq!(
                s.ok("cat .gar/names/v; gar verify; gar cat v~1:sub/f"),
                format!("{before}\n1"),
                "{step}:{call}"
            );
        }
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_removal_that_fails_after_deleting_in_place_says_what_is_gone() {
    let s = Sandbox::new();
    let id = s.ok("mkdir d; echo 1 > d/f; gar add d");
    // No rename works, as on a full disk, and the second sync is that of the emptied treeidx.
    let run = s.fails(
        &format!("GAR_FAULT=rename:*:{},sync:2:5 gar rm {id}", libc::ENOSPC),
        &["stopped halfway", &id],
    );
    assert!(!run.err.contains("nothing was removed"), "{}", run.err);
    assert_eq!(s.ok("find .gar/treecas .gar/treeidx -mindepth 1"), "");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_goes_on_when_another_gar_removes_what_it_is_listing() {
    let s = Sandbox::new();
    s.ok(&format!("{TWO_VALUES}; GAR_TRACE=trace gar gc"));
    // A removed snapshot's tree waits in tmp/ until its `rm` has emptied it. It goes here between gc's `open` and `getdents`.
    for call in 1..=s.ok("grep -c '^list$' trace").parse::<u32>().unwrap() + 2 {
        s.ok("cp -r d .gar/tmp/.gar-tmp-0123456789abcdef");
        let run = crate::interruption::stopped_at(
            &s,
            &format!("list:{call}"),
            "gar gc -j1",
            "rm -rf .gar/tmp/.gar-tmp-*",
        );
        assert_eq!(run.status, 0, "{call}: {run:?}");
    }
}

mod as_root {
    use super::{Sandbox, TWO_VALUES};

    fn in_image_layer(prepare: &str) -> Sandbox {
        let s = Sandbox::new();
        s.ok(&format!(
            "mkdir lower upper work; cd lower; {TWO_VALUES}; {prepare}"
        ));
        s.mount_by(
            "m",
            "mount -t overlay o -o lowerdir=lower,upperdir=upper,workdir=work,redirect_dir=off m",
        );
        s
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_in_an_image_layer_can_be_pruned() {
        let s = in_image_layer("true");
        assert_eq!(s.ok("cd m; (gar prune v --keep 1; gar gc; gar verify) >&2; ls .gar/treecas .gar/blobcas | grep -c '^[0-9a-f]\\{64\\}'"), "2");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_in_an_image_layer_can_be_repaired() {
        let s = in_image_layer(
            "cd $(gar path v); rm sub/f; mkdir -p extra/deep; echo mine > extra/deep/notes",
        );
        s.ok(
            "cd m; gar repair; gar verify; diff -r d $(gar path v); grep -rq mine .gar/quarantine",
        );
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn link_copies_where_hardlinks_cannot_be_seen() {
        let s = Sandbox::new();
        s.mount_by(
            "m",
            "mkdir below; mergerfs -o minfreespace=0,inodecalc=path-hash $PWD/below m",
        );
        s.says(
            "cd m; mkdir d; echo one > d/f; gar add d --link --name v",
            &["is a copy", "use_ino"],
        );
        assert_eq!(s.ok("cd m; gar cat v:f; stat -c %h ../below/d/f"), "one\n1");
    }

    #[test]
    #[ignore = "needs root, to be two users"]
    fn what_root_writes_keeps_the_heaps_owner() {
        let s = Sandbox::new();
        s.sample().ok("mkdir remote; gar init; gar add d --index i; rm -r .gar/{state,names,tmp,cache}; chown -R 1001:1002 .gar remote i");
        s.ok("echo new > d/a; gar add d --link --name v --index i; gar add d/sub --name v; gar path v; gar remote add o ./remote
              gar push v; gar checkout v out; echo extra > $(gar path v)/extra; gar repair; tar -cf d.tar d; gar import d.tar
              gar pull v; gar prune v --keep 1; gar gc");
        assert_eq!(
            s.ok("find .gar remote i ! -name extra \\( ! -uid 1001 -o ! -gid 1002 \\)"),
            ""
        );
        assert_eq!(s.ok("find d ! -uid 0"), "");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_on_a_share_without_modes_warns_and_is_sound() {
        for options in [
            "--chmod-ignore --perms=a+rwx",
            "--chmod-deny --perms=a+rw:a-x:a+D",
        ] {
            let s = Sandbox::new();
            s.mount_by("m", &format!("mkdir below; bindfs {options} below m"));
            let id = s
                .sample()
                .says("gar --heap m add d --name v", &["warning", "ignores modes"]);
            assert_eq!(id, s.git_id("d", "sha256"));
            assert_eq!(
                s.json("gar --heap m add d --name v")["mended"],
                0,
                "{options}"
            );
            s.ok(
                "export GAR_HEAP=m; gar verify; gar path v; gar repair; [ ! -e m/.gar/quarantine ]",
            );
            assert_eq!(s.ok("gar --heap m checkout v out; gar hash out"), id);
            s.says(
                "cp -r d m/d; gar --heap m add m/d --link",
                &["cannot make a file read-only"],
            );
        }
    }
}
