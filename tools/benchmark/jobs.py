"""What is measured: each job's commands, its baseline and its target.

$DATA is the workload, and $KEEP a directory that `setup` fills once for all rounds.
"""
from dataclasses import dataclass
from typing import Optional

from .measure import Side

FOUR = ("source", "tiny", "photos", "shards")


@dataclass
class Job:
    name: str
    workloads: tuple[str, ...]
    target: float
    gar: Side
    baseline: Side
    setup: str = ""
    warm: Optional[str] = "$DATA"


def openssl(path: str = "$DATA") -> str:
    return f"find {path} -type f -print0 | xargs -0 -P$CORES -n$BATCH openssl dgst -sha256"


ADDED = "gar --heap $KEEP add $DATA"
# --link changes its originals, so each round gets its own.
OWN_COPY = "cp -r $DATA data"
ONE_CHANGED = "echo $OUT > $KEEP/data/changed"

JOBS = [
    Job("hash", FOUR + ("huge",), 0.75, Side("gar hash $DATA"), Side(openssl())),
    Job("add", FOUR + ("huge",), 1.0, Side("gar add $DATA"), Side("cp -r $DATA copy")),
    Job("add-cold", ("source", "photos"), 1.0, Side("gar add $DATA"), Side("cp -r $DATA copy"), warm=None),
    Job(
        "add-link", FOUR, 1.0,
        Side("gar add --link data", before=OWN_COPY),
        Side(f"cp -al data copy; {openssl('data')}", before=OWN_COPY),
        warm="data",
    ),
    Job(
        "add-unchanged", ("source", "tiny"), 1.5,
        Side(ADDED, before=ADDED),
        Side("export GIT_DIR=$KEEP/git GIT_WORK_TREE=$DATA; cd $DATA; git add -Af; git write-tree"),
        setup="export GIT_DIR=$KEEP/git; git init -q; cd $DATA; git --work-tree=. -c core.compression=0 add -Af; git write-tree",
    ),
    Job(
        "add-one-changed", ("source", "tiny"), 1.0,
        Side("gar --heap $KEEP add $KEEP/data", before=ONE_CHANGED),
        Side("cp -al $KEEP/twin copy"),
        # Links move ctimes, so the baseline has a copy of its own.
        setup="cp -r $DATA data; cp -r $DATA twin; gar add data",
        warm="$KEEP/data $KEEP/twin",
    ),
    Job("verify", FOUR, 1.0, Side("gar --heap $KEEP verify"), Side(openssl()), setup=ADDED, warm="$DATA $KEEP/.gar/treecas"),
]
