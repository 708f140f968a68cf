"""Uses a heap that was just copied with `cp -a`, and then cuts the power.

The copy has the stamps which say that its blobs are on disk, though they are only in memory. Its old snapshots are
promised nothing. The new one is, and so are the originals that were on disk.
"""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from .commands import during
from .disks import mounted
from .jobs import FEW_FILES, MANY_FILES
from .programs import run
from .trees import (
    random_content,
    remove_tree,
    require_same,
    write_file,
    write_random_tree,
)
from .world import World, read

NAME = "copied"


@dataclass(frozen=True)
class Case:
    link: bool
    # Otherwise the heap has the very snapshot already, and not only its blobs.
    source_changed: bool
    file_count: int
    flush_log: bool


CASES = [Case(*values) for values in product([True, False], [True, False], [FEW_FILES, MANY_FILES], [True, False])]


def try_case(home: Path, gar: Path, rng: random.Random, case: Case, file_system: str) -> None:
    old_place = home / "old"
    remove_tree(old_place)
    write_random_tree(old_place / "source", rng, case.file_count)
    World(old_place, gar, rng).gar("add", "source", "--name", NAME)

    with mounted(home, file_system) as disk:
        world = World(disk.top, gar, rng, disk.below)
        source = disk.top / "source"
        remove_tree(disk.top / ".gar")
        run("cp", "-a", old_place / "source", source)
        if case.source_changed:
            write_file(source / "new", random_content(rng))
        files = read(source)
        world.sync()

        run("cp", "-a", old_place / ".gar", disk.top)
        flags = ["--link"] if case.link else []
        snapshot_id = world.gar("add", "source", "--name", NAME, *flags)
        disk.cut_power(case.flush_log)
        disk.remount()

        require_same(read(source), files, "originals that were on disk are lost")
        world.check_snapshot(snapshot_id, files, NAME)
        world.gar("verify", snapshot_id)


def copied_heaps(home: Path, gar: Path, rng: random.Random, file_system: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for case in CASES:
        with during(str(case)):
            try_case(home, gar, rng, case, file_system)
        counts["add --link" if case.link else "add"] += 1
    return counts
