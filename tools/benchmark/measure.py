"""Times whole processes, in turn, and takes medians."""
import os
import shutil
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Optional


@dataclass
class Side:
    """One contender. In its commands, $OUT is a fresh directory for each round."""

    command: str
    before: str = ""
    after: str = ""
    warm: str = ""


@dataclass
class Result:
    seconds: float
    megabytes: float
    note: str


def shell(command: str, cwd: Path, **variables: object) -> str:
    env = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"failed with status {done.returncode}: {command}\n{done.stderr}")
    return done.stdout.strip()


class Bench:
    def __init__(self, scratch: Path, rounds: int) -> None:
        self.scratch, self.rounds, self.made = scratch, rounds, 0

    def fresh(self) -> Path:
        """Nothing is deleted between runs: ext4 allocates inodes slowly after a mass delete."""
        self.made += 1
        path = self.scratch / f"{os.getpid()}-{self.made}"
        path.mkdir(parents=True)
        # `chattr +T` spreads the directories below over the disk, so that no run inherits another's block groups.
        subprocess.run(["chattr", "+T", self.scratch], capture_output=True)
        return path

    def make_room(self, data: Path) -> None:
        """Deletes the large files of earlier jobs if the next might not fit. They are few inodes."""
        needed = int(shell("du -sb . | cut -f1", data)) * (2 * self.rounds + 1) + (8 << 30)
        if self.scratch.exists() and shutil.disk_usage(data).free < needed:
            shell("find . -type f -size +40k -print0 | xargs -0 -r rm -f; sync", self.scratch)

    def compare(self, sides: list[Side], warm: Optional[str], **variables: object) -> list[Result]:
        """Reads the paths in `warm` just before each run; without any, drops the caches."""
        runs: list[list[Result]] = [[] for _ in sides]
        for number in range(self.rounds):
            # Who goes first changes, since a disk's speed depends on what it wrote last.
            for side, results in list(zip(sides, runs))[:: -1 if number % 2 else 1]:
                results.append(self.once(side, warm, OUT=self.fresh(), **variables))
        return [
            Result(statistics.median(r.seconds for r in results), max(r.megabytes for r in results), results[-1].note)
            for results in runs
        ]

    def once(self, side: Side, warm: Optional[str], OUT: Path, **variables: object) -> Result:
        shell(side.before, OUT, OUT=OUT, **variables)
        if warm is None:
            shell("sync; echo 3 > /proc/sys/vm/drop_caches", OUT)
        else:
            shell(f"find {side.warm or warm} -type f -print0 | xargs -0 -r -P2 cat > /dev/null; sync", OUT, OUT=OUT, **variables)
        peak = OUT.with_suffix(".peak")
        start = time.perf_counter()
        timed = '/usr/bin/time -f %M -o "$PEAK" bash -eo pipefail -c "$COMMAND" > /dev/null; sync'
        shell(timed, OUT, OUT=OUT, PEAK=peak, COMMAND=side.command, **variables)
        seconds = time.perf_counter() - start
        return Result(seconds, int(peak.read_text().split()[-1]) / 1024, shell(side.after, OUT, OUT=OUT, **variables))
