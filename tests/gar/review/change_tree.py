"""Fills the files of the tree `a` with lines, and makes `b`: a copy with changes of every kind.

The one argument is the seed.
"""

import os
import random
import shutil
import sys

rng = random.Random(int(sys.argv[1]))


def paths_in(tree: bytes) -> list[bytes]:
    paths = []
    for parent, dirs, files in os.walk(tree):
        for name in dirs + files:
            paths.append(os.path.join(parent, name))
    return sorted(paths)


def is_regular_file(path: bytes) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)


def fill_with_lines(path: bytes) -> None:
    """The lines are not UTF-8 and end in CRLF. The last one may have no line end."""
    os.chmod(path, os.stat(path).st_mode | 0o200)
    with open(path, "wb") as file:
        file.writelines(b"%d \xff\r\n" % rng.randrange(9) for _ in range(rng.randrange(30)))
        file.write(rng.choice([b"", b"end"]))


def edit(path: bytes) -> None:
    """Drops a line in ten, adds one in ten, and may change the mode."""
    with open(path, "rb") as old:
        lines = old.readlines()
    with open(path, "wb") as new:
        new.writelines(rng.choice([line] * 8 + [b"", b"new\n" + line]) for line in lines)
    os.chmod(path, rng.choice([0o644, 0o755]))


def remove(path: bytes) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    else:
        os.remove(path)


def change(path: bytes, number: int) -> None:
    how = rng.choice(["move", "move", "edit", "edit", "symlink", "directory", "remove"])
    if how == "move":
        os.renames(path, rng.choice([b"b/moved %d", b"b/new/deep/%d"]) % number)
        return
    if how == "edit" and is_regular_file(path):
        edit(path)
        return
    remove(path)
    if how == "symlink":
        os.symlink("target", path)
    if how == "directory":
        os.mkdir(path)
        with open(path + b"/f", "w") as file:
            file.write("inside")


def main() -> None:
    for path in paths_in(b"a"):
        if is_regular_file(path):
            fill_with_lines(path)
    shutil.copytree("a", "b", symlinks=True)
    for number, path in enumerate(rng.sample(paths_in(b"b"), 8)):
        # An earlier change may have taken its parent away.
        if os.path.lexists(path):
            change(path, number)


main()
