"""The parts of the fault run, and how much each does at scale 1."""

import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import copied_heap, live_files, runs
from .failed_writes import failed_writes
from .gc_race import gc_race
from .schedule import update_jobs
from .transfers import transfer_jobs

EVERY_KIND = ("ext4", "xfs", "btrfs", "bindfs-xfs", "mergerfs-ext4")


@dataclass(frozen=True)
class Setup:
    """What a run is given. `home` is an empty directory of its own."""

    home: Path
    gar: Path
    rng: random.Random
    scale: float
    file_system: str

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))


@dataclass(frozen=True)
class Run:
    """One piece of a part. It is done once on each file system, or once in all if it mounts none."""

    part: str
    perform: Callable[[Setup], Counter[str]]
    file_systems: tuple[str, ...] = ()
    detail: str = ""


def kills(setup: Setup) -> Counter[str]:
    return runs.kills(setup.home, setup.gar, setup.rng, setup.scaled(1000))


def update_kills(setup: Setup) -> Counter[str]:
    return runs.kills(setup.home, setup.gar, setup.rng, setup.scaled(100), update_jobs)


def power_cuts(setup: Setup) -> Counter[str]:
    return runs.power_cuts(setup.home, setup.gar, setup.rng, setup.scaled(50), setup.file_system)


def full_disks(setup: Setup) -> Counter[str]:
    return runs.full_disks(setup.home, setup.gar, setup.rng, setup.scaled(30), setup.file_system)


def transfer_kills(setup: Setup) -> Counter[str]:
    return runs.kills(setup.home, setup.gar, setup.rng, setup.scaled(100), transfer_jobs)


def transfer_power_cuts(setup: Setup) -> Counter[str]:
    return runs.power_cuts(setup.home, setup.gar, setup.rng, setup.scaled(20), setup.file_system, transfer_jobs)


def transfer_full_disks(setup: Setup) -> Counter[str]:
    return runs.full_disks(setup.home, setup.gar, setup.rng, setup.scaled(10), setup.file_system, transfer_jobs)


def failing_disk(setup: Setup) -> Counter[str]:
    return failed_writes(setup.home, setup.gar, setup.rng, setup.scaled(20), setup.file_system)


def writers(setup: Setup) -> Counter[str]:
    cases = live_files.CASES + setup.rng.choices(live_files.CASES, k=setup.scaled(20))
    return live_files.live_files(setup.home, setup.gar, setup.rng, cases, setup.file_system)


def copied_heaps(setup: Setup) -> Counter[str]:
    return copied_heap.copied_heaps(setup.home, setup.gar, setup.rng, setup.file_system)


def crowd(setup: Setup) -> Counter[str]:
    return runs.crowd(setup.home, setup.gar, setup.rng, setup.scaled(120))


def gc_beside_add(setup: Setup) -> Counter[str]:
    return gc_race(setup.home, setup.gar, setup.rng, setup.scaled(45))


RUNS = [
    Run("kills", kills),
    Run("kills", update_kills, detail="of updates"),
    Run("power-cuts", power_cuts, EVERY_KIND),
    Run("full-disks", full_disks, EVERY_KIND),
    Run("transfers", transfer_kills, detail="under kills"),
    Run("transfers", transfer_power_cuts, EVERY_KIND, "under power cuts"),
    Run("transfers", transfer_full_disks, EVERY_KIND, "on full disks"),
    Run("failing-disk", failing_disk, ("ext4", "xfs", "btrfs", "bindfs-xfs")),
    Run("writers", writers, EVERY_KIND),
    Run("copied-heap", copied_heaps, EVERY_KIND),
    Run("crowd", crowd),
    Run("crowd", gc_beside_add, detail="of gc, add and rm"),
]
