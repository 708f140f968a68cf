"""A job is one prepared command for a fault to strike, with what that command must leave behind."""

from dataclasses import dataclass

from .world import Broken, Files, World

# Gar syncs up to 64 files one by one, and more by one call for the whole file system.
FEW_FILES = 15
MANY_FILES = 200


@dataclass(frozen=True)
class Outcome:
    """How a job's command ended."""

    succeeded: bool
    printed: str
    after_power_cut: bool


class Job:
    """Making a job prepares its files. `World.check` covers the heap and the sources, and `check` the rest."""

    command: list[str]
    # What the printed id stands for in the world's heap, and its name.
    promise: tuple[Files, str] | None = None
    # The words with which gar may refuse the command, though nothing has struck it.
    refusal: str | None = None

    def check(self, outcome: Outcome) -> None:
        """Raises `Broken` unless the command left what it must."""
        raise NotImplementedError


class HeapJob(Job):
    """One of the commands that `World.plan` prepares."""

    def __init__(self, world: World, kind: str, file_count: int) -> None:
        self.world = world
        self.command, self.promise = world.plan(kind, file_count)

    def check(self, outcome: Outcome) -> None:
        if not outcome.succeeded:
            return
        if self.promise and not outcome.printed:
            raise Broken(f"gar {self.command[0]} succeeded and printed no id")
        if self.command[0] == "rm" and not outcome.after_power_cut:
            snapshot_id = self.command[1]
            if (self.world.top / ".gar/treecas" / snapshot_id).exists():
                raise Broken(f"a finished rm left the snapshot {snapshot_id}")
