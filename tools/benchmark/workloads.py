"""Makes the benchmark's inputs, the same every time, and keeps them for the next run."""
import random
from pathlib import Path
from typing import Callable

from . import generated
from .measure import shell

SOURCE_TAR = Path("/usr/src/linux-source-6.1.tar.xz")


def random_files(top: Path, files: int, dirs: int, least: int, most: int) -> None:
    rng = random.Random(files + least)
    for number in range(dirs):
        (top / f"{number:04}").mkdir()
    for number in range(files):
        left = rng.randint(least, most)
        with open(top / f"{number * dirs // files:04}" / f"{number:07}.bin", "wb") as file:
            while left:
                left -= file.write(rng.randbytes(min(left, 1 << 24)))


def source(top: Path) -> None:
    if not SOURCE_TAR.exists():
        shell("apt-get update; apt-get install -y linux-source-6.1", top)
    shell(f"tar -xf {SOURCE_TAR} --strip-components 1", top)


MAKERS: dict[str, Callable[[Path], None]] = {
    "source": source,
    "tiny": lambda top: random_files(top, 100_000, 100, 500, 3_500),
    "photos": lambda top: random_files(top, 10_000, 100, 50_000, 150_000),
    "shards": lambda top: random_files(top, 16, 1, 128 << 20, 128 << 20),
    "huge": lambda top: random_files(top, 1, 1, 8 << 30, 8 << 30),
    "history": generated.history,
    "indexes": generated.indexes,
    "small": lambda top: random_files(top, 100_000, 100, 100, 900),
    "million": lambda top: random_files(top, 1_000_000, 1_000, 100, 900),
    "million-flat": lambda top: random_files(top, 1_000_000, 1, 100, 900),
}


def prepare(home: Path, name: str) -> Path:
    path = home / name
    if not path.exists():
        partial = home / f"{name}.partial"
        shell(f"rm -rf {partial.name}; mkdir {partial.name}", home)
        MAKERS[name](partial)
        partial.rename(path)
    return path
