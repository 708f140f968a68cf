"""Checks that the release's command line and examples compile against today's library.

They use the library only through its public API, as any other program does. They go into a throwaway crate that
shares the project's target directory, lock file and profiles, so that cargo reuses the dependencies it has checked.
"""

import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import TypeAlias

from . import cargo, release

SOURCES = ["src/main.rs", "src/cli", "examples"]

TomlValue: TypeAlias = "str | int | bool | list[TomlValue] | TomlTable"
TomlTable: TypeAlias = dict[str, TomlValue]


def check() -> list[str]:
    """Returns what is broken."""
    release.require_commit()
    target = cargo.target_directory()
    crate = target / "compat"
    if crate.exists():
        shutil.rmtree(crate)
    crate.mkdir(parents=True)
    release.extract(SOURCES, crate)
    (crate / "Cargo.toml").write_text(manifest_for(crate))
    shutil.copy(release.PROJECT / "Cargo.lock", crate)

    # Warnings do not fail the check, since a later release may deprecate what an earlier one used.
    command = ["cargo", "check", "--quiet", "--keep-going", "--bins", "--examples"]
    command += ["--manifest-path", str(crate / "Cargo.toml"), "--target-dir", str(target)]
    if subprocess.run(command, cwd=release.PROJECT, check=False).returncode != 0:
        return [f"the release's programs, in {crate}, do not compile: see cargo's errors above"]
    return []


def manifest_for(crate: Path) -> str:
    released = tomllib.loads(release.read_file("Cargo.toml"))
    current = tomllib.loads((release.PROJECT / "Cargo.toml").read_text())

    dependencies = used_dependencies(released["dev-dependencies"] | released["dependencies"], crate)
    dependencies[released["package"]["name"]] = {"path": str(release.PROJECT)}
    manifest: TomlTable = {
        "package": {
            "name": "gar-released",
            "version": released["package"]["version"],
            "edition": released["package"]["edition"],
        },
        "dependencies": dependencies,
        "profile": current["profile"],
        # Without a workspace of its own, the crate would be taken for a part of the project around it.
        "workspace": {},
    }
    return "".join(f"{name} = {to_toml(value)}\n" for name, value in manifest.items())


def used_dependencies(declared: TomlTable, crate: Path) -> TomlTable:
    """Those of the release's dependencies that its programs name.

    The others belonged to the library. Today's library may need other versions of them, and cargo refuses two versions
    of a crate that links a C library.
    """
    code = "\n".join(path.read_text() for path in crate.rglob("*.rs"))
    used: TomlTable = {}
    for name, requirement in declared.items():
        name_in_code = name.replace("-", "_")
        if not re.search(rf"\b{name_in_code}::", code):
            continue
        if isinstance(requirement, dict):
            requirement.pop("optional", None)
        used[name] = requirement
    return used


def to_toml(value: TomlValue) -> str:
    """Writes tables inline. TOML spells strings, numbers and booleans as JSON does."""
    if isinstance(value, dict):
        fields = [f"{to_toml(key)} = {to_toml(item)}" for key, item in value.items()]
        return "{ " + ", ".join(fields) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(to_toml(item) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)
