"""File systems on loop-mounted images, and the ways to cut their power.

A file system is named as `xfs`, or as `bindfs-xfs` for XFS behind a FUSE server.
"""

import fcntl
import os
import struct
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .fuse import SERVER_COMMANDS, FuseMount
from .programs import run, unmount

IMAGE_BYTES = 400 << 20
MKFS_COMMANDS = {
    "ext4": ["mkfs.ext4", "-qF", "-b", "4096", "-i", "8192"],
    "xfs": ["mkfs.xfs", "-qf"],
    "btrfs": ["mkfs.btrfs", "-qf"],
}
# By default, ext4 writes a file out when it is renamed over another, which would hide a missing sync.
MOUNT_OPTIONS = {"ext4": "noauto_da_alloc", "xfs": "defaults", "btrfs": "nodiscard"}

FUSE_FILE_SYSTEMS = [f"{server}-{base}" for server in SERVER_COMMANDS for base in ["ext4", "xfs"]]
FILE_SYSTEMS = [*MKFS_COMMANDS, *FUSE_FILE_SYSTEMS]

# From linux/fs.h and linux/btrfs.h.
FICLONE = 0x40049409
BTRFS_IOC_START_SYNC = 0x80089418
BTRFS_IOC_WAIT_SYNC = 0x40089416


def programs_for(file_system: str) -> list[str]:
    server, _, base = file_system.rpartition("-")
    programs = ["mount", "umount", MKFS_COMMANDS[base][0]]
    programs.append("mkfs.xfs" if base == "btrfs" else "xfs_io")
    if server:
        programs.append(server)
    return programs


def make_image(image: Path, base: str, size: int = IMAGE_BYTES, options: Sequence[str] = ()) -> None:
    with image.open("wb") as file:
        file.truncate(size)
    run(*MKFS_COMMANDS[base], *options, image)


class Disk:
    """Gar works in `top`. The image is mounted at `below`, which is another directory only behind FUSE."""

    def __init__(self, home: Path, file_system: str, image: Path) -> None:
        self.image = image
        self.server, _, self.base = file_system.rpartition("-")
        self.top = home / "top"
        self.below = home / "below" if self.server else self.top
        self.top.mkdir(parents=True, exist_ok=True)
        self.below.mkdir(exist_ok=True)
        self.mounts = ExitStack()

    def mount(self) -> None:
        run("mount", "-t", self.base, "-o", f"loop,{MOUNT_OPTIONS[self.base]}", self.image, self.below)
        self.mounts.callback(unmount, self.below)
        if self.server:
            fuse = FuseMount(self.server, self.below, self.top)
            self.mounts.callback(fuse.unmount)

    def unmount(self) -> None:
        self.mounts.close()

    def remount(self) -> None:
        """Empties the page cache, so that what is read next comes from the disk."""
        self.unmount()
        self.mount()

    def cut_power(self, flush_log: bool, process: subprocess.Popen[str] | None = None) -> None:
        """Drops all that was not synced, as `remount` then shows. `process` is the gar that may still be running.

        With the log flushed, names survive whose content does not.
        """
        run("xfs_io", "-x", "-c", "shutdown -f" if flush_log else "shutdown", self.below)


class BtrfsDisk(Disk):
    """Btrfs has no call to shut it down, so a cut clones its image, and the next mount takes the clone.

    The image must lie on a file system that can clone. A plain copy would take long enough to mix two moments.
    """

    def mount(self) -> None:
        clone = self.image.with_suffix(".cut")
        if clone.exists():
            clone.replace(self.image)
        super().mount()

    def cut_power(self, flush_log: bool, process: subprocess.Popen[str] | None = None) -> None:
        # A gar that ran on would print an id for writes that the clone lacks.
        if process is not None:
            process.kill()
        if flush_log:
            self.commit_metadata()
        with self.image.open("rb") as image, self.image.with_suffix(".cut").open("wb") as clone:
            fcntl.ioctl(clone, FICLONE, image.fileno())

    def commit_metadata(self) -> None:
        """Commits the running transaction, which unlike a sync leaves the content of files in memory."""
        directory = os.open(self.below, os.O_RDONLY)
        try:
            transaction = fcntl.ioctl(directory, BTRFS_IOC_START_SYNC, struct.pack("Q", 0))
            fcntl.ioctl(directory, BTRFS_IOC_WAIT_SYNC, transaction)
        finally:
            os.close(directory)


@contextmanager
def mounted(home: Path, file_system: str) -> Iterator[Disk]:
    """A new, empty file system whose power can be cut."""
    with ExitStack() as cleanup:
        if file_system == "btrfs":
            host = Disk(home / "host", "xfs", home / "host.img")
            make_image(host.image, host.base, 4 * IMAGE_BYTES)
            cleanup.callback(host.unmount)
            host.mount()
            disk: Disk = BtrfsDisk(home, file_system, host.top / "disk.img")
        else:
            disk = Disk(home, file_system, home / "disk.img")
        make_image(disk.image, disk.base)
        cleanup.callback(disk.unmount)
        disk.mount()
        yield disk
