"""Shows that the run can find faults: each broken gar must be caught, and by the check that is meant for it."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

from .broken_gars import BrokenGar
from .parts import Setup
from .programs import HarnessError, require_programs
from .world import Broken


def write_wrapper(broken_gar: BrokenGar, debug_gar: Path, path: Path) -> None:
    lines = ["#!/bin/sh", "set -eu", f"gar={shlex.quote(str(debug_gar))}", "command=$4", broken_gar.script]
    path.write_text("\n".join(lines) + "\n")
    path.chmod(0o755)


def catch(broken_gar: BrokenGar, debug_gar: Path, setup: Setup) -> str:
    """Gives the complaint that caught `broken_gar`."""
    require_programs(broken_gar.programs)
    wrapper = setup.home / "broken-gar"
    write_wrapper(broken_gar, debug_gar, wrapper)
    try:
        # A run ends at its first complaint, so the full scale costs time only if the broken gar escapes.
        broken_gar.caught_by(replace(setup, gar=wrapper, scale=1))
    except Broken as broken:
        complaint = str(broken)
        if not re.match(broken_gar.complaint, complaint, re.DOTALL):
            raise HarnessError(f"caught for the wrong reason: {complaint}") from broken
        return f"caught by {broken_gar.caught_by.__name__}: {shorten(complaint)}"
    raise HarnessError(f"this broken gar passed {broken_gar.caught_by.__name__}")


def shorten(complaint: str) -> str:
    """The first line, with each id cut to eight digits."""
    return re.sub(r"\b([0-9a-f]{8})[0-9a-f]{56}\b", r"\1", complaint.splitlines()[0])
