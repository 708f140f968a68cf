"""Runs gar commands that are allowed to fail, and says in which case a promise was broken."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .programs import TIMEOUT_SECONDS
from .world import Broken, World


@dataclass(frozen=True)
class Result:
    succeeded: bool
    printed: str
    errors: str


def attempt(world: World, *arguments: str) -> Result:
    """Gar may answer with an error, but may neither crash nor hang."""
    shown = " ".join(arguments)
    process = world.start(*arguments)
    try:
        printed, errors = process.communicate(timeout=TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
        raise Broken(f"gar {shown} hung") from None
    if process.returncode not in (0, 1, 2) or "panicked" in errors:
        raise Broken(f"gar {shown} crashed with {process.returncode}: {errors}")
    return Result(process.returncode == 0, printed.strip(), errors.strip())


@contextmanager
def during(case: str) -> Iterator[None]:
    """Adds the name of the case to a complaint."""
    try:
        yield
    except Broken as broken:
        raise Broken(f"{str(broken).rstrip()} ({case})") from broken


def kill_early(world: World, *arguments: str) -> None:
    """Starts a command and kills it at a random moment, so that the next one meets what it left."""
    process = world.start(*arguments)
    try:
        process.wait(world.rng.random() * 0.05)
    except subprocess.TimeoutExpired:
        process.kill()
    process.communicate()
