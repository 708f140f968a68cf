"""The format of the files in tests/released, which hold shell commands and what the release answered.

    # A comment. Blank lines are comments too.
    $ gar diff old new --exit-code
    > added    notes.txt (6 B)
    exit 1

Lines that start with ">" are stdout. The "exit" line is left out for status 0. In stdout, a backslash is doubled, and
any byte but printable ASCII is written as in a Python string. A last line without a line feed ends in a backslash.

Correcting a wrong result breaks no promise. Write the right answer into the file, and put a comment that starts with
"# Corrected:" and gives the reason above the command. Recording leaves such an answer as it is.
"""

from dataclasses import dataclass, field
from pathlib import Path

from .release import CheckError


@dataclass
class Answer:
    """What a program can rely on from a command. The wording on stderr is not promised."""

    stdout: list[str] = field(default_factory=list)
    status: int = 0

    def lines(self) -> list[str]:
        lines = [f"> {line}" if line else ">" for line in self.stdout]
        if self.status != 0:
            lines.append(f"exit {self.status}")
        return lines


@dataclass
class Step:
    comments: list[str]
    line_number: int
    command: str
    answer: Answer = field(default_factory=Answer)

    def is_corrected(self) -> bool:
        return any(comment.startswith("# Corrected:") for comment in self.comments)


def escape(stdout: bytes) -> list[str]:
    """Turns any bytes into lines of printable ASCII, and different bytes into different lines."""
    lines = [line.decode("latin-1").encode("unicode_escape").decode() for line in stdout.split(b"\n")]
    unfinished = lines.pop()
    if unfinished:
        lines.append(unfinished + "\\")
    return lines


def read(path: Path) -> list[Step]:
    steps: list[Step] = []
    comments: list[str] = []
    for number, line in enumerate(path.read_text().splitlines(), start=1):
        if not line or line.startswith("#"):
            comments.append(line)
        elif line.startswith("$ "):
            steps.append(Step(comments, number, line.removeprefix("$ ")))
            comments = []
        elif steps and (line == ">" or line.startswith("> ")):
            steps[-1].answer.stdout.append(line[len("> ") :])
        elif steps and line.startswith("exit "):
            steps[-1].answer.status = int(line.removeprefix("exit "))
        else:
            raise CheckError(f"{path}:{number}: expected a comment, a command, or a command's answer")
    if not steps:
        raise CheckError(f"{path} has no commands")
    return steps


def write(path: Path, steps: list[Step]) -> None:
    lines: list[str] = []
    for step in steps:
        lines += step.comments
        lines.append(f"$ {step.command}")
        lines += step.answer.lines()
    path.write_text("\n".join(lines) + "\n")
