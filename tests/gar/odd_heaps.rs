//! Heaps in an image's layer, on shares without modes and under root's hands, and removals that
//! fail.

use libc::{EIO, ENOSPC};

use crate::support::{Sandbox, assert_lacks};

/// Gives `v` two values, in which `sub/f` holds 1 and then 2.
const TWO_VALUES: &str = "mkdir -p d/sub
                          for n in 1 2; do
                              echo $n > d/sub/f
                              gar add d --name v
                          done";

#[test]
fn a_prune_that_cannot_remove_a_snapshot_drops_no_history() {
    for store in ["treecas", "treeidx"] {
        let sandbox = Sandbox::unprivileged();
        sandbox.ok(TWO_VALUES);
        let history_and_snapshots = "cat .gar/names/v; ls .gar/tree*";
        let before = sandbox.ok(history_and_snapshots);
        sandbox.ok(&format!("chmod 555 .gar/{store}"));
        sandbox.fails("gar prune v --keep 1", &["nothing was removed", store]);
        sandbox.prints(history_and_snapshots, &before);
        sandbox.prints("gar verify", "");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_prune_that_fails_at_any_step_drops_no_history() {
    let sandbox = Sandbox::new();
    sandbox.ok(TWO_VALUES);
    sandbox.ok("mv .gar start");
    let history = sandbox.read_text("start/names/v");
    for step in ["rename", "sync"] {
        for call in 1.. {
            sandbox.ok("rm -rf .gar; cp -a start .gar");
            let run = sandbox.run(&format!(
                "GAR_FAULT={step}:{call}:{EIO} gar prune v --keep 1"
            ));
            if run.status == 0 {
                assert!(call > 3, "{step}");
                break;
            }
            println!("{step}:{call}");
            assert_eq!(sandbox.read_text(".gar/names/v"), history);
            sandbox.prints("gar verify; gar cat v~1:sub/f", "1");
        }
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_removal_that_fails_after_deleting_in_place_says_what_is_gone() {
    let sandbox = Sandbox::new();
    sandbox.write("d/f", "1\n");
    let id = sandbox.ok("gar add d");
    // No rename works, as on a full disk, and the second sync is that of the emptied treeidx.
    let remove = format!("GAR_FAULT=rename:*:{ENOSPC},sync:2:{EIO} gar rm {id}");
    let run = sandbox.fails(&remove, &["stopped halfway", &id]);
    assert_lacks(&run.err, "nothing was removed");
    sandbox.prints("find .gar/treecas .gar/treeidx -mindepth 1", "");
}

/// A removed snapshot's tree waits in `tmp` until its `rm` has emptied it. Here it goes between
/// the `open` and the `getdents` of each listing in turn.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_goes_on_when_another_gar_removes_what_it_is_listing() {
    let sandbox = Sandbox::new();
    sandbox.ok(TWO_VALUES);
    sandbox.ok("GAR_TRACE=trace gar gc");
    // The leftover tree has two more directories to list.
    let listings = sandbox.number("grep -c '^list$' trace") + 2;
    for call in 1..=listings {
        sandbox.ok("cp -r d .gar/tmp/.gar-tmp-0123456789abcdef");
        let step = format!("list:{call}");
        let run = sandbox.run_stopped_at(&step, "gar gc -j1", "rm -rf .gar/tmp/.gar-tmp-*");
        assert_eq!(run.status, 0, "{step}: {run:?}");
    }
}

mod as_root {
    use super::{Sandbox, TWO_VALUES};

    /// An overlay at `m`, whose lower layer has a heap with two values, changed by `prepare`.
    fn in_image_layer(prepare: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "mkdir lower upper work
             cd lower
             {TWO_VALUES}
             {prepare}"
        ));
        sandbox.mount_by(
            "m",
            "mount -t overlay o -o lowerdir=lower,upperdir=upper,workdir=work,redirect_dir=off m",
        );
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_in_an_image_layer_can_be_pruned() {
        let sandbox = in_image_layer("");
        sandbox.ok("cd m
                    gar prune v --keep 1
                    gar gc
                    gar verify");
        sandbox.prints("ls m/.gar/treecas | wc -l", "1");
        sandbox.prints("ls m/.gar/blobcas | wc -l", "1");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_in_an_image_layer_can_be_repaired() {
        let sandbox = in_image_layer(
            "cd $(gar path v)
             rm sub/f
             mkdir -p extra/deep
             echo mine > extra/deep/notes",
        );
        sandbox.ok("cd m
                    gar repair
                    gar verify
                    diff -r d $(gar path v)
                    grep -rq mine .gar/quarantine");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn link_copies_where_hardlinks_cannot_be_seen() {
        let sandbox = Sandbox::new();
        sandbox.mount_by(
            "m",
            "mkdir below; mergerfs -o minfreespace=0,inodecalc=path-hash $PWD/below m",
        );
        sandbox.ok("mkdir m/d; echo one > m/d/f");
        sandbox.says("cd m; gar add d --link --name v", &["is a copy", "use_ino"]);
        sandbox.prints("cd m; gar cat v:f", "one");
        sandbox.prints("stat -c %h below/d/f", "1");
    }

    #[test]
    #[ignore = "needs root, to be two users"]
    fn what_root_writes_keeps_the_heaps_owner() {
        let sandbox = Sandbox::new().with_sample();
        sandbox.ok("mkdir remote
                    gar init
                    gar add d --index index
                    rm -r .gar/{state,names,tmp,cache}
                    chown -R 1001:1002 .gar remote index");
        for writer in [
            "echo new > d/a; gar add d --link --name v --index index",
            "gar add d/sub --name v",
            "gar path v",
            "gar remote add o ./remote",
            "gar push v",
            "gar checkout v out",
            "echo extra > $(gar path v)/extra; gar repair",
            "tar -cf d.tar d; gar import d.tar",
            "gar pull v",
            "gar prune v --keep 1",
            "gar gc",
        ] {
            sandbox.ok(writer);
        }

        sandbox.prints(
            r"find .gar remote index ! -name extra \( ! -uid 1001 -o ! -gid 1002 \)",
            "",
        );
        sandbox.prints("find d ! -uid 0", "");
    }

    /// Options that make bindfs a share that ignores `chmod`, and one that refuses it.
    const SHARES_WITHOUT_MODES: [&str; 2] = [
        "--chmod-ignore --perms=a+rwx",
        "--chmod-deny --perms=a+rw:a-x:a+D",
    ];

    /// The sample `d`, and a share at `m`.
    fn beside_a_share(options: &str) -> Sandbox {
        let sandbox = Sandbox::new().with_sample();
        sandbox.mount_by("m", &format!("mkdir below; bindfs {options} below m"));
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_heap_on_a_share_without_modes_warns_and_keeps_the_ids() {
        for options in SHARES_WITHOUT_MODES {
            let sandbox = beside_a_share(options);
            let id = sandbox.says("gar --heap m add d --name v", &["warning", "ignores modes"]);
            assert_eq!(id, sandbox.git_id("d", "sha256"));
            sandbox.prints("gar --heap m checkout v out; gar hash out", &id);
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn the_modes_that_a_share_shows_are_not_taken_for_damage() {
        for options in SHARES_WITHOUT_MODES {
            let sandbox = beside_a_share(options);
            let add = "gar --heap m add d --name v";
            sandbox.ok(add);
            assert_eq!(sandbox.json(add)["mended"], 0, "{options}");
            sandbox.ok("export GAR_HEAP=m
                        gar verify
                        gar path v
                        gar repair");
            assert!(!sandbox.path("m/.gar/quarantine").exists(), "{options}");
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn link_says_that_a_share_cannot_protect_the_originals() {
        for options in SHARES_WITHOUT_MODES {
            let sandbox = beside_a_share(options);
            sandbox.ok("gar --heap m add d; cp -r d m/d");
            sandbox.says(
                "gar --heap m add m/d --link",
                &["cannot make a file read-only"],
            );
        }
    }
}
