"""Runs the system's programs. Their failure is an error of the run, and never a finding about gar."""

import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

TIMEOUT_SECONDS = 120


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
    """Unmounts `path`. If something still uses it, that is an error, but the mount is detached all the same."""
    try:
        run("umount", path)
    except HarnessError:
        run("umount", "--lazy", path)
        raise
