"""Programs that keep a file open while gar works, and that know what the file must hold."""

import mmap
import os
import struct
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path


class Writer(ABC):
    """Holds a file open, and takes it from one numbered version to the next."""

    version = 0

    @abstractmethod
    def __init__(self, path: Path) -> None:
        """Opens a file that holds version 0, and changes none of its bytes."""

    @staticmethod
    @abstractmethod
    def content(version: int) -> bytes:
        """What the file holds in this version."""

    @abstractmethod
    def write(self) -> None:
        """Writes the next version."""

    @abstractmethod
    def could_have_held(self, content: bytes) -> bool:
        """Whether the file may have had exactly this content at some instant."""

    @abstractmethod
    def close(self) -> None:
        """Lets go of the file, without a sync."""


class Appender(Writer):
    """Appends numbered lines, as to a log."""

    FIRST_LINES = 1000

    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)

    @staticmethod
    def line(number: int) -> bytes:
        return b"line %010d\n" % number

    @staticmethod
    def content(version: int) -> bytes:
        return b"".join(Appender.line(number) for number in range(Appender.FIRST_LINES + version))

    def write(self) -> None:
        os.write(self.descriptor, self.line(self.FIRST_LINES + self.version))
        self.version += 1

    def could_have_held(self, content: bytes) -> bool:
        return len(content) >= len(self.content(0)) and self.content(self.version).startswith(content)

    def close(self) -> None:
        os.close(self.descriptor)


class Mapper(Writer):
    """Writes through a shared mapping, which moves the file's times only at the first write to a clean page.

    The file is a row of blocks that each start with a version. A write sets them from the first to the last, so at
    any instant they fall by at most one, once. A reader that the writer overtakes sees them rise.
    """

    BLOCK_COUNT = 16
    BLOCK_BYTES = 256 << 10
    WORD_BYTES = 8

    def __init__(self, path: Path) -> None:
        with path.open("r+b") as file:
            self.mapping = mmap.mmap(file.fileno(), 0)
        self.words = memoryview(self.mapping).cast("Q")
        # With the pages dirty already, no later write shows in the file's times.
        self.set_versions(0)

    @staticmethod
    def blocks(versions: list[int]) -> bytes:
        return b"".join(struct.pack("Q", version).ljust(Mapper.BLOCK_BYTES, b".") for version in versions)

    @staticmethod
    def content(version: int) -> bytes:
        return Mapper.blocks([version] * Mapper.BLOCK_COUNT)

    def set_versions(self, version: int) -> None:
        for block in range(self.BLOCK_COUNT):
            self.words[block * self.BLOCK_BYTES // self.WORD_BYTES] = version

    def write(self) -> None:
        self.version += 1
        self.set_versions(self.version)

    def could_have_held(self, content: bytes) -> bool:
        if len(content) != self.BLOCK_COUNT * self.BLOCK_BYTES:
            return False
        versions = [struct.unpack_from("Q", content, start)[0] for start in range(0, len(content), self.BLOCK_BYTES)]
        never_rise = all(earlier >= later for earlier, later in pairwise(versions))
        is_one_sweep = versions[0] <= self.version and versions[0] - versions[-1] <= 1
        return never_rise and is_one_sweep and content == self.blocks(versions)

    def close(self) -> None:
        self.words.release()
        self.mapping.close()


@contextmanager
def writing(writer: Writer, pause_seconds: float) -> Iterator[None]:
    """Keeps `writer` writing until the block ends, with this pause before each write."""
    stop = threading.Event()

    def write_until_stopped() -> None:
        while not stop.wait(pause_seconds):
            writer.write()

    with ThreadPoolExecutor(1) as pool:
        writes = pool.submit(write_until_stopped)
        try:
            yield
        finally:
            stop.set()
        writes.result()
