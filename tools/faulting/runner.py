"""Does the runs one after another, and prints a line for each. A failure does not stop those that follow."""

import random
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .broken_gars import BROKEN_GARS
from .control import catch
from .disks import programs_for
from .parts import RUNS, Run, Setup
from .programs import HarnessError, require_programs
from .world import Broken


@dataclass(frozen=True)
class Options:
    gar: Path
    debug_gar: Path
    scale: float
    seed: int
    # If any are given, they take the place of each run's own, except in the control.
    file_systems: list[str]


def count_events(run: Run, setup: Setup) -> str:
    counts = run.perform(setup)
    return ", ".join(f"{count} {event}" for event, count in counts.most_common())


class Runner:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.failures: list[str] = []

    def run_part(self, part: str) -> None:
        if part == "control":
            self.run_control()
            return
        for run in RUNS:
            if run.part != part:
                continue
            for file_system in self.file_systems_of(run):
                self.report([part, run.detail, file_system], file_system, partial(count_events, run))

    def run_control(self) -> None:
        for broken_gar in BROKEN_GARS:
            work = partial(catch, broken_gar, self.options.debug_gar)
            for file_system in broken_gar.file_systems or [""]:
                self.report(["control", f'"{broken_gar.name}"', file_system], file_system, work)

    def file_systems_of(self, run: Run) -> list[str]:
        if not run.file_systems:
            return [""]
        return self.options.file_systems or list(run.file_systems)

    def report(self, words: list[str], file_system: str, work: Callable[[Setup], str]) -> None:
        label = " ".join(word for word in words if word)
        start = time.monotonic()
        try:
            result = self.perform(label, file_system, work)
        except Broken as broken:
            self.failures.append(label)
            result = f"FAILED: {broken}"
        except HarnessError as error:
            self.failures.append(label)
            result = f"ERROR: {error}"
        except Exception:  # noqa: BLE001 - It is shown, and counts as a failure.
            self.failures.append(label)
            result = f"ERROR: {traceback.format_exc()}"
        print(f"{label} ({time.monotonic() - start:.0f} s): {result}", flush=True)

    def perform(self, label: str, file_system: str, work: Callable[[Setup], str]) -> str:
        if file_system:
            require_programs(programs_for(file_system))
        # Each run has its own stream of numbers, so that it gets the same data when it is repeated alone.
        rng = random.Random(f"{self.options.seed} {label}")
        with tempfile.TemporaryDirectory(prefix="gar-faults-", dir="/var/tmp") as home:
            return work(Setup(Path(home), self.options.gar, rng, self.options.scale, file_system))
