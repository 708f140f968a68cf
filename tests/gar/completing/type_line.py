"""Types keys into an interactive shell on a terminal, and prints the arguments that gar would get.

Usage: type_line.py SHELL KEYS...

Each KEYS is one command line, with a tab wherever Tab is pressed. For each, the output has a line
with the arguments, each in square brackets.
"""

import os
import pty
import select
import sys
from pathlib import Path

TIMEOUT_SECONDS = 60
RECORD = Path.home() / "arguments"

COMMANDS = {
    "bash": ["bash", "--noprofile", "--norc", "-i"],
    "zsh": ["zsh", "-f", "-i"],
    "fish": ["fish", "--no-config", "-i"],
}

# The function takes the place of gar when a line is run. The completion scripts bypass it.
POSIX_RECORDER = "gar() { { printf '[%s]' \"$@\"; echo; } >> ~/arguments; }"
FISH_RECORDER = "function gar; begin; printf '[%s]' $argv; echo; end >> ~/arguments; end"
SETUP = {
    "bash": f"source <(gar completions bash); {POSIX_RECORDER}",
    "zsh": f"autoload compinit; compinit -uD; source <(gar completions zsh); {POSIX_RECORDER}",
    "fish": f"gar completions fish | source; {FISH_RECORDER}",
}


def read_screen(terminal: int) -> bytes:
    """All that the shell prints until it exits."""
    screen = b""
    while select.select([terminal], [], [], TIMEOUT_SECONDS)[0]:
        try:
            piece = os.read(terminal, 4096)
        except OSError:
            return screen
        if not piece:
            return screen
        screen += piece
    sys.exit(f"the shell is stuck:\n{screen.decode(errors='replace')}")


def main() -> None:
    shell, *lines = sys.argv[1:]
    RECORD.write_text("")
    process, terminal = pty.fork()
    if process == 0:
        os.execvpe(shell, COMMANDS[shell], {**os.environ, "TERM": "xterm", "LC_ALL": "C.UTF-8"})
    os.write(terminal, "\n".join([SETUP[shell], *lines, "exit\n"]).encode())
    screen = read_screen(terminal)
    os.waitpid(process, 0)
    sys.stderr.buffer.write(screen)
    sys.stdout.write(RECORD.read_text())


if __name__ == "__main__":
    main()
