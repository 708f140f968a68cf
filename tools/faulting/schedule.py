"""Decides which job comes next.

A run opens with a fixed list of jobs, each of which is left to finish. So every seed and every scale tries
every command, and finds a fault that needs no lucky timing. The jobs after that are random.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .duplicates import DedupCopies
from .jobs import FEW_FILES, MANY_FILES, HeapJob, Job
from .updates import Update, UpdateOverEdit
from .world import World


@dataclass(frozen=True)
class JobKind:
    """Prepares a job with a given number of files. The opening has one job for each of `opening_sizes`."""

    prepare: Callable[[int], Job]
    opening_sizes: tuple[int, ...] = (FEW_FILES, MANY_FILES)
    weight: int = 1


JobKinds = Callable[[World], list[JobKind]]


def local_jobs(world: World) -> list[JobKind]:
    """The commands that need no remote."""
    once = (FEW_FILES,)
    return [
        JobKind(partial(HeapJob, world, "add"), weight=2),
        JobKind(partial(HeapJob, world, "link"), weight=2),
        JobKind(partial(HeapJob, world, "reuse")),
        JobKind(partial(HeapJob, world, "import")),
        JobKind(partial(HeapJob, world, "repair"), once),
        JobKind(partial(HeapJob, world, "dedup"), once),
        JobKind(partial(HeapJob, world, "rm"), once),
        JobKind(partial(HeapJob, world, "prune"), once),
        JobKind(partial(HeapJob, world, "gc"), once),
        JobKind(partial(DedupCopies, world)),
        JobKind(partial(Update, world), once, weight=2),
        JobKind(partial(UpdateOverEdit, world), once),
    ]


def update_jobs(world: World) -> list[JobKind]:
    """Only updates that have nothing in their way, so that many kills fall between their first and last change."""
    return [JobKind(partial(Update, world))]


class Schedule:
    def __init__(self, world: World, job_kinds: JobKinds, opening_rounds: int = 1) -> None:
        self.world = world
        self.kinds = job_kinds(world)
        one_round = [partial(kind.prepare, size) for kind in self.kinds for size in kind.opening_sizes]
        self.round_length = len(one_round)
        self.opening = deque(one_round * opening_rounds)

    def is_opening(self) -> bool:
        """Whether the next job is one of the opening."""
        return bool(self.opening)

    def next_job(self) -> Job:
        self.world.make_room()
        if self.opening:
            prepare = self.opening.popleft()
            return prepare()
        weights = [kind.weight for kind in self.kinds]
        [kind] = self.world.rng.choices(self.kinds, weights)
        return kind.prepare(self.world.rng.choice([3, FEW_FILES, MANY_FILES]))
