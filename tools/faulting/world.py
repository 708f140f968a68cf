"""A heap with its sources on one file system, and what must be true of them whatever happens."""
import hashlib
import os
import random
import shutil
import subprocess
from pathlib import Path
from typing import Optional

Files = dict[str, tuple[bool, bytes]]


class Broken(Exception):
    """A promise was not kept."""


def digest(data: bytes) -> bytes:
    return hashlib.sha1(data).digest()


def read(top: Path) -> Files:
    """Each file's x bit and hash. Gar takes no part in this."""
    paths = (Path(root, name) for root, _, names in os.walk(top) for name in names if not name.startswith(".gar-tmp-"))
    return {
        str(path.relative_to(top)): (False, digest(os.readlink(path).encode())) if path.is_symlink() else (bool(path.stat().st_mode & 0o100), digest(path.read_bytes()))
        for path in paths
    }


class World:
    def __init__(self, top: Path, gar: Path, rng: random.Random, below: Optional[Path] = None) -> None:
        self.top, self.binary, self.rng = top, gar, rng
        # Where to sync, since a FUSE mount does not pass that on to its disk.
        self.below = below or top
        self.sources: dict[str, Files] = {}
        # Snapshots whose ids were printed and that nothing was asked to remove, with their names.
        self.promised: dict[str, tuple[Files, str]] = {}
        self.made = 0
        self.gar("init")

    def start(self, *arguments: str, heap: str = ".") -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        return subprocess.Popen([self.binary, "-q", "--heap", heap, *arguments], cwd=self.top, stdout=pipe, stderr=pipe, text=True)

    def gar(self, *arguments: str, heap: str = ".") -> str:
        process = self.start(*arguments, heap=heap)
        out, err = process.communicate(timeout=120)
        if process.returncode:
            raise Broken(f"gar {' '.join(arguments)} ended with {process.returncode}: {out[:500]}{err[:500]}")
        return out.strip()

    def new_source(self, count: int) -> str:
        """Few or many files, since gar syncs those differently. About half of the content is in other sources too."""
        self.made += 1
        name, rng = f"s{self.made}", self.rng
        for number in range(count):
            path = self.top / name / f"d{number % rng.choice([2, 40])}" / f"f{number}"
            path.parent.mkdir(parents=True, exist_ok=True)
            content = random.Random(rng.randrange(150) if rng.random() < 0.5 else rng.random())
            if rng.random() < 0.02:
                path.symlink_to(f"f{content.randrange(9)}")
                continue
            path.write_bytes(content.randbytes(content.choice([0, 300, 300, 5_000, 5_000, 60_000] * 5 + [700_000])))
            path.chmod(rng.choice([0o644] * 9 + [0o755]))
        self.sources[name] = read(self.top / name)
        if len(self.sources) > 3:
            shutil.rmtree(self.top / next(iter(self.sources)))
            del self.sources[next(iter(self.sources))]
        return name

    def sync(self) -> None:
        subprocess.run(["sync", "-f", self.below], check=True)

    def make_room(self) -> None:
        while len(self.promised) > 6:
            self.gar("rm", "--force", self.promised.popitem()[0])
            self.gar("gc")

    def plan(self, kind: str, count: int) -> tuple[list[str], Optional[tuple[Files, str]]]:
        """Prepares a command of this kind. It comes with what its id stands for, if it prints one."""
        rng = self.rng
        if kind in ("add", "link", "reuse", "import") or not self.promised:
            source = self.new_source(count)
            name, flags = f"n{self.made % 3}", ["--link"] * (kind == "link" or (kind == "reuse" and rng.random() < 0.5))
            command = ["add", source, *flags]
            if kind == "import":
                subprocess.run(["tar", "-cf", "in.tar", "-C", source, "."], cwd=self.top, check=True)
                command = ["import", "in.tar"]
            self.sync()
            if kind == "reuse":
                self.leave_unsynced(source)
            return [*command, "--name", name], (self.sources[source], name)
        id, (_, name) = rng.choice(list(self.promised.items()))
        if kind == "rm":
            del self.promised[id]
            return ["rm", id, "--force"], None
        if kind == "prune":
            current = self.gar("path", name).rsplit("/", 1)[-1]
            self.promised = {other: promise for other, promise in self.promised.items() if promise[1] != name or other == current}
            return ["prune", name, "--keep", "1"], None
        if kind == "repair":
            # Copies in place of links are no damage, and repair replaces the tree that has them.
            for path in list((self.top / ".gar/treecas" / id).glob("*/f[01]")):
                shutil.copy(path, self.top / "copy", follow_symlinks=False)
                (self.top / "copy").rename(path)
        self.sync()
        return {"gc": ["gc"], "repair": ["repair"], "dedup": ["dedup", *self.sources]}[kind], None

    def leave_unsynced(self, source: str) -> None:
        """Puts the source's content into the heap without the promise that it is on disk."""
        if self.rng.random() < 0.5:
            self.unsynced = self.gar("add", source, "--no-sync")
            return
        process = self.start("add", source)
        try:
            process.wait(self.rng.random() * 0.03)
        except subprocess.TimeoutExpired:
            process.kill()
        process.communicate()

    unsynced = ""

    def check_snapshot(self, id: str, files: Files, name: str) -> None:
        heap = self.top / ".gar"
        if not (heap / "treecas" / id).exists() and not (heap / "treeidx" / f"{id}.garidx").exists():
            raise Broken(f"the snapshot {id} is missing")
        if read(Path(self.gar("path", id))) != files:
            raise Broken(f"the snapshot {id} is not what was added")
        if not (heap / "names" / name).exists() or id.encode() not in (heap / "names" / name).read_bytes():
            raise Broken(f"the snapshot {id} has lost its name")

    def check(self, after_power_cut: bool = False) -> None:
        for name, files in self.sources.items():
            if read(self.top / name) != files:
                raise Broken(f"the source {name} changed")
        for id, (files, name) in self.promised.items():
            self.check_snapshot(id, files, name)
        waived, self.unsynced = self.unsynced, ""
        # `--no-sync` waives power cuts for its own snapshot.
        if after_power_cut and waived and waived not in self.promised:
            self.start("rm", waived, "--force").communicate()
            self.gar("gc")
        self.gar("verify")
