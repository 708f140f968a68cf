"""Gar at 100,000 files and at 1,000,000: the time for each file, and peak memory."""
from pathlib import Path

from .measure import Bench, Side

# Each step works on what the steps before it left in $KEEP, and reads the paths after it.
STEPS = [
    ("add", Side("gar add $DATA --name v"), "$DATA"),
    ("add, nothing changed", Side("gar add $DATA --name v"), "$DATA"),
    ("verify", Side("gar verify"), "$KEEP/.gar/treecas"),
    ("diff", Side("gar diff v~1 v", before="gar add $DATA --name v --exclude '*00.bin'"), "$KEEP/.gar/treeidx"),
    ("checkout", Side("gar checkout v out"), "$KEEP/.gar/blobcas"),
    ("export pack", Side("gar export pack v a.pack"), "$KEEP/.gar/blobcas"),
    ("gc", Side("gar gc", before="gar rm v~1"), "$KEEP/.gar/treeidx"),
]
FILES = {"small": 100_000, "million": 1_000_000, "million-flat": 1_000_000}


def run(bench: Bench, workloads: list[Path]) -> None:
    rows = {name: [] for name, _, _ in STEPS}
    for data in workloads:
        keep = bench.fresh()
        for name, side, warm in STEPS:
            result = bench.once(side, warm, OUT=bench.fresh(), DATA=data, KEEP=keep, GAR_HEAP=keep)
            rows[name].append(f"{1e6 * result.seconds / FILES[data.name]:.1f} µs, {result.megabytes:.0f} MiB")
    print(f"| step | {' | '.join(data.name for data in workloads)} |\n|{' --- |' * (len(workloads) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")
