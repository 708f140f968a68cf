"""A source that the disk has failed to take, so that only the page cache has it.

The kernel may drop those pages at any time, and the files then read as zeros. A snapshot of that is true to the
directory, provided that its id is the id of those zeros.
"""

import os
import tempfile
from pathlib import Path

from .programs import require_programs, run
from .world import Broken, Files, read


class LostSource:
    def __init__(self, source: Path) -> None:
        self.files = read(source)
        regular_files = [name for name in sorted(self.files) if not (source / name).is_symlink()]
        self.contents = {name: (source / name).read_bytes() for name in regular_files}

    def drop_some_from_cache(self, source: Path) -> None:
        """Does to every third file what the kernel does when it is short of memory."""
        for name in list(self.contents)[::3]:
            with (source / name).open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def as_gar_read_it(self, tree: Path, snapshot_id: str) -> Files:
        """What the snapshot must hold: the source, in which the files that were read as zeros are as in `tree`."""
        stored = read(tree)
        differing = [name for name in self.contents if name in stored and stored[name] != self.files[name]]
        zeroed = [name for name in differing if is_partly_zeroed((tree / name).read_bytes(), self.contents[name])]
        if zeroed and git_tree_id(tree) != snapshot_id:
            raise Broken(f"the snapshot {snapshot_id} is not what was added")
        return self.files | {name: stored[name] for name in zeroed}


def is_partly_zeroed(content: bytes, original: bytes) -> bool:
    if len(content) != len(original):
        return False
    return all(byte in (0, original_byte) for byte, original_byte in zip(content, original, strict=True))


def git_tree_id(tree: Path) -> str:
    require_programs(["git"])
    with tempfile.TemporaryDirectory() as repository:
        run("git", "init", "--quiet", "--bare", "--object-format=sha256", repository)
        git = ["git", "--git-dir", repository, "--work-tree", str(tree), "-c", "core.autocrlf=false"]
        run(*git, "add", "--all", "--force")
        return run(*git, "write-tree")
