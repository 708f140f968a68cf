"""Jobs for `push` and `pull`, with a directory remote on the heap's disk. A printed id must be whole where it went."""

from functools import partial

from .commands import kill_early
from .jobs import Job, Outcome
from .remotes import check_pushed, make_remote
from .schedule import JobKind
from .trees import remove_tree
from .world import Broken, Files, World

NAME = "moved"
# After so many pushes the remote is deleted, which keeps it small and has the next push make a new one.
PUSHES_PER_REMOTE = 5


class Destination:
    """The remote that the pushes go to, with the snapshots whose ids they printed."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.path = world.top / "destination"
        self.promised: dict[str, Files] = {}

    def make_room(self) -> None:
        if len(self.promised) >= PUSHES_PER_REMOTE:
            remove_tree(self.path)
            self.promised.clear()

    def check(self) -> None:
        for snapshot_id, files in self.promised.items():
            check_pushed(self.path, snapshot_id, files, NAME)
        if self.promised:
            self.world.gar("verify", heap=self.path.name)


def require_printed(printed: str, snapshot_id: str, command: str) -> None:
    if printed != snapshot_id:
        raise Broken(f"{command} of {snapshot_id} printed {printed!r}")


class Push(Job):
    def __init__(self, world: World, destination: Destination, file_count: int, *, resumed: bool) -> None:
        self.world = world
        self.destination = destination
        source = world.new_source(file_count)
        self.files = world.sources[source]
        self.snapshot_id = world.gar("add", source, "--name", NAME)
        world.promised[self.snapshot_id] = (self.files, NAME)
        destination.make_room()
        world.sync()
        self.command = ["push", self.snapshot_id, f"./{destination.path.name}", "--name", NAME]
        if resumed:
            kill_early(world, *self.command)

    def check(self, outcome: Outcome) -> None:
        printed = outcome.printed
        if not printed and not outcome.succeeded:
            self.destination.check()
            printed = self.world.gar(*self.command)
        require_printed(printed, self.snapshot_id, "push")
        self.destination.promised[self.snapshot_id] = self.files
        self.destination.check()


class Pull(Job):
    def __init__(self, world: World, file_count: int, *, resumed: bool) -> None:
        self.world = world
        source = world.new_source(file_count)
        self.files = world.sources[source]
        self.snapshot_id = make_remote(world, source, "./origin")
        world.sync()
        self.command = ["pull", self.snapshot_id, "./origin", "--name", NAME]
        self.promise = (self.files, NAME)
        if resumed:
            kill_early(world, *self.command)

    def check(self, outcome: Outcome) -> None:
        printed = outcome.printed
        if not printed and not outcome.succeeded:
            printed = self.world.gar(*self.command)
        require_printed(printed, self.snapshot_id, "pull")
        self.world.promised[self.snapshot_id] = (self.files, NAME)
        self.world.check_snapshot(self.snapshot_id, self.files, NAME)


def transfer_jobs(world: World) -> list[JobKind]:
    destination = Destination(world)
    return [
        JobKind(partial(Push, world, destination, resumed=False)),
        JobKind(partial(Pull, world, resumed=False)),
        JobKind(partial(Push, world, destination, resumed=True), opening_sizes=()),
        JobKind(partial(Pull, world, resumed=True), opening_sizes=()),
    ]
