"""Checks that programs written against the release keep working.

library   the release's command line and examples compile against today's library
flags     each command and flag of the release is accepted
replay    the commands in tests/released give the recorded stdout and exit statuses

The exit status is 1 if something is broken, and 2 if a check could not be carried out. It is 3 if the checkout lacks
the release's commit, so that only the replay could run, and that passed.
"""

import argparse
import subprocess
import sys
from enum import IntEnum
from pathlib import Path

from . import cargo, flags, library, replay
from .release import CheckError, ReleaseMissingError

PARTS = ["library", "flags", "replay"]


class Status(IntEnum):
    OK = 0
    BROKEN = 1
    ERROR = 2
    RELEASE_MISSING = 3


def existing_program(text: str) -> Path:
    path = Path(text).resolve()
    if not path.is_file():
        raise argparse.ArgumentTypeError(f"{text} is not a file")
    return path


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=PARTS, help="run this check alone; may be repeated")
    parser.add_argument("--gar", type=existing_program, help="the binary to check [default: a new debug build]")
    parser.add_argument(
        "--record",
        type=existing_program,
        metavar="GAR",
        help="check nothing, and write this binary's answers into tests/released; give it the release's binary",
    )
    return parser.parse_args()


def find_problems(part: str, gar: Path | None) -> list[str]:
    if part == "library":
        return library.check()
    gar = gar or cargo.build_debug_binary()
    if part == "flags":
        return flags.check(gar)
    return replay.check(gar)


def run_check(part: str, gar: Path | None) -> Status:
    try:
        problems = find_problems(part, gar)
    except ReleaseMissingError as error:
        print(f"compat: {part}: SKIPPED: {error}", file=sys.stderr)
        return Status.RELEASE_MISSING

    for problem in problems:
        print(problem)
    print(f"compat: {part}: {'FAILED' if problems else 'ok'}", flush=True)
    return Status.BROKEN if problems else Status.OK


def run_checks(parts: list[str], gar: Path | None) -> Status:
    """Runs every part, also after one has failed. A skipped part never hides a broken one."""
    statuses = [run_check(part, gar) for part in parts]
    if Status.BROKEN in statuses:
        return Status.BROKEN
    if Status.RELEASE_MISSING in statuses:
        return Status.RELEASE_MISSING
    return Status.OK


def main() -> None:
    arguments = parse_arguments()
    try:
        if arguments.record:
            replay.record(arguments.record)
        else:
            sys.exit(run_checks(arguments.only or PARTS, arguments.gar))
    except (CheckError, OSError, subprocess.SubprocessError) as error:
        print(f"compat: COULD NOT RUN: {error}", file=sys.stderr)
        sys.exit(Status.ERROR)
