"""What one day of `auto` costs, with few and with many origins behind it: processor time and growth of the workspace.

Each day is the whole command in a new process, on a download of 30 days of ISO New England's load with a revision.
Run: python tests/benchmarks/bench_day.py [FOLDER [ORIGINS ...]]
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import data_path

DAY = pd.Timedelta("1D")
START = pd.Timestamp("2016-10-10 10:00")  # a Monday, so that no refit falls on the next six days
SPEC = """
[data]
path = "load.csv"
time = "timestamp"
target = "demand"
kind = "load"
holidays = "US"
observed = ["dry_bulb"]
accumulate = true
[schedule]
first = {first:%FT%T}
every = "1d"
gap = "14h"
horizon = "1d"
[methods.auto]
use = "auto"
"""


def seconds(folder, *arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "rollcast", *arguments, "spec.toml", "--jobs", "0"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"ROLLCAST_HOME": "home"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def play(load, folder, origins):
    folder.mkdir(parents=True)
    first = START - origins * DAY
    (folder / "spec.toml").write_text(SPEC.format(first=first))
    load[load["timestamp"].between(first - 120 * DAY, START, inclusive="left")].to_csv(
        folder / "load.csv", index=False
    )
    print(f"{origins} origins: the first forecast takes {seconds(folder, 'forecast'):.1f} s")
    for origin in pd.date_range(START + DAY, periods=6):
        rows = load[load["timestamp"].between(origin - 30 * DAY, origin, inclusive="left")]
        provisional = rows["demand"] * (1 + 0.005 * (rows["timestamp"] >= origin - DAY))
        rows.assign(demand=provisional).to_csv(folder / "load.csv", index=False)
        size = (folder / "rollcast.duckdb").stat().st_size
        spent = seconds(folder, "forecast", "--out", "out")
        growth = (folder / "rollcast.duckdb").stat().st_size - size
        print(f"  {origin:%F}: {spent:.2f} s, {growth / 1e3:+,.0f} kB", flush=True)


if __name__ == "__main__":
    load = pd.read_csv(data_path("isone/load.csv.gz"), parse_dates=["timestamp"]).query("zone == 'SYSTEM'")
    root = Path(sys.argv[1] if sys.argv[1:] else tempfile.mkdtemp())
    for origins in map(int, sys.argv[2:] or (60, 600)):
        play(load[["timestamp", "demand", "dry_bulb"]], root / str(origins), origins)
