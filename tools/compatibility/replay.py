"""Records the answers to the commands in tests/released, and checks that a binary gives the same ones."""

import difflib
from pathlib import Path

from . import transcript
from .release import PROJECT, CheckError
from .sandbox import Outcome, new_sandbox
from .transcript import Step

DIRECTORY = PROJECT / "tests/released"


def transcripts() -> list[Path]:
    paths = sorted(DIRECTORY.glob("*.txt"))
    if not paths:
        raise CheckError(f"{DIRECTORY} has no transcripts")
    return paths


def record(gar: Path) -> None:
    for path in transcripts():
        steps = transcript.read(path)
        with new_sandbox(gar) as sandbox:
            for step in steps:
                outcome = sandbox.run(step.command)
                if not step.is_corrected():
                    step.answer = outcome.answer
        transcript.write(path, steps)


def check(gar: Path) -> list[str]:
    """Returns what is broken."""
    problems = []
    for path in transcripts():
        with new_sandbox(gar) as sandbox:
            for step in transcript.read(path):
                outcome = sandbox.run(step.command)
                if outcome.answer != step.answer:
                    problems.append(describe_difference(path, step, outcome))
    return problems


def describe_difference(path: Path, step: Step, outcome: Outcome) -> str:
    lines = [f"{path.relative_to(PROJECT)}:{step.line_number}: $ {step.command}"]
    lines += difflib.unified_diff(step.answer.lines(), outcome.answer.lines(), "recorded", "today", lineterm="")
    lines += [f"stderr: {line}" for line in outcome.stderr.splitlines()]
    return "\n    ".join(lines)
