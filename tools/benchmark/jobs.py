"""What is measured: each job's commands, its baseline and its target.

$DATA is the workload, and $KEEP a directory that `setup` fills once for all rounds.
"""
from dataclasses import dataclass
from typing import Optional

from .measure import Side
from .servers import Server, distant_sshd, minio, no_server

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
    server: Server = no_server


def openssl(path: str = "$DATA") -> str:
    return f"find {path} -type f -print0 | xargs -0 -P$CORES -n$BATCH openssl dgst -sha256"


ADDED = "gar --heap $KEEP add $DATA --name v"
# --link changes its originals, so each round gets its own.
OWN_COPY = "cp -r $DATA data"
ONE_CHANGED = "echo $OUT > $KEEP/data/changed"
# A repository of loose objects, and one that has nothing but gar's pack.
LOOSE = "export GIT_DIR=$KEEP/git; git init -q; cd $DATA; git --work-tree=. add -Af; git rev-list --objects $(git write-tree) > $KEEP/objects"
PACKED = f"{ADDED}; git init -q --bare git; gar export pack v git/objects/pack/pack-a.pack > tree; cp git/objects/pack/pack-a.pack a.pack"
# One directory that gar and git both have as it is. The pause lets git trust the times of the files.
# Debian's .gitignore in the source ignores everything, with which git would look for no new files at all.
TRACKED = (
    "cp -r $DATA data; rm -f data/.gitignore; echo 1 > data/changed; sleep 2; gar add data; git init -q --bare git; cd data; export GIT_DIR=../git GIT_WORK_TREE=.;"
    " git -c core.compression=0 add -Af; git -c user.name=b -c user.email=b@example.com -c gc.auto=0 commit -qm all; git status -s"
)
ONE_EDITED = "echo $OUT > $KEEP/data/changed; sleep 1"
GAR_STATUS = "cd $KEEP; gar status data"
GIT_STATUS = "cd $KEEP/data; git --git-dir ../git --work-tree . status"
PACK_SIZE = "cat *.pack | wc -c"
INDEX_PACK = [Side(f"{program} a.pack", before="ln $KEEP/a.pack .") for program in ("gar pack index", "git index-pack")]

JOBS = [
    Job("hash", FOUR + ("huge",), 0.75, Side("gar hash $DATA"), Side(openssl())),
    Job("add", FOUR + ("huge",), 1.0, Side("gar add $DATA"), Side("cp -r $DATA copy")),
    Job("add-cold", ("source", "photos"), 1.0, Side("gar add $DATA"), Side("cp -r $DATA copy"), warm=None),
    Job(
        "add-link",
        FOUR,
        1.0,
        Side("gar add --link data", before=OWN_COPY),
        Side(f"cp -al data copy; {openssl('data')}", before=OWN_COPY),
        warm="data",
    ),
    Job(
        "add-unchanged",
        ("source", "tiny"),
        1.5,
        Side(ADDED, before=ADDED),
        Side("export GIT_DIR=$KEEP/git GIT_WORK_TREE=$DATA; cd $DATA; git add -Af; git write-tree"),
        setup="export GIT_DIR=$KEEP/git; git init -q; cd $DATA; git --work-tree=. -c core.compression=0 add -Af; git write-tree",
    ),
    Job(
        "add-one-changed",
        ("source", "tiny"),
        1.0,
        Side("gar --heap $KEEP add $KEEP/data", before=ONE_CHANGED),
        Side("cp -al $KEEP/twin copy"),
        # Links move ctimes, so the baseline has a copy of its own.
        setup="cp -r $DATA data; cp -r $DATA twin; gar add data",
        warm="$KEEP/data $KEEP/twin",
    ),
    Job("status", ("source", "tiny"), 1.0, Side(GAR_STATUS), Side(GIT_STATUS), setup=TRACKED, warm="$KEEP/data"),
    Job(
        "status-one-changed",
        ("source", "tiny"),
        1.0,
        Side(GAR_STATUS, before=ONE_EDITED),
        Side(GIT_STATUS, before=ONE_EDITED),
        setup=TRACKED,
        warm="$KEEP/data",
    ),
    Job(
        "verify",
        FOUR,
        1.0,
        Side("gar --heap $KEEP verify", warm="$KEEP/.gar/treecas"),
        Side(openssl()),
        setup=ADDED,
    ),
    Job(
        "export-pack",
        ("source", "photos"),
        0.2,
        Side("gar --heap $KEEP export pack v a.pack", after=PACK_SIZE, warm="$KEEP/.gar/treecas"),
        Side("git --git-dir $KEEP/git pack-objects --delta-base-offset $OUT/a < $KEEP/objects", after=PACK_SIZE),
        setup=f"{ADDED}; {LOOSE}",
        warm="$KEEP/git",
    ),
    Job(
        "import",
        ("source", "photos"),
        1.3,
        Side("gar import $KEEP/git/objects/pack/pack-a.pack"),
        Side("GIT_INDEX_FILE=$OUT.index git --git-dir $KEEP/git --work-tree . -c checkout.workers=$CORES read-tree -u --reset $(cat $KEEP/tree)"),
        setup=PACKED,
        warm="$KEEP/git",
    ),
    Job("pack-index", ("source", "photos"), 0.3, *INDEX_PACK, setup=PACKED, warm="a.pack"),
    Job("pack-index-history", ("history",), 0.5, *INDEX_PACK, setup="cp $DATA/objects/pack/*.pack a.pack", warm="a.pack"),
    Job(
        "pack-create",
        ("history",),
        1.0,
        Side("gar pack create $DATA a.pack main", after=PACK_SIZE),
        Side("echo main | git --git-dir $DATA pack-objects --revs --delta-base-offset $OUT/a", after=PACK_SIZE),
    ),
    Job(
        "import-tar",
        ("source",),
        1.3,
        Side("gar import $KEEP/a.tar"),
        Side("tar -xf $KEEP/a.tar"),
        setup="tar -cf a.tar -C $DATA .",
        warm="$KEEP",
    ),
    Job(
        "import-zip",
        ("source",),
        0.6,
        Side("gar import $KEEP/a.zip"),
        Side("unzip -q $KEEP/a.zip"),
        setup="cd $DATA; zip -qry $KEEP/a.zip .",
        warm="$KEEP",
    ),
    Job(
        "dedup",
        ("source",),
        1.0,
        *(Side(f"{program} a b", before="cp -r $DATA a; cp -r $DATA b", after="du -sB1 . | cut -f1") for program in ("gar dedup", "jdupes -q -r -L")),
        warm=".",
    ),
    Job(
        "push-s3",
        ("photos",),
        1.0,
        Side("gar --heap $KEEP push v s3://bucket/$(basename $OUT)", warm="$KEEP/.gar/treecas"),
        Side("rclone copy --transfers 32 $DATA server:bucket/$(basename $OUT)"),
        setup=ADDED,
        server=minio,
    ),
    Job(
        "push-ssh",
        ("photos",),
        1.0,
        Side("gar --heap $KEEP push v ssh://server$OUT/remote", warm="$KEEP/.gar/treecas"),
        Side("rclone copy --transfers 32 $DATA server:$OUT/copy"),
        setup=ADDED,
        server=distant_sshd,
    ),
    Job(
        "diff",
        ("indexes",),
        1.5,
        Side("gar diff $DATA/a.garidx $DATA/b.garidx"),
        Side("git diff --no-index $DATA/a.garidx $DATA/b.garidx || [ $? = 1 ]"),
    ),
]
