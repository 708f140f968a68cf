"""Checks that a binary accepts each command and flag of the release.

The release's tests/surface.txt lists them. Each is given to the binary with `--help` after it. The parser reads from
left to right, so it fails on what it does not know, and otherwise prints the help without doing anything. A flag that
the help leaves out, or that has become an alias, therefore still passes.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from . import release

# Such as "gar add [OPTIONS] <PATH>".
COMMAND_LINE = re.compile(r"gar(?P<command>( [a-z][a-z-]*)*) \[OPTIONS\].*")
# Such as "gar add -m, --message <MSG>".
FLAG_LINE = re.compile(
    r"gar(?P<command>( [a-z][a-z-]*)*)( (?P<short>-\w),)? (?P<long>--[a-z-]+)( <(?P<placeholder>.+)>(\.\.\.)?)?"
)

# Values for the flags that the parser checks, by their placeholder. The other flags take any word.
VALID_VALUES = {"ALGO": "sha1", "FORMAT": "text", "ID": "0" * 64, "N": "1", "WHEN": "never", "1|2": "1"}


def check(gar: Path) -> list[str]:
    """Returns what is broken."""
    if refusal(gar, ["add", "--no-such-flag"]) is None:
        raise release.CheckError(f"{gar} accepts an unknown flag before --help, so this check would pass any flag")

    problems = []
    for line in release.read_file("tests/surface.txt").splitlines():
        for arguments in spellings(line):
            message = refusal(gar, arguments)
            if message is not None:
                problems.append(f"`gar {' '.join(arguments)}` is refused: {message}")
    return problems


def spellings(line: str) -> list[list[str]]:
    """The arguments that try a line of surface.txt: one list for a command, and one for each form of a flag."""
    command = COMMAND_LINE.fullmatch(line)
    if command:
        return [command["command"].split()]

    flag = FLAG_LINE.fullmatch(line)
    if not flag:
        raise release.CheckError(f"this line of surface.txt is neither a command nor a flag: {line}")
    # The value is joined with "=", so that it cannot pass as a positional argument if the flag stops taking one.
    value = ""
    if flag["placeholder"]:
        value = "=" + VALID_VALUES.get(flag["placeholder"], "word")
    names = [name for name in (flag["short"], flag["long"]) if name]
    return [[*flag["command"].split(), name + value] for name in names]


def refusal(gar: Path, arguments: list[str]) -> str | None:
    """The first line of the error, or None if the arguments are accepted."""
    with tempfile.TemporaryDirectory(prefix="gar-compat-") as scratch:
        command = [str(gar), *arguments, "--help"]
        result = subprocess.run(
            command, cwd=scratch, env={}, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
    if result.returncode == 0:
        return None
    return result.stderr.partition("\n")[0]
