"""Jobs for `checkout --update`, which must give exactly the snapshot and destroy nothing that no snapshot holds."""

import random
import shutil
from pathlib import Path

from .jobs import Job, Outcome
from .trees import (
    random_content,
    remove_tree,
    require_no_temporary_files,
    require_same,
    write_file,
    write_random_tree,
)
from .world import Broken, Files, World, digest, read

IGNORED_PATH = "d0/notes.log"
IGNORED_CONTENT = b"No snapshot holds this.\n"
EDITED_CONTENT = b"An edit that was never added.\n"


def write_old_version(top: Path, rng: random.Random, file_count: int) -> None:
    write_random_tree(top, rng, file_count)
    write_file(top / ".garignore", b"*.log\n")
    for path in ["changes", "goes/inner", "becomes-directory", "becomes-file/inner", "becomes-symlink"]:
        write_file(top / path, random_content(rng))


def change_to_new_version(top: Path, rng: random.Random) -> None:
    """Makes every kind of change to what `write_old_version` wrote."""
    for path in sorted(top.glob("d?/f*")):
        change = rng.choice(["none", "content", "content", "mode", "removal", "move"])
        if change == "content":
            path.write_bytes(random_content(rng))
        elif change == "mode":
            path.chmod(0o755)
        elif change == "removal":
            path.unlink()
        elif change == "move":
            path.rename(path.with_suffix(".moved"))
    write_file(top / "d0/new", random_content(rng))
    write_file(top / "changes", random_content(rng))
    shutil.rmtree(top / "goes")
    (top / "becomes-directory").unlink()
    write_file(top / "becomes-directory/inner", random_content(rng))
    shutil.rmtree(top / "becomes-file")
    write_file(top / "becomes-file", random_content(rng))
    (top / "becomes-symlink").unlink()
    (top / "becomes-symlink").symlink_to("changes")


def directories(top: Path) -> set[Path]:
    return {path.relative_to(top) for path in top.rglob("*") if path.is_dir()}


class Update(Job):
    """Updates a checkout that has an ignored file in it."""

    def __init__(self, world: World, file_count: int) -> None:
        self.world = world
        self.work = world.top / "work"
        version = world.top / "version"
        remove_tree(self.work)
        remove_tree(version)

        write_old_version(version, world.rng, file_count)
        self.old_files = read(version)
        old_id = world.gar("add", version.name, "--name", "versions")
        world.promised[old_id] = (self.old_files, "versions")

        change_to_new_version(version, world.rng)
        self.new_files = read(version)
        self.new_directories = directories(version)
        new_id = world.gar("add", version.name, "--name", "versions")
        world.promised[new_id] = (self.new_files, "versions")

        world.gar("checkout", old_id, self.work.name)
        write_file(self.work / IGNORED_PATH, IGNORED_CONTENT)
        world.sync()
        self.command = ["checkout", new_id, self.work.name, "--update"]

    def check(self, outcome: Outcome) -> None:
        if outcome.after_power_cut:
            # A checkout is not synced, so the cut may leave files that only a forced update replaces.
            self.world.gar(*self.command, "--force")
        elif not outcome.succeeded:
            self.check_shared_paths()
            self.world.gar(*self.command)
        self.check_finished()

    def check_shared_paths(self) -> None:
        found = read(self.work)
        for path in sorted(self.old_files.keys() & self.new_files.keys()):
            if path not in found:
                raise Broken(f"a stopped update lost {path}, which both versions have")
            if found[path] not in (self.old_files[path], self.new_files[path]):
                raise Broken(f"a stopped update left {path} as neither the old file nor the new")

    def check_finished(self) -> None:
        found = read(self.work)
        ignored = found.pop(IGNORED_PATH, None)
        require_same(found, self.new_files, "a finished update did not give the snapshot")
        require_no_temporary_files(self.work, "update")
        if directories(self.work) != self.new_directories:
            raise Broken("a finished update did not give the snapshot's directories")
        if ignored != (False, digest(IGNORED_CONTENT)):
            raise Broken("an update destroyed an ignored file")


class UpdateOverEdit(Update):
    """Updates a checkout with an unsaved edit in the way. Gar must refuse, and change nothing."""

    refusal = "no snapshot holds"

    def __init__(self, world: World, file_count: int) -> None:
        super().__init__(world, file_count)
        self.edited_path = world.rng.choice(["changes", "goes/inner", "becomes-file/unsaved", "unsaved"])
        write_file(self.work / self.edited_path, EDITED_CONTENT)
        self.files_before: Files = read(self.work)
        world.sync()

    def check(self, outcome: Outcome) -> None:
        found = read(self.work)
        if found.get(self.edited_path) != self.files_before[self.edited_path]:
            raise Broken(f"an update destroyed the unsaved edit in {self.edited_path}")
        if outcome.succeeded:
            raise Broken("an update reported success with an unsaved edit in its way")
        require_same(found, self.files_before, "a refused update changed the directory")
