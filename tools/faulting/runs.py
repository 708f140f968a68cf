"""The kinds of trouble. Each run gives counts of what happened, or raises `Broken`."""
import collections
import os
import random
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Optional

from .disks import mounted
from .jobs import Outcome
from .schedule import JobKinds, Schedule, local_jobs
from .world import Broken, World, read

Counts = collections.Counter[str]


class Trials:
    def __init__(self, world: World, jobs: JobKinds, opening_rounds: int = 1) -> None:
        self.world, self.counts = world, Counts()
        self.schedule = Schedule(world, jobs, opening_rounds)
        self.usual: dict[str, float] = collections.defaultdict(lambda: 0.02)

    def once(self, before: Callable[[], None], strike: Optional[Callable[[subprocess.Popen[str]], None]], always: bool = False) -> bool:
        """Runs the next job, strikes at a random moment unless it is one of the opening, and tells whether the command was hit."""
        opening = self.schedule.is_opening()
        self.job = self.schedule.next_job()
        command, promise = self.job.command, self.job.promise
        before()
        start, process = time.monotonic(), self.world.start(*command)
        deadline = start + self.usual[command[0]] * self.world.rng.random() * (1.6 if always else 1.0)
        if opening or not strike:
            process.wait(120)
        while process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.0002)
        finished = process.poll() is not None
        self.usual[command[0]] *= 0.8 if finished else 1.15
        if strike and (always or not finished):
            strike(process)
        out, err = process.communicate(timeout=120)
        if promise and out.strip():
            self.world.promised[out.strip()] = promise
        self.succeeded, self.printed = process.returncode == 0, out.strip()
        refused = self.job.refusal is not None and self.job.refusal in err
        no_space = "No space left" in err or "more than the disk has free" in err
        if "panicked" in err or (finished and process.returncode and not refused and (strike or not no_space)):
            raise Broken(f"gar {' '.join(command)} failed by itself: {err}")
        hit = process.returncode != 0 and not refused
        self.counts[command[0] + " --link" * ("--link" in command) if hit else "(finished first)"] += 1
        return hit

    def check(self, after_power_cut: bool = False) -> None:
        self.world.check(after_power_cut)
        self.job.check(Outcome(self.succeeded, self.printed, after_power_cut))


def kills(home: Path, gar: Path, rng: random.Random, count: int, jobs: JobKinds = local_jobs) -> Counts:
    (home / "kills").mkdir()
    trials = Trials(World(home / "kills", gar, rng), jobs)
    while count > 0:
        count -= trials.once(lambda: None, subprocess.Popen.kill)
        trials.check()
    return trials.counts


def power_cuts(home: Path, gar: Path, rng: random.Random, count: int, kind: str, jobs: JobKinds = local_jobs) -> Counts:
    with mounted(home, kind) as disk:
        trials = Trials(World(disk.top, gar, rng, below=disk.below), jobs, opening_rounds=2)
        opening = [False] * trials.schedule.round_length + [True] * trials.schedule.round_length
        for flush_log in opening + [rng.random() < 0.5 for _ in range(count)]:
            trials.once(lambda: None, lambda process: disk.cut_power(flush_log, process), always=True)
            disk.remount()
            trials.check(after_power_cut=True)
        return trials.counts


def full_disks(home: Path, gar: Path, rng: random.Random, count: int, kind: str, jobs: JobKinds = local_jobs) -> Counts:
    with mounted(home, kind) as disk:
        trials, filler = Trials(World(disk.top, gar, rng, below=disk.below), jobs), disk.below / "filler"

        def fill() -> None:
            with open(filler, "wb") as file:
                size, step = 0, 1 << 28
                while step >= 4096:
                    try:
                        os.posix_fallocate(file.fileno(), size, step)
                        size += step
                    except OSError:
                        step //= 2
                file.truncate(max(0, size - rng.choice([0, 0, 20_000, 200_000, 1_000_000])))
                os.fsync(file.fileno())

        while count > 0 or trials.schedule.is_opening():
            count -= trials.once(fill, None)
            filler.unlink()
            trials.world.sync()
            trials.check()
        return trials.counts


def crowd(home: Path, gar: Path, rng: random.Random, seconds: float) -> Counts:
    """Eight processes at once. Each has a name of its own, and all draw on the same content."""
    (home / "crowd").mkdir()
    world, counts, end = World(home / "crowd", gar, rng), Counts(), time.monotonic() + seconds

    def member(number: int) -> None:
        own, mine, name, out = random.Random(number), [], f"n{number}", world.top / f"out{number}"
        source = world.top / f"source{number}"
        while time.monotonic() < end:
            kind = own.choice(["add", "add", "rm", "gc", "checkout", "verify"]) if mine else "add"
            if kind == "add":
                shutil.rmtree(source, ignore_errors=True)
                source.mkdir()
                for file in range(own.choice([5, 100])):
                    (source / str(file)).write_bytes(random.Random(own.randrange(1000)).randbytes(3000))
                (source / "own").write_text(f"{number} {time.time()}")
                world.gar("add", source.name, "--name", name, *["--link"] * own.randrange(2))
                mine.append(read(source))
            elif kind == "checkout":
                shutil.rmtree(out, ignore_errors=True)
                world.gar("checkout", name, out.name)
                if read(out) != mine[-1]:
                    raise Broken(f"the checkout of {name} is wrong")
            elif kind != "rm":
                world.gar(kind)
            while mine and (kind == "rm" and own.random() < 0.7 or len(mine) > 5):
                world.gar("rm", name)
                mine.pop()
            counts[kind] += 1

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(member, range(8)))
    world.check()
    return counts
