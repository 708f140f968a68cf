//! A file that is open or mapped for writing is never cached, linked, replaced or stored torn.

use crate::interruption::stopped_at;
use crate::support::{Sandbox, assert_has};

/// A script that maps `file` and closes it, writes `first`, runs `meanwhile`, and writes `FINAL`.
fn beside_a_mapping(file: &str, meanwhile: &str) -> String {
    format!(
        r#"python3 - <<'END'
import ctypes, os, subprocess, time
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t] + [ctypes.c_int] * 3 + [ctypes.c_long]
descriptor = os.open("{file}", os.O_RDWR)
memory = libc.mmap(None, 4096, 3, 1, descriptor, 0)
os.close(descriptor)
ctypes.memmove(memory, b"first", 5)
time.sleep(0.05)
subprocess.run("{meanwhile}", shell=True, check=True)
ctypes.memmove(memory, b"FINAL", 5)
END"#
    )
}

#[test]
fn an_edit_through_a_mapping_is_seen_by_the_next_add() {
    let s = Sandbox::new();
    s.ok("mkdir d; seq 2000 > d/f");
    s.ok(&beside_a_mapping("d/f", "gar add d --name v"));
    assert_eq!(
        s.ok("gar add d --name v >&2; gar cat v~1:f | cut -c1-5 | sed -n 1p"),
        "first"
    );
    s.ok("gar cat v:f | cmp - d/f");
}

#[test]
fn an_open_file_is_copied_and_read_again_until_it_is_closed() {
    let s = Sandbox::new();
    s.ok("mkdir d; echo one > d/log; echo two > d/done");
    assert_eq!(
        s.json("exec 3>> d/log; gar add d >&2; gar add d")["read"],
        1
    );
    assert_eq!(s.json("gar add d >&2; gar add d")["read"], 0);
}

#[test]
fn link_neither_takes_nor_replaces_an_open_file() {
    for earlier in ["true", "gar add d"] {
        let s = Sandbox::unprivileged();
        s.says(
            &format!("mkdir d; echo one > d/log; {earlier}; exec 3>> d/log; gar add d --link --name v; echo two >&3"),
            &["d/log is a copy", "open for writing"],
        );
        assert_eq!(
            s.ok("cat d/log $(gar path v:log) | xargs; stat -c '%a %h' d/log; gar verify"),
            "one two one\n644 1"
        );
    }
}

#[test]
fn link_does_not_take_a_mapped_file() {
    let s = Sandbox::new();
    s.ok("mkdir d; seq 2000 > d/f");
    s.says(
        &beside_a_mapping("d/f", "gar add d --link"),
        &["open for writing"],
    );
    s.ok("gar verify; grep -q FINAL d/f");
}

#[test]
fn dedup_leaves_an_open_file_apart() {
    for open in ["a", "b", "c"] {
        let s = Sandbox::new();
        s.says(
            &format!("mkdir d; echo same | tee d/a d/b > d/c; exec 3>> d/{open}; gar dedup d; echo more >&3"),
            &[&format!("left alone: d/{open}"), "open for writing"],
        );
        assert_eq!(s.ok("grep -l more d/*"), format!("d/{open}"));
        assert_eq!(s.ok("stat -c %h d/* | sort | xargs"), "1 2 2");
    }
}

#[test]
fn not_even_a_forced_update_replaces_or_removes_an_open_file() {
    let s = Sandbox::new();
    s.ok("mkdir d; echo 1 > d/f; gar add d --name v; echo 2 | tee d/f > d/g; gar add d --name v");
    for open in ["f", "g"] {
        s.fails(
            &format!("exec 3>> d/{open}; gar checkout v~1 d --update --force"),
            &["open for writing", &format!("d/{open}")],
        );
        assert_eq!(s.ok("cat d/f d/g | xargs"), "2 2");
    }
}

/// The mapping's pages are dirty already, so its writes in the middle of the add move no time.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_write_through_a_mapping_does_not_tear_a_copy() {
    let s = Sandbox::new();
    s.write(
        "writer.py",
        "import mmap, sys\nfile = open('d/f', 'r+b')\nmemory = mmap.mmap(file.fileno(), 0)\n\
         for line in sys.stdin:\n    memory[:] = line[0].encode() * len(memory)\n    print(flush=True)\n",
    );
    s.ok("mkdir d; head -c 2M /dev/zero > d/f; gar init");
    let start = "coproc python3 writer.py; echo a >&${COPROC[1]}; read -u ${COPROC[0]}; sleep 0.05; GAR_FAULT=write:1:stop gar add d --name v -j1";
    let run = stopped_at(
        &s,
        "none:1",
        &format!("true; {start}"),
        "echo b >&${COPROC[1]}; read -u ${COPROC[0]}",
    );
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(s.ok("gar cat v:f | tr -d b | wc -c"), "0");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_that_is_opened_after_its_hash_is_copied() {
    let s = Sandbox::new();
    s.ok("mkdir d; echo one > d/f; gar init");
    let run = stopped_at(&s, "link:2", "gar add d --link --name v", "exec 3>> d/f");
    assert_eq!(run.status, 0, "{run:?}");
    assert_has(&run.err, &["opened it for writing"]);
    assert_eq!(
        s.ok("stat -c '%a %h' d/f; echo two >> d/f; gar verify; gar cat v:f"),
        "644 1\none"
    );
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn without_leases_the_processes_are_searched() {
    let s = Sandbox::new();
    let add = format!("GAR_FAULT=lease:*:{} gar add d --link", libc::EINVAL);
    s.ok("mkdir d; seq 2000 > d/mapped; echo log > d/open; echo done > d/closed");
    s.ok(&format!(
        "exec 3>> d/open; {}",
        beside_a_mapping("d/mapped", &add)
    ));
    assert_eq!(
        s.ok("stat -c %a d/closed d/mapped d/open | xargs; gar verify"),
        "444 644 644"
    );
}

mod as_root {
    use super::{Sandbox, beside_a_mapping};

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mapped_edit_is_seen_on_overlayfs_tmpfs_and_fuse() {
        for mount in [
            "mount -t overlay o -o lowerdir=lower,upperdir=upper,workdir=work m",
            "mount -t tmpfs t m",
            "bindfs upper m",
        ] {
            let s = Sandbox::new();
            s.mount_by("m", &format!("mkdir lower upper work; {mount}"));
            s.ok("mkdir m/d; seq 2000 > m/d/f; gar init m");
            s.ok(&beside_a_mapping("m/d/f", "gar --heap m add m/d --link"));
            s.ok(
                "cd m; gar add d --name v; gar cat v:f | cmp - d/f; grep -q FINAL d/f; gar verify",
            );
        }
    }

    #[test]
    #[ignore = "needs root, to be two users"]
    fn another_users_fresh_file_is_not_cached() {
        let s = Sandbox::new();
        s.ok("mkdir d; seq 2000 > d/f; install \"$(command -v gar)\" ./gar; mkdir h; chown 1001 h");
        let add = "setpriv --reuid 1001 --regid 1001 --clear-groups ./gar --heap h add d --name v";
        s.ok(&beside_a_mapping("d/f", add));
        s.ok(&format!("{add}; gar --heap h cat v:f | cmp - d/f"));
    }
}
