"""The fault run's command line."""
import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

from .disks import FILE_SYSTEMS
from .parts import RUNS
from .runner import Options, Runner

PROJECT = Path(__file__).resolve().parents[2]
PARTS = [*dict.fromkeys(run.part for run in RUNS), "control"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/faults", description="Checks gar's promises under faults.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: all of {', '.join(PARTS)}")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of random trials; 1 takes up to an hour")
    parser.add_argument("--on", action="append", default=[], choices=FILE_SYSTEMS, metavar="FS", help=f"mount this in place of each part's own file systems: {', '.join(FILE_SYSTEMS)}; may be repeated")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gar", type=Path, help="the binary [default: a release build of this checkout]")
    parser.add_argument("--debug-gar", type=Path, help="the binary that `control` breaks [default: a debug build of this checkout]")
    args = parser.parse_args()
    if set(args.parts) - set(PARTS) or os.geteuid() != 0:
        parser.error(f"the parts are {', '.join(PARTS)}, and mounting images needs root")
    parts = args.parts or PARTS
    for flags in [["--release"]] * (not args.gar) + [[]] * ("control" in parts and not args.debug_gar):
        subprocess.run(["cargo", "build", "--locked", *flags], cwd=PROJECT, check=True)
    gar = (args.gar or PROJECT / "target/release/gar").resolve()
    debug_gar = (args.debug_gar or PROJECT / "target/debug/gar").resolve()
    for binary in [gar, debug_gar] if "control" in parts else [gar]:
        if not os.access(binary, os.X_OK):
            parser.error(f"there is no program at {binary}")
    runner = Runner(Options(gar, debug_gar, args.scale, args.seed, args.on))
    # Ending by an exception unmounts the images.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for part in parts:
        runner.run_part(part)
    if runner.failures:
        sys.exit(f"FAILED: {'; '.join(runner.failures)}")
