"""Runs commands while write-back fails, and more after the disk has healed.

The kernel reports a failed write once, and then counts the pages as clean. They still read right until the next
mount, so each trial ends with one. Every id that was printed must then be whole.
"""

import random
import subprocess
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from .commands import attempt, during
from .duplicates import DedupCopies
from .failing_disk import FailingDisk, failing_disk
from .jobs import FEW_FILES, MANY_FILES
from .lost_source import LostSource
from .programs import HarnessError, run
from .remotes import check_pushed, make_remote
from .trees import write_random_tree
from .world import Files, World, read

NAME = "tried"
# Enough for a command to sync more than once, so that the disk can heal between two of its syncs.
FILES_FOR_BATCHES = 2000
# Each try may be the first to hear of another file's failed write.
TRIES_AFTER_HEALING = 3


class Trial:
    """A fresh heap with one snapshot, on a disk that can fail."""

    def __init__(self, disk: FailingDisk, world: World, file_count: int, *, is_random: bool) -> None:
        self.disk = disk
        self.world = world
        self.file_count = file_count
        self.is_random = is_random
        self.counts: Counter[str] = Counter()
        first = world.new_source(FEW_FILES)
        world.promised[world.gar("add", first, "--name", "first")] = (world.sources[first], "first")
        world.sync()

    def new_source(self) -> Path:
        """Writes the directory `source`, which is not synced yet."""
        source = self.world.top / "source"
        write_random_tree(source, self.world.rng, self.file_count)
        return source

    def new_synced_source(self) -> Files:
        files = read(self.new_source())
        self.world.sources["source"] = files
        self.world.sync()
        return files

    @contextmanager
    def failing(self) -> Iterator[None]:
        """The disk fails in this block. In a random trial it may take some writes first, and may heal early."""
        rng = self.world.rng
        spare_bytes = rng.choice([0, 40_000, 1_000_000]) if self.is_random else 0
        self.disk.start_failing(spare_bytes)
        early_healing = threading.Timer(rng.random() * 0.4, self.disk.heal)
        if self.is_random:
            early_healing.start()
        try:
            yield
        finally:
            early_healing.cancel()
            if early_healing.is_alive():
                early_healing.join()
            self.disk.heal()

    def sync_as_another_program(self) -> None:
        """Has the disk lose what is unsynced, and takes the report of that, so that gar does not get it."""
        subprocess.run(["sync", "-f", self.disk.below], stderr=subprocess.DEVNULL, check=False)

    def run_while_failing(self, command: list[str]) -> list[str]:
        """Gives the id that was printed, if one was."""
        with self.failing():
            result = attempt(self.world, *command)
        self.counts["finished first" if result.succeeded else "failed on the failing disk"] += 1
        return result.printed.split()

    def run_after_healing(self, command: list[str]) -> list[str]:
        """Gives the ids that were printed."""
        printed: list[str] = []
        for _ in range(TRIES_AFTER_HEALING):
            result = attempt(self.world, *command)
            printed += result.printed.split()
            if result.succeeded:
                self.counts["succeeded after healing"] += 1
                return printed
        self.counts["failed until the next mount"] += 1
        return printed

    def promise(self, printed: list[str], files: Files) -> None:
        for snapshot_id in printed:
            self.world.promised[snapshot_id] = (files, NAME)

    def remount_and_check(self) -> None:
        self.disk.remount()
        self.world.check(after_power_cut=True)

    def remount_and_check_lost(self, source: LostSource, printed: list[str]) -> None:
        self.disk.remount()
        for snapshot_id in printed:
            tree = self.world.top / ".gar/treecas" / snapshot_id
            files = source.as_gar_read_it(tree, snapshot_id)
            if files != source.files:
                self.counts["read a source that had turned to zeros"] += 1
            self.promise([snapshot_id], files)
        self.world.check(after_power_cut=True)

    def store_twice(self, first: list[str], second: list[str], files: Files) -> None:
        """Runs `first` on the failing disk and `second` on the healed one. Both are to store `files`."""
        self.promise(self.run_while_failing(first), files)
        self.promise(self.run_after_healing(second), files)
        self.remount_and_check()
        self.promise([self.world.gar(*second)], files)
        self.world.check()


ADD = ["add", "source", "--name", NAME]
LINK = [*ADD, "--link"]


def add_twice(first: list[str], second: list[str], trial: Trial) -> None:
    trial.store_twice(first, second, trial.new_synced_source())


def import_twice(trial: Trial) -> None:
    files = trial.new_synced_source()
    run("tar", "-cf", trial.world.top / "source.tar", "-C", trial.world.top / "source", ".")
    trial.world.sync()
    command = ["import", "source.tar", "--name", NAME]
    trial.store_twice(command, command, files)


def pull_twice(trial: Trial) -> None:
    files = trial.new_synced_source()
    snapshot_id = make_remote(trial.world, "source", "./origin")
    trial.world.sync()
    command = ["pull", snapshot_id, "./origin", "--name", NAME]
    trial.store_twice(command, command, files)


def push_twice(trial: Trial) -> None:
    files = trial.new_synced_source()
    snapshot_id = trial.world.gar(*ADD)
    trial.promise([snapshot_id], files)
    trial.world.sync()
    command = ["push", snapshot_id, "./destination", "--name", NAME]
    printed = trial.run_while_failing(command) + trial.run_after_healing(command)
    trial.remount_and_check()
    for pushed_id in printed:
        check_pushed(trial.world.top / "destination", pushed_id, files, NAME)


def dedup_twice(trial: Trial) -> None:
    job = DedupCopies(trial.world, trial.file_count)
    trial.run_while_failing(job.command)
    trial.run_after_healing(job.command)
    trial.remount_and_check()
    job.check_synced_files()


def add_after_lost_blobs(command: list[str], trial: Trial) -> None:
    """The blobs of an add with `--no-sync` never reach the disk, and no gar is there to see that."""
    files = trial.new_synced_source()
    trial.world.unsynced = trial.world.gar("add", "source", "--no-sync")
    with trial.failing():
        trial.sync_as_another_program()
    trial.promise(trial.run_after_healing(command), files)
    trial.remount_and_check()


def link_lost_source(trial: Trial) -> None:
    """The source itself never reaches the disk. That is not gar's doing, but an id for it must still hold."""
    source = LostSource(trial.new_source())
    printed = trial.run_while_failing(LINK) + trial.run_after_healing(LINK)
    trial.remount_and_check_lost(source, printed)


def link_source_lost_earlier(trial: Trial, *, is_memory_short: bool) -> None:
    """The source never reaches the disk, and no gar is there to see that."""
    source = LostSource(trial.new_source())
    with trial.failing():
        trial.sync_as_another_program()
    if is_memory_short:
        source.drop_some_from_cache(trial.disk.below / "source")
    trial.remount_and_check_lost(source, trial.run_after_healing(LINK))


Case = Callable[[Trial], None]
CASES: dict[str, Case] = {
    "add, add": partial(add_twice, ADD, ADD),
    "add, link": partial(add_twice, ADD, LINK),
    "link, link": partial(add_twice, LINK, LINK),
    "import, import": import_twice,
    "pull, pull": pull_twice,
    "push, push": push_twice,
    "dedup, dedup": dedup_twice,
    "link, link of a lost source": link_lost_source,
    "lost blobs, add": partial(add_after_lost_blobs, ADD),
    "lost blobs, link": partial(add_after_lost_blobs, LINK),
    "lost source, link": partial(link_source_lost_earlier, is_memory_short=False),
    "lost and partly forgotten source, link": partial(link_source_lost_earlier, is_memory_short=True),
}


def failed_writes(home: Path, gar: Path, rng: random.Random, count: int, file_system: str) -> Counter[str]:
    """Tries each case with few and with many files, and then `count` random ones."""
    counts: Counter[str] = Counter()

    def try_case(name: str, file_count: int, *, is_random: bool) -> None:
        with failing_disk(home, file_system) as disk, during(f"{name}, with {file_count} files"):
            world = World(disk.top, gar, rng, disk.below)
            trial = Trial(disk, world, file_count, is_random=is_random)
            CASES[name](trial)
            counts.update(trial.counts)

    for name in CASES:
        for file_count in [FEW_FILES, MANY_FILES]:
            try_case(name, file_count, is_random=False)
    if not counts["failed on the failing disk"]:
        raise HarnessError("no command failed, so the disk may not have either")
    for _ in range(count):
        file_count = rng.choice([FEW_FILES, MANY_FILES, FILES_FOR_BATCHES])
        try_case(rng.choice(list(CASES)), file_count, is_random=True)
    return counts
