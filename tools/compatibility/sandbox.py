"""Runs a transcript's commands in a scratch directory, and replaces what must vary in their output."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from .release import PROJECT
from .transcript import Answer, escape

SAMPLE_SCRIPT = PROJECT / "tests/released/sample.sh"
TIMEOUT_SECONDS = 120

# Commits get the same ids on every run, whoever runs them and whatever their git configuration says.
FIXED_ENVIRONMENT = {
    "LC_ALL": "C",
    "TZ": "UTC",
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_AUTHOR_NAME": "Ada Author",
    "GIT_AUTHOR_EMAIL": "ada@example.com",
    "GIT_AUTHOR_DATE": "1600000000 +0000",
    "GIT_COMMITTER_NAME": "Cy Committer",
    "GIT_COMMITTER_EMAIL": "cy@example.com",
    "GIT_COMMITTER_DATE": "1600000060 +0100",
}

# Each form of a time has a placeholder of its own, so that a change of form shows.
TIME_FORMS = {
    rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ": b"<now in RFC 3339>",
    rb"\d{4}-\d\d-\d\d \d\d:\d\d": b"<now>",
}

VARYING_TEXT = {
    # A quarantine directory is named for the time and a random number.
    rb"(/quarantine/)\d{8}T\d{6}Z-[0-9a-f]+": rb"\1<time and random number>",
    # Blocks on disk depend on the file system, and so does whether a copy is a clone. Sizes of content do not.
    rb"(on disk: |`gar gc` would free )[\d.]+ [kM]?B": rb"\1<disk usage>",
    rb'("(?:disk|unused|freed|collectable)":)\d+': rb'\1"<disk usage>"',
    rb'("cloned":)\d+': rb'\1"<clones>"',
}


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    # It is not compared, but it often says why an answer differs.
    stderr: str


class Sandbox:
    """Each command gets a new shell in the same directory, so only files carry over from one to the next."""

    def __init__(self, root: Path, gar: Path) -> None:
        self.start = datetime.now(UTC).replace(second=0, microsecond=0)
        self.work = root / "work"
        self.work.mkdir()
        # Git finds gar's drivers on PATH, under that name.
        programs = root / "bin"
        programs.mkdir()
        (programs / "gar").symlink_to(gar)
        self.environment = FIXED_ENVIRONMENT | {
            "PATH": f"{programs}:{os.environ['PATH']}",
            "HOME": str(root),
            "SAMPLE": str(SAMPLE_SCRIPT),
        }

    def run(self, command: str) -> Outcome:
        result = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            cwd=self.work,
            env=self.environment,
            umask=0o022,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
            check=False,
        )
        answer = Answer(escape(self.normalise(result.stdout)), result.returncode)
        return Outcome(answer, result.stderr.decode(errors="replace"))

    def normalise(self, stdout: bytes) -> bytes:
        stdout = stdout.replace(bytes(self.work), b"<scratch>")
        for pattern, placeholder in TIME_FORMS.items():
            for time in re.findall(pattern, stdout):
                if self.is_during_run(time):
                    stdout = stdout.replace(time, placeholder)
        for pattern, replacement in VARYING_TEXT.items():
            stdout = re.sub(pattern, replacement, stdout)
        return stdout

    def is_during_run(self, text: bytes) -> bool:
        """Any other time comes from the transcript's own data, and must be printed exactly."""
        time = datetime.fromisoformat(text.decode()).replace(tzinfo=UTC)
        # A file's time comes from a coarser clock, and can be a moment before the start.
        return self.start - timedelta(minutes=1) <= time <= datetime.now(UTC)


@contextmanager
def new_sandbox(gar: Path) -> Iterator[Sandbox]:
    # /tmp is often a tmpfs, where gar does without its stat cache.
    parent = os.environ.get("TMPDIR", "/var/tmp")
    with tempfile.TemporaryDirectory(prefix="gar-compat-", dir=parent) as root:
        yield Sandbox(Path(root).resolve(), gar)
