"""Kills a day's job at many moments, and lets it run out of disk, and checks each time that nothing stored is lost.

The job imports a download and issues a forecast. One workspace is in the current format, and one in format 1, which the
job must first migrate. A limit on the size of files stands in for the full disk.
Run: python tests/benchmarks/bench_kills.py
"""

import os
import resource
import shutil
import signal
import sys
import tarfile
import tempfile
import time
from collections import Counter
from pathlib import Path

import duckdb
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import rollcast
from rollcast.store.prune import prune
from rollcast.store.workspace import open_workspace
from support import make_frame, make_spec

FRAME = make_frame(40)
SPEC = make_spec(
    {"naive": {"use": "seasonal-naive", "spread": True}}, {"accumulate": True}, {"first": "2024-02-01"}, 99
)
PATH = Path("work/rollcast.duckdb")


def job(day=7):
    rows = FRAME[FRAME["time"] < f"2024-02-{day:02}"]
    return rollcast.forecast(SPEC, rows.assign(y=rows["y"] + day / 100), workspace=PATH, jobs=0)


def contents():
    """The format, and every row of the views that must never lose one."""
    with open_workspace(PATH) as workspace:
        views = (
            "SELECT run, method, series, epoch(time), point FROM issued",
            "SELECT download, new, revised FROM downloads",
        )
        return workspace.format, *(
            set(workspace.rows(view)) for view in (*views, "FROM revisions", "FROM all_data")
        )


def in_child(work, kill_after=None, most_bytes=None):
    """How it ended: 0 done, 2 with a message, −9 killed."""
    if not (child := os.fork()):
        try:
            if most_bytes:
                resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
                if work is job:  # the small limits are to fail its log, as a full disk would
                    rollcast.store.workspace._refuse_beyond_limit = lambda path: None
            work()
            os._exit(0)
        except rollcast.RollcastError as error:
            os._exit(2 if "disk is full" in str(error) else print(error) or 3)
        except BaseException as error:
            os._exit(print(repr(error)) or 1)
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def try_faults(name, work, kills):
    def fresh():
        shutil.rmtree("work", ignore_errors=True)
        shutil.copytree(name, "work")

    fresh()
    _, *before = contents()
    started = time.monotonic()
    assert in_child(work) == 0
    seconds, size, expected = (
        time.monotonic() - started,
        Path(name, PATH.name).stat().st_size,
        job().forecasts,
    )
    faults = [{"kill_after": each} for each in np.linspace(0.1, 1, kills) * seconds]
    found = Counter()
    for fault in faults + [{"most_bytes": each} for each in (1000, 20_000, 60_000, size // 2, size + 1)]:
        fresh()
        ended = in_child(work, **fault)
        form, *after = contents()
        assert ended in (0, 2, -9) and all(old <= new for old, new in zip(before[:3], after, strict=False)), (
            fault
        )
        assert work is not job or before[3] <= after[3]
        assert job().forecasts.equals(expected)
        stored = [
            part for part, old, new in zip(("issue", "download"), before, after, strict=False) if old < new
        ]
        found[
            {0: "finished", 2: "disk full", -9: "killed"}[ended],
            f"format {form}",
            " and ".join(stored) or "nothing",
        ] += 1
    for (ended, form, stored), count in sorted(found.items()):
        print(
            f"{name}, {work.__name__}: {count} times {ended}, leaving {form} with {stored} added; nothing lost"
        )


def pruning():
    prune(PATH, 1)


if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp())
    os.environ["ROLLCAST_HOME"] = "home"
    duckdb.default_connection().close()  # its threads would not survive a fork
    job(5), job(6)
    shutil.copytree("work", "current")
    with tarfile.open(Path(__file__).parents[1] / "core/store/format1/released.tar.xz") as archive:
        archive.extractall("released", filter="data")
    try_faults("current", job, 14)
    try_faults("released", job, 14)
    try_faults("current", pruning, 5)
