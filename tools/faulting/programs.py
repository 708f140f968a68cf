"""Runs the system's programs. Their failure is an error of the run, and never a finding about gar."""

import shutil
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path

TIMEOUT_SECONDS = 120
UNMOUNT_TRIES = 20


class HarnessError(Exception):
    """The run could not do its work, so it says nothing about gar."""


def require_programs(programs: Iterable[str]) -> None:
    missing = [program for program in programs if shutil.which(program) is None]
    if missing:
        raise HarnessError(f"not run, for lack of {', '.join(missing)}")


def run(*command: str | Path) -> str:
    """Gives what the command printed."""
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, check=False)
    if result.returncode != 0:
        shown = " ".join(str(word) for word in command)
        raise HarnessError(f"{shown} ended with {result.returncode}: {result.stderr.strip()}")
    return result.stdout.strip()


def unmount(path: Path) -> None:
    """Unmounts `path`. If something keeps using it, that is an error, but the mount is detached all the same."""
    # Any program that looks at the mount keeps it busy for a moment.
    for _ in range(UNMOUNT_TRIES):
        if subprocess.run(["umount", path], capture_output=True, check=False).returncode == 0:
            return
        time.sleep(0.1)
    try:
        run("umount", path)
    except HarnessError:
        run("umount", "--lazy", path)
        raise
