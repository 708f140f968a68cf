"""Writes and compares directories, without any help from gar."""

import random
import shutil
from pathlib import Path

from .world import Broken, Files


def remove_tree(top: Path) -> None:
    if top.exists():
        shutil.rmtree(top)


def write_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def random_content(rng: random.Random) -> bytes:
    """Content that no other file has, and that is too large for btrfs to keep among its metadata."""
    return rng.randbytes(rng.choice([5_000, 5_000, 20_000, 60_000]))


def write_random_tree(top: Path, rng: random.Random, file_count: int) -> None:
    for number in range(file_count):
        write_file(top / f"d{number % 4}" / f"f{number}", random_content(rng))


def require_same(found: Files, expected: Files, complaint: str) -> None:
    """Raises `Broken` with the complaint and the first few paths that differ, if any do."""
    paths = found.keys() | expected.keys()
    wrong = sorted(path for path in paths if found.get(path) != expected.get(path))
    if wrong:
        raise Broken(f"{complaint}: {len(wrong)} wrong, such as {', '.join(wrong[:3])}")


def require_no_temporary_files(top: Path, command: str) -> None:
    leftover = next(top.rglob(".gar-tmp-*"), None)
    if leftover is not None:
        raise Broken(f"a finished {command} left {leftover.relative_to(top)}")
