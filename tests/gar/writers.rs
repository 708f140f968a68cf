//! A file that is open or mapped for writing is never cached, linked, replaced or stored torn.
//!
//! In these scripts, `exec 3>> FILE` keeps a file open for writing until the script ends.

use crate::support::{Sandbox, assert_has};

/// A script that maps `file` and closes it, writes `first`, runs `meanwhile`, and writes `FINAL`.
///
/// It calls the C library itself, because Python's `mmap` would keep a descriptor open.
fn beside_a_mapping(file: &str, meanwhile: &str) -> String {
    format!(
        r#"python3 - <<'END'
import ctypes, mmap, os, subprocess, time
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t] + [ctypes.c_int] * 3 + [ctypes.c_long]
descriptor = os.open("{file}", os.O_RDWR)
memory = libc.mmap(None, 4096, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, descriptor, 0)
os.close(descriptor)
ctypes.memmove(memory, b"first", 5)
time.sleep(0.05)
subprocess.run("{meanwhile}", shell=True, check=True)
ctypes.memmove(memory, b"FINAL", 5)
END"#
    )
}

/// `d/f`, which is longer than the page that [`beside_a_mapping`] maps.
fn with_a_file_to_map() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; seq 2000 > d/f");
    sandbox
}

#[test]
fn an_edit_through_a_mapping_is_seen_by_the_next_add() {
    let sandbox = with_a_file_to_map();
    sandbox.ok(&beside_a_mapping("d/f", "gar add d --name v"));
    sandbox.ok("gar add d --name v");
    assert!(sandbox.ok("gar cat v~1:f").starts_with("first"));
    sandbox.ok("gar cat v:f | cmp - d/f");
}

#[test]
fn an_open_file_is_copied_and_read_again_until_it_is_closed() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo one > d/log
                echo two > d/done");
    let while_open = sandbox.json("exec 3>> d/log; gar add d >&2; gar add d");
    assert_eq!(while_open["read"], 1);
    let once_closed = sandbox.json("gar add d >&2; gar add d");
    assert_eq!(once_closed["read"], 0);
}

/// After the script `earlier`, `add --link` leaves an open file as it is and stores a copy.
#[track_caller]
fn assert_link_copies_an_open_file(earlier: &str) {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok(&format!("mkdir d; echo one > d/log; {earlier}"));
    sandbox.says(
        "exec 3>> d/log
         gar add d --link --name v
         echo two >&3",
        &["d/log is a copy", "open for writing"],
    );
    sandbox.prints("cat d/log", "one\ntwo");
    sandbox.prints("cat $(gar path v:log)", "one");
    sandbox.prints("stat -c '%a %h' d/log", "644 1");
    sandbox.prints("gar verify", "");
}

#[test]
fn link_does_not_take_an_open_file() {
    assert_link_copies_an_open_file("true");
}

#[test]
fn link_does_not_replace_an_open_file_whose_content_the_heap_has() {
    assert_link_copies_an_open_file("gar add d");
}

#[test]
fn link_does_not_take_a_mapped_file() {
    let sandbox = with_a_file_to_map();
    sandbox.says(
        &beside_a_mapping("d/f", "gar add d --link"),
        &["open for writing"],
    );
    sandbox.ok("gar verify; grep -q FINAL d/f");
}

#[test]
fn dedup_leaves_an_open_file_apart() {
    for open in ["d/a", "d/b", "d/c"] {
        let sandbox = Sandbox::new();
        sandbox.ok("mkdir d; echo same | tee d/a d/b d/c");
        sandbox.says(
            &format!("exec 3>> {open}; gar dedup d; echo more >&3"),
            &[&format!("left alone: {open}"), "open for writing"],
        );
        sandbox.prints("grep -l more d/*", open);
        sandbox.prints("stat -c %h d/* | sort | xargs", "1 2 2");
    }
}

/// A forced update, which would replace `d/changed` and remove `d/new`, refuses while `open` is.
#[track_caller]
fn assert_update_refuses_while_open(open: &str) {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo 1 > d/changed
                gar add d --name v
                echo 2 | tee d/changed d/new
                gar add d --name v");
    sandbox.fails(
        &format!("exec 3>> {open}; gar checkout v~1 d --update --force"),
        &["open for writing", open],
    );
    sandbox.prints("cat d/changed d/new", "2\n2");
}

#[test]
fn not_even_a_forced_update_replaces_an_open_file() {
    assert_update_refuses_while_open("d/changed");
}

#[test]
fn not_even_a_forced_update_removes_an_open_file() {
    assert_update_refuses_while_open("d/new");
}

/// For each line on stdin, fills a mapping of `d/f` with its first letter, and prints a line.
const FILL_MAPPING: &str = "
import mmap, sys
file = open('d/f', 'r+b')
memory = mmap.mmap(file.fileno(), 0)
for line in sys.stdin:
    memory[:] = line[0].encode() * len(memory)
    print(flush=True)
";

/// The mapping's pages are dirty already, so its writes in the middle of the add move no time.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_write_through_a_mapping_does_not_tear_a_copy() {
    let sandbox = Sandbox::new();
    sandbox.write("fill.py", FILL_MAPPING);
    sandbox.ok("mkdir d
                head -c 2M /dev/zero > d/f
                gar init");
    let prepare = "coproc python3 fill.py
                   fill_with() { echo $1 >&${COPROC[1]}; read -u ${COPROC[0]}; }
                   fill_with a
                   sleep 0.05";
    let add = "gar add d --name v -j1";
    let run = sandbox.run_stopped_after(prepare, "write:1", add, "fill_with b");
    assert_eq!(run.status, 0, "{run:?}");
    sandbox.prints("gar cat v:f | tr -d b | wc -c", "0");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_that_is_opened_after_its_hash_is_copied() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo one > d/f
                gar init");
    let run = sandbox.run_stopped_at("link:2", "gar add d --link --name v", "exec 3>> d/f");
    assert_eq!(run.status, 0, "{run:?}");
    assert_has(&run.err, &["opened it for writing"]);
    sandbox.prints("stat -c '%a %h' d/f", "644 1");
    sandbox.ok("echo two >> d/f");
    sandbox.prints("gar verify; gar cat v:f", "one");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn without_leases_the_processes_are_searched() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                seq 2000 > d/mapped
                echo log > d/open
                echo done > d/closed");
    let add = format!("GAR_FAULT=lease:*:{} gar add d --link", libc::EINVAL);
    let add_while_mapped = beside_a_mapping("d/mapped", &add);
    sandbox.ok(&format!("exec 3>> d/open; {add_while_mapped}"));
    // A file that was linked is read-only.
    sandbox.prints("stat -c %a d/closed d/mapped d/open | xargs", "444 644 644");
    sandbox.prints("gar verify", "");
}

mod as_root {
    use super::{beside_a_mapping, with_a_file_to_map};
    use crate::support::Sandbox;

    /// The script `mount` mounts something at `m`, where the heap and the mapped file then are.
    #[track_caller]
    fn assert_mapped_edit_is_seen_on(mount: &str) {
        let sandbox = Sandbox::new();
        sandbox.mount_by("m", mount);
        sandbox.ok("mkdir m/d
                    seq 2000 > m/d/f
                    gar init m");
        sandbox.ok(&beside_a_mapping("m/d/f", "gar --heap m add m/d --link"));
        sandbox.ok("cd m
                    gar add d --name v
                    gar cat v:f | cmp - d/f
                    grep -q FINAL d/f
                    gar verify");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mapped_edit_is_seen_on_overlayfs() {
        assert_mapped_edit_is_seen_on(
            "mkdir lower upper work
             mount -t overlay none -o lowerdir=lower,upperdir=upper,workdir=work m",
        );
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mapped_edit_is_seen_on_tmpfs() {
        assert_mapped_edit_is_seen_on("mount -t tmpfs none m");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mapped_edit_is_seen_on_fuse() {
        assert_mapped_edit_is_seen_on("mkdir below; bindfs below m");
    }

    #[test]
    #[ignore = "needs root, to be two users"]
    fn another_users_fresh_file_is_not_cached() {
        let sandbox = with_a_file_to_map();
        // The other user may not be able to enter the build directory.
        sandbox.ok(r#"install "$(command -v gar)" ./gar
                      mkdir h
                      chown 1001 h"#);
        let add = "setpriv --reuid 1001 --regid 1001 --clear-groups ./gar --heap h add d --name v";
        sandbox.ok(&beside_a_mapping("d/f", add));
        sandbox.ok(add);
        sandbox.ok("gar --heap h cat v:f | cmp - d/f");
    }
}
