"""Runs commands beside a program that has a file open for appending, or mapped for writing.

Gar may refuse, or say that the file kept changing. It may not lose a write, store a torn file, or miss the last edit
in a later add.
"""

import random
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from .commands import attempt, during
from .disks import mounted
from .trees import remove_tree, require_same, write_file, write_random_tree
from .world import Broken, World, read
from .writers import Appender, Mapper, Writer, writing

DIRECTORY = "live"
LIVE_FILE = "m-live"
ADD = ["add", DIRECTORY]
REFUSALS = ["while it was being read", "during the update", "open for writing", "no snapshot holds"]
# Gar is wary of any file that has only just changed, which would hide whether it sees the writer.
SETTLING_SECONDS = 0.1
# The pause between writes while gar runs. An idle writer writes only afterwards.
PACES = {"idle": None, "slow": 0.01, "busy": 0.0}


def prepare_add(world: World) -> list[str]:
    return ADD


def prepare_link(world: World) -> list[str]:
    """The live file would become a blob."""
    return [*ADD, "--link"]


def prepare_link_to_stored(world: World) -> list[str]:
    """The live file would be replaced by a link to a blob."""
    world.gar(*ADD)
    return [*ADD, "--link"]


def prepare_dedup(world: World) -> list[str]:
    """The live file has a twin on either side, so it would be replaced by one, or they by it."""
    top = world.top / DIRECTORY
    for twin in ["a-twin", "z-twin"]:
        write_file(top / twin, (top / LIVE_FILE).read_bytes())
    return ["dedup", DIRECTORY]


def prepare_update(world: World, new_content: bytes | None) -> list[str]:
    """A snapshot holds the live file's content, so only the writer speaks against replacing or removing it."""
    world.gar(*ADD)
    other = world.top / "other"
    remove_tree(other)
    write_random_tree(other, world.rng, 3)
    if new_content is not None:
        write_file(other / LIVE_FILE, new_content)
    return ["checkout", world.gar("add", other.name), DIRECTORY, "--update"]


COMMANDS: dict[str, Callable[[World], list[str]]] = {
    "add": prepare_add,
    "link": prepare_link,
    "link to a stored blob": prepare_link_to_stored,
    "dedup": prepare_dedup,
    "update that replaces": lambda world: prepare_update(world, b"The new version.\n"),
    "update that removes": lambda world: prepare_update(world, None),
}


@dataclass(frozen=True)
class Case:
    command: str
    writer_type: type[Writer]
    pace: str

    def __str__(self) -> str:
        return f"{self.command}, {self.pace} {self.writer_type.__name__.lower()}"


WRITER_TYPES: list[type[Writer]] = [Appender, Mapper]
CASES = [Case(command, writer_type, pace) for pace, command, writer_type in product(PACES, COMMANDS, WRITER_TYPES)]
# A file tears only if the writer has a core while gar reads, so that case gets more tries.
CASES += [Case("add", Mapper, "busy")] * 10


def try_case(world: World, case: Case) -> str:
    """Tells whether gar finished or refused."""
    top = world.top / DIRECTORY
    live_path = top / LIVE_FILE
    remove_tree(top)
    write_random_tree(top, world.rng, 3)
    write_file(live_path, case.writer_type.content(0))
    command = COMMANDS[case.command](world)
    bystanders = read(top)
    del bystanders[LIVE_FILE]

    pause_seconds = PACES[case.pace]
    with closing(case.writer_type(live_path)) as writer:
        time.sleep(SETTLING_SECONDS)
        with nullcontext() if pause_seconds is None else writing(writer, pause_seconds):
            result = attempt(world, *command)
        writer.write()

    if not result.succeeded and not any(refusal in result.errors for refusal in REFUSALS):
        raise Broken(f"gar {' '.join(command)} failed by itself: {result.errors}")
    if not live_path.exists() or live_path.read_bytes() != writer.content(writer.version):
        raise Broken("a write was lost")
    found = read(top)
    del found[LIVE_FILE]
    require_same(found, bystanders, "files beside the one that was written changed")
    if result.printed:
        check_stored(world, result.printed, writer, was_idle=pause_seconds is None)
    later_id = world.gar(*ADD)
    require_same(read(Path(world.gar("path", later_id))), read(top), "a later add missed the last edit")
    world.gar("verify")
    return "finished" if result.succeeded else "refused"


def check_stored(world: World, snapshot_id: str, writer: Writer, *, was_idle: bool) -> None:
    stored = (world.top / ".gar/treecas" / snapshot_id / LIVE_FILE).read_bytes()
    if was_idle and stored != writer.content(0):
        raise Broken("a later write reached the snapshot")
    if not writer.could_have_held(stored):
        raise Broken("a torn file was stored")


def live_files(home: Path, gar: Path, rng: random.Random, cases: list[Case], file_system: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    with mounted(home, file_system) as disk:
        for case in cases:
            # In a new heap, no blob of an earlier case decides which way gar takes.
            remove_tree(disk.top / ".gar")
            with during(str(case)):
                counts[try_case(World(disk.top, gar, rng, disk.below), case)] += 1
    return counts
