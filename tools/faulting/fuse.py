"""Shows a directory through a FUSE server."""

import os
import subprocess
import time
from pathlib import Path

from .programs import TIMEOUT_SECONDS, HarnessError, unmount

# Both servers are told to show which names are links to one file. A small disk is below mergerfs's usual reserve.
SERVER_COMMANDS = {
    "bindfs": ["bindfs", "-f", "-o", "use_ino"],
    "mergerfs": ["mergerfs", "-f", "-o", "use_ino,minfreespace=0"],
}


class FuseMount:
    """The server stays in the foreground, so that `unmount` can wait until it has let go of the disk."""

    def __init__(self, server: str, below: Path, top: Path) -> None:
        self.top = top
        self.server = subprocess.Popen([*SERVER_COMMANDS[server], below, top], stdout=subprocess.DEVNULL)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not os.path.ismount(top):
            if self.server.poll() is not None or time.monotonic() > deadline:
                self.server.kill()
                raise HarnessError(f"{server} did not mount {top}")
            time.sleep(0.002)

    def unmount(self) -> None:
        try:
            unmount(self.top)
            self.server.wait(TIMEOUT_SECONDS)
        finally:
            self.server.kill()
            self.server.wait()
