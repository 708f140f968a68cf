"""The fault run's command line."""
import argparse
import os
import random
import subprocess
import tempfile
from pathlib import Path

from . import disks, runs
from .world import Broken

PROJECT = Path(__file__).resolve().parents[2]
PARTS = ["kills", "power-cuts", "full-disks", "crowd", "control"]


def control(home: Path, gar: Path, rng: random.Random, kind: str) -> str:
    """Shows that the power cuts can find damage: a debug build skips every sync."""
    try:
        runs.power_cuts(home, gar, rng, 50, kind, {"GAR_FAULT": "sync:*:skip,syncfs:*:skip"})
    except Broken as found:
        return f"found damage, as it must: {str(found).splitlines()[0][:150]}"
    raise Broken("the power cuts found no damage though nothing was synced")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/faults", description="Checks gar's promises under faults.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(PARTS)}")
    parser.add_argument("--scale", type=float, default=1, help="1 is 1,000 kills, 100 power cuts, 100 full disks and 5 minutes of 8 processes")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gar", type=Path, help="the binary [default: a release build of this checkout]")
    parser.add_argument("--debug-gar", type=Path, help="the binary that `control` breaks [default: a debug build of this checkout]")
    args = parser.parse_args()
    if set(args.parts) - set(PARTS) or os.geteuid() != 0:
        parser.error(f"the parts are {', '.join(PARTS)}, and mounting images needs root")
    parts, rng, half = args.parts or PARTS, random.Random(args.seed), max(1, round(50 * args.scale))
    for flags in [["--release"]] * (not args.gar) + [[]] * ("control" in parts and not args.debug_gar):
        subprocess.run(["cargo", "build", "--locked", *flags], cwd=PROJECT, check=True)
    gar = (args.gar or PROJECT / "target/release/gar").resolve()
    debug_gar = (args.debug_gar or PROJECT / "target/debug/gar").resolve()
    for binary in [gar, debug_gar] if "control" in parts else [gar]:
        if not os.access(binary, os.X_OK):
            parser.error(f"there is no program at {binary}")
    for part in parts:
        for kind in [""] if part in ("kills", "crowd") else disks.FILE_SYSTEMS:
            with tempfile.TemporaryDirectory(prefix="gar-faults-", dir="/var/tmp") as name:
                home = Path(name)
                result = {
                    "kills": lambda: runs.kills(home, gar, rng, 20 * half),
                    "power-cuts": lambda: runs.power_cuts(home, gar, rng, half, kind),
                    "full-disks": lambda: runs.full_disks(home, gar, rng, half, kind),
                    "crowd": lambda: runs.crowd(home, gar, rng, 300 * args.scale),
                    "control": lambda: control(home, debug_gar, rng, kind),
                }[part]()
                shown = result if isinstance(result, str) else ", ".join(f"{count} {what}" for what, count in result.most_common())
                print(f"{part} {kind}".strip() + f": {shown}", flush=True)
