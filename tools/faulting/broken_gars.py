"""Gars that are broken on purpose, each with the run that must catch it and the complaint that it must raise.

Each is a shell script around the debug build, `$gar`, whose hooks `src/sys/fault.rs` describes. A script is called
as `-q --heap HEAP COMMAND ARGUMENTS`, and has COMMAND in `$command`. It ends in `exec` where it can, so that a kill
reaches gar.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from . import parts

NO_SYNCS = "sync:*:skip,syncfs:*:skip"
SNAPSHOT_LOST = r"the snapshot \w+ is (missing|not what was added)"


@dataclass(frozen=True)
class BrokenGar:
    name: str
    script: str
    caught_by: Callable[[parts.Setup], Counter[str]]
    # A regular expression for the start of the complaint.
    complaint: str
    file_systems: tuple[str, ...] = ()
    # What the script needs beyond a shell and its usual tools.
    programs: tuple[str, ...] = ()


def with_fault(rules: str, command: str = "*") -> str:
    """A script that sets `GAR_FAULT` for the commands that match the shell pattern `command`."""
    return f"""
        case $command in {command}) export GAR_FAULT='{rules}' ;; esac
        exec "$gar" "$@"
    """


def before_update(action: str) -> str:
    """A script that does `action` before an update of the directory `$work`."""
    return f"""
        if [ "$command" = checkout ] && [ "${{7:-}}" = --update ]; then
            work=$6
            {action}
        fi
        exec "$gar" "$@"
    """


ADD_LEAVES_OUT_A_FILE = """
    if [ "$command" = add ]; then
        exec "$gar" "$@" --exclude f1
    fi
    exec "$gar" "$@"
"""

ADD_PRINTS_A_FALSE_ID = """
    if [ "$command" = add ]; then
        id=$("$gar" "$@")
        echo "$id" | tr 0-9 1-90
        exit
    fi
    exec "$gar" "$@"
"""

# Before it compares a file, dedup also writes it out and drops it from the cache, by calls that have no hook.
DEDUP_NEVER_SYNCS = """
    if [ "$command" = dedup ]; then
        calls=fsync,syncfs,sync_file_range,fadvise64
        exec strace -D -f -o /dev/null -e trace=$calls -e inject=$calls:retval=0 "$gar" "$@"
    fi
    exec "$gar" "$@"
"""

LINK_IS_BLIND = """
    case "$*" in *--link*) export GAR_FAULT='lease:*:skip' ;; esac
    exec "$gar" "$@"
"""

# Without its cache this gar misses no edit, so only a torn file can give it away.
ADD_READS_ONCE = """
    case "$*" in *--link*) exec "$gar" "$@" ;; esac
    if [ "$command" = add ]; then
        GAR_FAULT='lease:*:skip' exec "$gar" "$@" --no-cache
    fi
    exec "$gar" "$@"
"""

GC_DELETES_A_USED_BLOB = """
    if [ "$command" = gc ]; then
        "$gar" "$@"
        find .gar/blobcas -type f -links +1 -size +0 -delete -quit
        exit
    fi
    exec "$gar" "$@"
"""

BROKEN_GARS = [
    BrokenGar(
        "update deletes the directory",
        before_update('rm -r "$work"; exit'),
        parts.kills,
        "a finished update did not give the snapshot",
    ),
    BrokenGar(
        "update starts from an empty directory",
        before_update('rm -r "$work"; mkdir "$work"'),
        parts.kills,
        "an update destroyed an ignored file",
    ),
    BrokenGar(
        "update is always forced",
        before_update('set -- "$@" --force'),
        parts.kills,
        "an update destroyed the unsaved edit",
    ),
    BrokenGar(
        "update removes files before it writes them",
        before_update('find "$work" -type f -name "f*" -delete'),
        parts.update_kills,
        "a stopped update lost",
    ),
    BrokenGar("add prints the id of other content", ADD_LEAVES_OUT_A_FILE, parts.kills, r".* is not what was added"),
    BrokenGar("add prints the id of nothing", ADD_PRINTS_A_FALSE_ID, parts.kills, r"the snapshot \w+ is missing"),
    BrokenGar("gc deletes a used blob", GC_DELETES_A_USED_BLOB, parts.kills, "gar verify ended with 1: .*missing"),
    BrokenGar("nothing syncs", with_fault(NO_SYNCS), parts.power_cuts, SNAPSHOT_LOST, parts.EVERY_KIND),
    BrokenGar(
        "dedup never syncs",
        DEDUP_NEVER_SYNCS,
        parts.power_cuts,
        "dedup lost files that were on disk",
        ("ext4", "xfs"),
        programs=("strace",),
    ),
    BrokenGar(
        "trusts syncfs behind FUSE",
        with_fault("statfs:*:skip"),
        parts.power_cuts,
        f"{SNAPSHOT_LOST}|gar verify ended with 1: .*wrong content",
        ("bindfs-xfs", "mergerfs-ext4"),
    ),
    BrokenGar(
        "push never syncs",
        with_fault(NO_SYNCS, "push"),
        parts.transfer_power_cuts,
        r"the pushed snapshot \w+ is (missing|not whole)",
        ("xfs",),
    ),
    BrokenGar("pull never syncs", with_fault(NO_SYNCS, "pull"), parts.transfer_power_cuts, SNAPSHOT_LOST, ("xfs",)),
    BrokenGar(
        "hides sync errors",
        with_fault("sync:*:ignore,syncfs:*:ignore"),
        parts.failing_disk,
        SNAPSHOT_LOST,
        ("xfs", "bindfs-xfs"),
    ),
    BrokenGar(
        "add --link trusts an original's pages",
        with_fault("write_back:*:skip", "add"),
        parts.failing_disk,
        SNAPSHOT_LOST,
        ("xfs",),
    ),
    BrokenGar("blind to writers", with_fault("lease:*:skip"), parts.writers, "a later add missed", ("ext4",)),
    BrokenGar("add reads a mapped file once", ADD_READS_ONCE, parts.writers, "a torn file was stored", ("ext4",)),
    BrokenGar("add --link is blind to writers", LINK_IS_BLIND, parts.writers, "a later write reached", ("ext4",)),
    BrokenGar(
        "dedup is blind to writers",
        with_fault("lease:*:skip", "dedup"),
        parts.writers,
        "a write was lost|files beside the one that was written changed",
        ("ext4",),
    ),
    BrokenGar(
        "update is blind to writers",
        with_fault("lease:*:skip", "checkout"),
        parts.writers,
        "a write was lost",
        ("ext4",),
    ),
    BrokenGar(
        "add never syncs a copied heap",
        with_fault(f"{NO_SYNCS},write_back:*:skip", "add"),
        parts.copied_heaps,
        "originals that were on disk are lost",
        ("ext4", "xfs"),
    ),
    BrokenGar(
        "gc takes no lock",
        with_fault("lock:*:skip", "gc"),
        parts.gc_beside_add,
        rf"gar (add|verify|rm|gc) .*ended with [12]: .*(missing|No such file|not empty)|{SNAPSHOT_LOST}",
    ),
]
