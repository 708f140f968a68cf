"""Inputs that are not plain directories: a long git history, and two large indexes."""
import hashlib
import random
import subprocess
from pathlib import Path

from .measure import shell


def history(top: Path) -> None:
    """30,000 commits that each edit three of 2,000 text files: about 240,000 objects, in deep chains of deltas."""
    rng = random.Random(1)
    words = [rng.randbytes(rng.randint(1, 5)).hex().encode() for _ in range(5000)]

    def line() -> bytes:
        return b" ".join(rng.choices(words, k=rng.randint(2, 10))) + b"\n"

    files = [[line() for _ in range(rng.randint(50, 800))] for _ in range(2000)]
    shell("git init -q --bare -b main .", top)
    with subprocess.Popen(["git", "fast-import", "--quiet"], cwd=top, stdin=subprocess.PIPE) as importer:
        assert importer.stdin
        for commit in range(30_000):
            importer.stdin.write(b"commit refs/heads/main\ncommitter A <a@example.com> %d +0000\ndata 0\n" % (10**9 + commit))
            for number in rng.sample(range(2000), 3 if commit else 2000):
                at = rng.randrange(len(files[number]))
                files[number][at : at + 3] = [line() for _ in range(rng.randint(1, 6))]
                text = b"".join(files[number])
                importer.stdin.write(b"M 100644 inline %d/%d/%d.txt\ndata %d\n%s\n" % (number % 8, number % 64, number, len(text), text))
    shell("git repack -adfq --no-write-bitmap-index", top)


def indexes(top: Path) -> None:
    """Two indexes of a million files, of which one in a hundred differs. Ids are in base58, as gar writes them."""

    def object_id(kind: bytes, body: bytes) -> bytes:
        return hashlib.sha256(b"%s %d\0%s" % (kind, len(body), body)).digest()

    def entry(path: str, mode: str, size: object, id: bytes) -> str:
        return f"{len(path):5} {path} {mode} {size} {id.hex()}\n"

    for side in "ab":
        root, lines = b"", []
        for outer in range(1000):
            ids = [object_id(b"blob", f"{outer} {inner} {side * (inner % 100 == 0)}".encode()) for inner in range(1000)]
            tree = object_id(b"tree", b"".join(b"100644 %07d.jpg\0%s" % pair for pair in enumerate(ids)))
            root += b"40000 %04d\0%s" % (outer, tree)
            lines.append(entry(f"./{outer:04}/", "040000", "-", tree))
            lines += [entry(f"./{outer:04}/{inner:07}.jpg", "100644", 50_000 + id[0] * 391, id) for inner, id in enumerate(ids)]
        (top / "hex").write_text("# garidx v1\n" + entry("./", "040000", "-", object_id(b"tree", root)) + "".join(lines))
        shell(f"gar index ./hex > {side}.garidx; rm hex", top)
