"""The release that the checks compare with, read from git's history."""

import subprocess
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
COMMIT = "3ef5d451907c0bc034a610bbf97c149154df09d1"


class CheckError(Exception):
    """A check could not be carried out, so it says nothing about compatibility."""


class ReleaseMissingError(CheckError):
    """The checkout lacks the history that has the release."""


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout


def require_commit() -> None:
    found = subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=PROJECT, check=False)
    if found.returncode != 0:
        raise ReleaseMissingError(
            f"this checkout does not have the release, commit {COMMIT}.\n"
            "In a shallow clone, fetch it with `git fetch --unshallow`. "
            "In a GitHub workflow, give actions/checkout `fetch-depth: 0`."
        )


def read_file(path: str) -> str:
    require_commit()
    return git("show", f"{COMMIT}:{path}").decode()


def extract(paths: list[str], destination: Path) -> None:
    """The files get the commit's time, so extracting them again does not make cargo check them again."""
    require_commit()
    archive = git("archive", COMMIT, *paths)
    subprocess.run(["tar", "-x", "-f", "-", "-C", destination], input=archive, check=True)
