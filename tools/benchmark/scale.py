"""Gar at 100,000 files and at 1,000,000: the time for each file, and peak memory."""
import statistics
from pathlib import Path

from .measure import Bench, Side

# Each step works on what the steps before it left in $KEEP. One that changes nothing runs in every round.
STEPS = [
    ("add", Side("gar add $DATA --name v", warm="$DATA"), False),
    ("add, nothing changed", Side("gar add $DATA --name v"), True),
    ("verify", Side("gar verify"), True),
    ("export pack", Side("gar export pack v -"), True),
    ("checkout", Side("gar checkout v out"), False),
    ("diff", Side("gar diff v~1 v", before="gar add $DATA --name v --exclude '*00.bin'"), True),
    ("gc", Side("gar gc", before="gar rm v~1", warm="$KEEP/.gar/treeidx"), False),
]
FILES = {"small": 100_000, "million": 1_000_000, "million-flat": 1_000_000}


def run(bench: Bench, workloads: list[Path]) -> None:
    rows: dict[str, list[str]] = {name: [] for name, _, _ in STEPS}
    for data in workloads:
        keep = bench.fresh()
        for name, side, repeats in STEPS:
            # Only the first round needs preparing. It also warms the cache for the others, and for the next step.
            sides = [side] + [Side(side.command)] * (bench.rounds - 1) * repeats
            runs = [bench.once(one, "/dev/null", OUT=bench.fresh(), DATA=data, KEEP=keep, GAR_HEAP=keep) for one in sides]
            seconds, megabytes = statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs)
            rows[name].append(f"{1e6 * seconds / FILES[data.name]:.1f} µs, {megabytes:.0f} MiB")
    print(f"| step | {' | '.join(data.name for data in workloads)} |\n|{' --- |' * (len(workloads) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")
