"""Awkward inputs, each at two sizes. Four times the input takes about 4 times as long, and 16 times if a cost is quadratic."""
import os
import subprocess
import time
from pathlib import Path
from typing import Callable

from .measure import Bench, shell

ON_FILES = {
    "add": "gar add d --name v",
    "verify": "gar verify",
    "diff": "gar diff v moved",
    "checkout": "gar checkout v out",
    "export pack": "gar export pack v a.pack",
    "import pack": "gar --heap from-pack import a.pack",
    "export tar": "gar export tar v a.tar",
    "import tar": "gar --heap from-tar import a.tar",
    "dedup": "gar dedup d",
    "rm and gc": "gar rm v; gar gc",
}
ON_CHAINS = {
    "pack index": "gar pack index a.pack",
    "pack verify": "gar pack verify a.pack",
    "pack create": "gar pack create r.git b.pack main",
    "import pack": "gar import a.pack",
}


def flat(top: Path, files: int, content: Callable[[int], bytes]) -> None:
    """One directory, and for the diff a snapshot in which every file has another name."""
    for prefix, directory in [("a", top / "d"), ("b", top / "other")]:
        directory.mkdir()
        for number in range(files):
            (directory / f"{prefix}{number}").write_bytes(content(number))
    shell("gar add other --name moved", top)


def deep(top: Path, levels: int) -> None:
    """A spine of directories, with 10 files at each level."""
    (top / "d").mkdir()
    directory = os.open(top / "d", os.O_RDONLY)
    for level in range(levels):
        for number in range(10):
            file = os.open(str(number), os.O_WRONLY | os.O_CREAT, 0o644, dir_fd=directory)
            os.write(file, b"%d %d" % (level, number))
            os.close(file)
        os.mkdir("x", dir_fd=directory)
        above, directory = directory, os.open("x", os.O_RDONLY, dir_fd=directory)
        os.close(above)
    os.close(directory)
    shell("gar add d --name moved --exclude 9", top)


def chain(top: Path, depth: int) -> None:
    """One commit of files that `git fast-import` stores each as a delta of the one before."""
    text, script = bytearray(os.urandom(20_000)), [b"commit refs/heads/main\ncommitter A <a@example.com> 1 +0000\ndata 0\n"]
    for number in range(depth):
        text[number : number + 8] = os.urandom(8)
        # Names are scattered, so that no reader meets the files in the chain's order.
        script.append(b"M 100644 inline %d\ndata %d\n%s\n" % (number * 7919 % depth, len(text), text))
    shell("git init -q --bare r.git", top)
    subprocess.run(["git", "fast-import", "--quiet", f"--depth={depth}"], cwd=top / "r.git", input=b"".join(script), check=True)
    shell("cp r.git/objects/pack/*.pack a.pack", top)


SHAPES: dict[str, tuple[Callable[[Path, int], None], int, dict[str, str]]] = {
    "equal files": (lambda top, files: flat(top, files, lambda _: b"equal\n"), 80_000, ON_FILES),
    "equal sizes and starts": (lambda top, files: flat(top, files, lambda number: b"x" * 5000 + b"%9d" % number), 40_000, ON_FILES),
    "levels": (deep, 2_000, ON_FILES),
    "deltas in a chain": (chain, 8_000, ON_CHAINS),
}


def measure(top: Path, steps: dict[str, str]) -> list[float]:
    seconds = []
    for command in steps.values():
        shell("sync", top)
        start = time.perf_counter()
        shell(f"({command}) > /dev/null", top)
        seconds.append(time.perf_counter() - start)
    return seconds


def run(bench: Bench) -> None:
    print("| input | step | a quarter | all | ratio |\n|" + " --- |" * 5, flush=True)
    for name, (make, size, steps) in SHAPES.items():
        times = []
        for part in (size // 4, size):
            top = bench.fresh()
            shell("gar init; gar init from-pack; gar init from-tar", top)
            make(top, part)
            times.append(measure(top, steps))
        for step, quarter, whole in zip(steps, *times):
            print(f"| {size:,} {name} | {step} | {quarter:.2f} s | {whole:.2f} s | {whole / quarter:.1f} |", flush=True)
