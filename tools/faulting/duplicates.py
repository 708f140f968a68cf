"""A job for `dedup`, which must never replace a file that is on disk by a link to one that is not."""

from .jobs import Job, Outcome
from .trees import (
    random_content,
    remove_tree,
    require_no_temporary_files,
    require_same,
    write_file,
)
from .world import Broken, World, read

DIRECTORIES = ["a", "b", "c"]


class DedupCopies(Job):
    """Links three copies of each file, of which only one is on disk.

    The synced copy lies in each directory in turn, and is not always the oldest inode. So whichever copy gar
    prefers to keep, it is an unsynced one for some of the files.
    """

    def __init__(self, world: World, file_count: int) -> None:
        self.world = world
        self.top = world.top / "copies"
        remove_tree(self.top)
        self.names = [f"f{number}" for number in range(file_count // len(DIRECTORIES))]
        self.synced_paths: list[str] = []
        unsynced: dict[str, bytes] = {}
        for number, name in enumerate(self.names):
            content = random_content(world.rng)
            for directory in DIRECTORIES:
                path = f"{directory}/{name}"
                if directory == DIRECTORIES[number % len(DIRECTORIES)]:
                    write_file(self.top / path, content)
                    self.synced_paths.append(path)
                else:
                    write_file(self.top / path, b"")
                    unsynced[path] = content
        world.sync()
        for path, content in unsynced.items():
            # Some file systems start to write a file out as soon as it has been truncated and rewritten.
            with (self.top / path).open("ab") as file:
                file.write(content)
        self.files = read(self.top)
        self.command = ["dedup", self.top.name]

    def check(self, outcome: Outcome) -> None:
        if outcome.after_power_cut:
            self.check_synced_files()
            return
        require_same(read(self.top), self.files, "dedup changed files")
        if not outcome.succeeded:
            self.world.gar(*self.command)
            require_same(read(self.top), self.files, "a second dedup changed files")
        require_no_temporary_files(self.top, "dedup")
        for name in self.names:
            inodes = {(self.top / directory / name).stat().st_ino for directory in DIRECTORIES}
            if len(inodes) > 1:
                raise Broken(f"a finished dedup did not link the copies of {name}")

    def check_synced_files(self) -> None:
        found = {path: file for path, file in read(self.top).items() if path in self.synced_paths}
        expected = {path: self.files[path] for path in self.synced_paths}
        require_same(found, expected, "dedup lost files that were on disk")
