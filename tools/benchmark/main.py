"""The benchmark's command line and its table."""
import argparse
import os
import shutil
import subprocess
from pathlib import Path

from . import peers, scale, shapes, workloads
from .jobs import FOUR, JOBS, Job
from .measure import Bench, shell

PROJECT = Path(__file__).resolve().parents[2]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/bench", description="Measures gar against its baselines.")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"default: all of {', '.join(job.name for job in JOBS)}")
    parser.add_argument("--on", action="append", choices=workloads.MAKERS, help="only this workload")
    parser.add_argument("--dir", type=Path, default=Path("/var/tmp/gar-bench"), help="where the data goes")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--gar", type=Path, help="the binary [default: a release build of this checkout]")
    parser.add_argument("--peers", action="store_true", help="install the peers, measure against them, and draw docs/peers.svg")
    parser.add_argument("--scale", action="store_true", help="measure at 100,000 and at 1,000,000 files")
    parser.add_argument("--shapes", action="store_true", help="measure awkward inputs at two sizes, to show that no cost is quadratic")
    parser.add_argument("--keep", action="store_true", help="delete nothing at the end, which would slow the next run")
    args = parser.parse_args()
    for name in set(args.jobs) - {job.name for job in JOBS}:
        parser.error(f"there is no job {name}")
    return args


def run_job(bench: Bench, job: Job, data: Path) -> str:
    cores = len(os.sched_getaffinity(0))
    files = int(shell("find . -type f | wc -l", data))
    # Each core gets as many batches as the others, and a batch fits a command line.
    batches = cores * -(-files // (cores * 1000))
    variables = dict(DATA=data, KEEP=bench.fresh(), CORES=cores, BATCH=-(-files // batches))
    shell(job.setup, variables["KEEP"], **variables)
    with job.server(variables["KEEP"]) as addresses:
        gar, base = bench.compare([job.gar, job.baseline], job.warm, **variables, **addresses)
    ratio = gar.seconds / base.seconds
    note = f"size {int(gar.note) / int(base.note):.3f}×" if gar.note and base.note else ""
    return (
        f"| {job.name} | {data.name} | {gar.seconds:.2f} s | {base.seconds:.2f} s | {ratio:.2f} | {job.target}"
        f"{'' if ratio <= job.target else ' missed'} | {gar.megabytes:.0f} MiB | {base.megabytes:.0f} MiB | {note} |"
    )


def run_jobs(bench: Bench, home: Path, args: argparse.Namespace) -> None:
    print("| job | workload | gar | baseline | ratio | target | gar's memory | baseline's | |\n|" + " --- |" * 9, flush=True)
    for job in (job for job in JOBS if not args.jobs or job.name in args.jobs):
        for name in (name for name in job.workloads if not args.on or name in args.on):
            if job.warm is None and os.geteuid() != 0:
                print(f"| {job.name} | {name} | skipped: dropping the caches needs root |")
                continue
            data = workloads.prepare(home, name)
            bench.make_room(data)
            print(run_job(bench, job, data), flush=True)


def main() -> None:
    args = arguments()
    if not args.gar:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=PROJECT, check=True)
    gar = (args.gar or PROJECT / "target/release/gar").resolve()
    os.environ.update(PATH=f"{gar.parent}:{os.environ['PATH']}", GIT_CONFIG_GLOBAL="/dev/null", GIT_CONFIG_NOSYSTEM="1")
    os.environ.pop("GAR_HEAP", None)
    args.dir.mkdir(parents=True, exist_ok=True)
    home = args.dir.resolve()
    bench = Bench(home / f"runs-{os.getpid()}", args.rounds)
    try:
        if args.peers:
            peers.install(home)
            peers.run(bench, [workloads.prepare(home, name) for name in args.on or FOUR], PROJECT / "docs/peers.svg")
        elif args.scale:
            scale.run(bench, [workloads.prepare(home, name) for name in args.on or scale.FILES])
        elif args.shapes:
            shapes.run(bench)
        else:
            run_jobs(bench, home, args)
    finally:
        if not args.keep:
            shutil.rmtree(bench.scratch, ignore_errors=True)
