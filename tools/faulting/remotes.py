"""Makes a directory remote, and reads one as `docs/formats.md` describes it, without any help from gar."""

from pathlib import Path

from .trees import remove_tree, require_same
from .world import Broken, Files, World, digest

BASE58_DIGITS = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
DIRECTORY_MODE = "040000"
EXECUTABLE_MODE = "100755"


def make_remote(world: World, source: str, remote: str) -> str:
    """Makes a remote with a snapshot of `source`, without putting it into the world's heap. Gives its id."""
    other_heap = world.top / "other"
    remove_tree(other_heap)
    remove_tree(world.top / remote)
    other_heap.mkdir()
    world.gar("init", heap=other_heap.name)
    snapshot_id = world.gar("add", source, "--no-sync", heap=other_heap.name)
    world.gar("push", snapshot_id, remote, heap=other_heap.name)
    remove_tree(other_heap)
    return snapshot_id


def base58_to_hex(text: str) -> str:
    number = 0
    for digit in text:
        number = number * 58 + BASE58_DIGITS.index(digit)
    return f"{number:064x}"


def read_snapshot(remote: Path, index: Path) -> Files:
    """The files that `index` lists and the remote has. The run's paths have no spaces, which keeps this simple."""
    files: Files = {}
    for line in index.read_text(errors="replace").splitlines()[1:]:
        fields = line.split()
        if len(fields) != 5:
            raise Broken(f"the remote's index {index.name} is damaged")
        _, path, mode, _, blob_id = fields
        if mode == DIRECTORY_MODE:
            continue
        is_executable = mode == EXECUTABLE_MODE
        suffix = "-x" if is_executable else ""
        blob = remote / "blobcas" / (base58_to_hex(blob_id) + suffix)
        if blob.exists():
            files[path.removeprefix("./")] = (is_executable, digest(blob.read_bytes()))
    return files


def check_pushed(remote: Path, snapshot_id: str, files: Files, name: str) -> None:
    index = remote / "treeidx" / f"{snapshot_id}.garidx"
    if not index.exists():
        raise Broken(f"the pushed snapshot {snapshot_id} is missing")
    require_same(read_snapshot(remote, index), files, f"the pushed snapshot {snapshot_id} is not whole")
    history = remote / "names" / name
    if not history.exists() or snapshot_id.encode() not in history.read_bytes():
        raise Broken(f"the pushed snapshot {snapshot_id} has lost its name")
