"""A loop of `gc` beside a loop of `add` and `rm`. Each add reuses blobs that the last `rm` has just left to `gc`."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .trees import write_file
from .world import World, read

FILE_COUNT = 1500
NAME = "raced"


def collect_until(world: World, stop: threading.Event) -> int:
    rounds = 0
    while not stop.is_set():
        world.gar("gc")
        rounds += 1
    return rounds


def add_and_remove(world: World, source: Path) -> None:
    write_file(source / "changes", world.rng.randbytes(100))
    files = read(source)
    snapshot_id = world.gar("add", source.name, "--name", NAME)
    world.check_snapshot(snapshot_id, files, NAME)
    # The tree's own links would hide the loss of a blob.
    world.gar("verify", "--quick")
    world.gar("rm", snapshot_id, "--force")


def gc_race(home: Path, gar: Path, rng: random.Random, seconds: float) -> Counter[str]:
    world = World(home, gar, rng)
    source = home / "source"
    for number in range(FILE_COUNT - 1):
        write_file(source / f"d{number % 30}" / f"f{number}", rng.randbytes(500))

    counts: Counter[str] = Counter()
    end = time.monotonic() + seconds
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        collections = pool.submit(collect_until, world, stop)
        try:
            while time.monotonic() < end and not collections.done():
                add_and_remove(world, source)
                counts["add and rm"] += 1
        finally:
            stop.set()
        counts["gc"] = collections.result()
    world.check()
    return counts
