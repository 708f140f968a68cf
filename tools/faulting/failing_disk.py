"""A disk whose writes really fail for a while.

Its image lies on a tmpfs, with holes where the file system has free blocks. While the tmpfs is full, the journal and
all that is in use can still be written, but no new content can.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .disks import IMAGE_BYTES, Disk, make_image
from .programs import HarnessError, require_programs, run, unmount

ROOMY_BYTES = 2 * IMAGE_BYTES
# An add that clones its source writes no content that could be lost.
MKFS_OPTIONS = {"xfs": ["-m", "reflink=0"]}
PAGE_KILOBYTES = os.sysconf("SC_PAGE_SIZE") // 1024
SHRINK_RETRIES = 10


class FailingDisk(Disk):
    def start_failing(self, spare_bytes: int) -> None:
        """Lets `spare_bytes` more be written, and fails the writes after that."""
        # A tmpfs refuses a size below its use, and the file system may write to its image at any moment.
        for _ in range(SHRINK_RETRIES):
            with suppress(HarnessError):
                self.shrink_tmpfs(spare_bytes)
                return
        self.shrink_tmpfs(spare_bytes)

    def shrink_tmpfs(self, spare_bytes: int) -> None:
        used_bytes = self.image.stat().st_blocks * 512
        self.resize_tmpfs(used_bytes + spare_bytes)

    def heal(self) -> None:
        self.resize_tmpfs(ROOMY_BYTES)

    def resize_tmpfs(self, size: int) -> None:
        run("mount", "-o", f"remount,size={size}", self.image.parent)

    def mount(self) -> None:
        super().mount()
        self.write_single_pages()

    def write_single_pages(self) -> None:
        """The loop driver reports a write that was cut short as done, and no promise holds on a disk that lies.

        A write of one page succeeds or fails as a whole.
        """
        device = Path(run("findmnt", "--noheadings", "--output", "SOURCE", "--mountpoint", self.below))
        limit = Path("/sys/block", device.name, "queue/max_sectors_kb")
        # The setting outlasts the mount, so it is put back.
        self.mounts.callback(limit.write_text, limit.read_text())
        limit.write_text(str(PAGE_KILOBYTES))


@contextmanager
def failing_disk(home: Path, file_system: str) -> Iterator[FailingDisk]:
    """A new, empty file system on a disk that is still sound."""
    require_programs(["findmnt", "fstrim"])
    tmpfs = home / "tmpfs"
    tmpfs.mkdir(exist_ok=True)
    with ExitStack() as cleanup:
        run("mount", "-t", "tmpfs", "-o", f"size={ROOMY_BYTES},huge=never", "gar-faults", tmpfs)
        cleanup.callback(unmount, tmpfs)
        disk = FailingDisk(home, file_system, tmpfs / "disk.img")
        make_image(disk.image, disk.base, options=MKFS_OPTIONS.get(disk.base, []))
        with disk.image.open("r+b") as image:
            os.posix_fallocate(image.fileno(), 0, IMAGE_BYTES)
        cleanup.callback(disk.unmount)
        cleanup.callback(disk.heal)
        disk.mount()
        run("fstrim", disk.below)
        # XFS may still be making the holes until it is unmounted.
        disk.remount()
        yield disk
