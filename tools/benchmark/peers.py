"""Gar against the tools that people would use instead, each with its defaults, and a chart of that."""
import os
import shutil
import statistics
import time
from pathlib import Path

from .measure import Bench, shell

# What makes an empty store, and what takes a snapshot of $DATA.
PEERS = {
    "gar": ("gar init", "gar add $DATA"),
    "git": ("git init -q --bare git", "export GIT_DIR=$OUT/git GIT_WORK_TREE=$DATA; cd $DATA; git add -Af; git write-tree"),
    "OSTree": ("ostree --repo=repo init --mode=bare-user-only", "ostree --repo=repo commit -b main --canonical-permissions --no-xattrs $DATA"),
    "restic": ("restic -r repo init", "restic -r repo backup $DATA"),
    "borg": ("borg init -e none repo", "borg create repo::$RANDOM$RANDOM $DATA"),
    # DVC takes only data inside its project.
    "DVC": ("dvc init -q --no-scm; cp -r $DATA data", "dvc add -q data"),
}

Times = dict[str, dict[str, tuple[float, float]]]


def install(home: Path) -> None:
    if not all(shutil.which(program) for program in ("git", "ostree", "restic", "borg")):
        shell("apt-get update; apt-get install -y git ostree restic borgbackup", home)
    if not (home / "dvc/bin/dvc").exists():
        shell("python3 -c 'import ensurepip' || apt-get install -y python3-venv; python3 -m venv dvc; dvc/bin/pip install -q dvc", home)
    os.environ.update(PATH=f"{os.environ['PATH']}:{home}/dvc/bin", RESTIC_PASSWORD="benchmark", DVC_NO_ANALYTICS="1", DVC_TEST="1")


def measure(bench: Bench, data: Path) -> dict[str, tuple[float, float]]:
    """Each peer's seconds for a first snapshot, and for a second of the same data."""
    runs: dict[str, list[list[float]]] = {name: [] for name in PEERS}
    for _ in range(bench.rounds):
        for name, (prepare, snapshot) in PEERS.items():
            bench.make_room(data)
            out = bench.fresh()
            variables = dict(OUT=out, DATA=data, XDG_CACHE_HOME=out / "cache", BORG_BASE_DIR=out, DVC_SITE_CACHE_DIR=out / "cache")
            shell(prepare, out, **variables)
            runs[name].append([])
            for _ in ("first", "repeated"):
                shell(f"find {'data' if name == 'DVC' else data} -type f -print0 | xargs -0 -P2 cat > /dev/null; sync", out)
                start = time.perf_counter()
                shell(f"({snapshot}) > /dev/null; sync", out, **variables)
                runs[name][-1].append(time.perf_counter() - start)
    return {name: (statistics.median(r[0] for r in results), statistics.median(r[1] for r in results)) for name, results in runs.items()}


def chart(times: Times) -> str:
    """A panel of bars for each workload, each on a linear scale of its own."""
    width, row, parts = 215, 19, []
    for column, (workload, peers) in enumerate(times.items()):
        for which, title in enumerate(("first snapshot", "repeated")):
            x, y = 12 + column * width, 22 + which * (row * len(peers) + 38)
            longest = max(pair[which] for pair in peers.values())
            parts.append(f'<text x="{x}" y="{y}" font-weight="bold">{workload}: {title}</text>')
            for at, (name, pair) in enumerate(peers.items()):
                top, length = y + 9 + at * row, max(1.0, 105 * pair[which] / longest)
                parts.append(f'<text x="{x}" y="{top + 11}">{name}</text>')
                parts.append(f'<rect x="{x + 50}" y="{top}" width="{length:.1f}" height="14" fill="{"#d9480f" if name == "gar" else "#adb5bd"}"/>')
                parts.append(f'<text x="{x + 54 + length:.1f}" y="{top + 11}">{pair[which]:.{2 if pair[which] < 1 else 1}f} s</text>')
    size = f'width="{width * len(times) + 12}" height="{2 * (row * len(PEERS) + 38)}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12" fill="#212529">'
    return "\n".join([head, f'<rect {size} fill="#fff"/>', *parts, "</svg>\n"])


def run(bench: Bench, workloads: list[Path], svg: Path) -> None:
    print(f"| workload | {' | '.join(PEERS)} |\n|{' --- |' * (len(PEERS) + 1)}", flush=True)
    times = {}
    for data in workloads:
        times[data.name] = measure(bench, data)
        for which, title in enumerate(("first", "repeated")):
            print(f"| {data.name}, {title} | {' | '.join(f'{pair[which]:.2f} s' for pair in times[data.name].values())} |", flush=True)
    svg.write_text(chart(times))
