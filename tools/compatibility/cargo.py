"""What the checks ask of cargo about today's code."""

import json
import subprocess
from pathlib import Path

from .release import PROJECT


def target_directory() -> Path:
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    metadata = subprocess.run(command, cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout
    return Path(json.loads(metadata)["target_directory"])


def build_debug_binary() -> Path:
    # Asking for the examples brings in the dev-dependencies, so every crate gets the features that `cargo test` gives
    # it. After the tests, there is then nothing left to build.
    command = ["cargo", "build", "--quiet", "--locked", "--bin", "gar", "--examples"]
    subprocess.run(command, cwd=PROJECT, check=True)
    return target_directory() / "debug" / "gar"
