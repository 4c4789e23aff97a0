"""Plays sixty days of a scheduled job on real load, and checks the record and the monitor against plain arithmetic.

The load is Connecticut's in GEFCom2017. Each download holds 30 days. A value appears as first settled, and as finally
settled from a week later. One day the meter is three hours late, and one day the job does not run.
Run: python tests/benchmarks/bench_sixty_days.py [FOLDER]
"""

import contextlib
import io
import os
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from common import data_path

import rollcast
import rollcast.time.now
from rollcast.cli import app

DAY, HOUR = pd.Timedelta("1D"), pd.Timedelta("1h")
ORIGINS = pd.date_range("2017-01-10 10:00", periods=60)
LATE, MISSED = ORIGINS[20], ORIGINS[35]
SPEC = """
name = "Connecticut, day ahead"
[data]
path = "load.csv"
time = "timestamp"
target = "demand"
kind = "load"
screen = true
holidays = "US"
observed = ["dry_bulb"]
{versions}
[schedule]
first = 2016-01-10T10:00:00
every = "1d"
gap = "14h"
horizon = "1d"
[scoring]
quantiles = 9
[methods.naive]
use = "seasonal-naive"
spread = true
[methods.linear]
use = "linear-qr"
refit = "1mo"
[methods.mix]
use = "online-crps"
of = ["naive", "linear"]
refit = "never"
"""


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as err:
        return app(list(arguments), standalone_mode=False) or 0, err.getvalue()


def as_known(load, origin):
    rows = load[load["timestamp"] < origin - (3 * HOUR if origin == LATE else 0 * HOUR)]
    is_first = (rows["timestamp"] >= origin - 7 * DAY) & rows["demand_first"].notna()
    return rows.assign(demand=rows["demand"].mask(is_first, rows["demand_first"]))[
        ["timestamp", "demand", "dry_bulb"]
    ]


def play(load):
    """Returns the saved forecasts, and every version of every row with the origin at which it first came."""
    start = ORIGINS[0] - DAY
    as_known(load, start).to_csv("load.csv", index=False)
    rollcast.time.now._read = (start + HOUR).to_pydatetime().astimezone
    assert command("run", "spec.toml", "--jobs", "0", "--no-report")[0] == 0
    versions, saved = [as_known(load, start).assign(issued=lambda rows: rows["timestamp"] + HOUR)], []
    for origin in ORIGINS.drop(MISSED):
        download = as_known(load[load["timestamp"] >= origin - 30 * DAY], origin)
        download.to_csv("load.csv", index=False)
        rollcast.time.now._read = (origin + HOUR / 12).to_pydatetime().astimezone
        status, err = command("forecast", "spec.toml", "--jobs", "0", "--out", f"out/{origin:%F}")
        assert status == 0 and ("3h late" in err) == (origin == LATE), err
        saved.append(duckdb.read_csv(f"out/{origin:%F}/forecasts.csv").df())  # it reads every digit
        assert set(saved[-1]["origin"]) == {origin}
        versions.append(
            download.assign(
                issued=np.where(download["timestamp"] < start, origin, download["timestamp"] + HOUR)
            )
        )
        start = origin
    return pd.concat(saved, ignore_index=True), pd.concat(versions).drop_duplicates(["timestamp", "demand"])


def check_monitor(saved, load):
    status, _ = command("monitor", "spec.toml", "--jobs", "0", "--out", "out")
    rows = saved.merge(as_known(load, ORIGINS[-1]).dropna(), left_on="time", right_on="timestamp")
    levels = np.arange(1, 10) / 10
    errors = rows[["demand"]].to_numpy() - rows[[f"q{level}" for level in levels]].to_numpy()
    rows["pinball"] = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
    rows["mae"], rows["coverage_80"] = (
        (rows["point"] - rows["demand"]).abs(),
        (errors[:, 0] > 0) & (errors[:, -1] < 0),
    )
    expected = (
        rows.groupby("method")[["pinball", "mae", "coverage_80"]]
        .mean()
        .assign(n=rows.groupby("method").size())
    )
    found = pd.read_csv("out/monitor.csv", index_col="method")
    assert list(found) == list(pd.read_csv("results/spec/summary.csv", index_col="method"))
    gap = (found[expected.columns] / expected - 1).abs().max(axis=None)
    print(f"monitor.csv against the saved files: largest relative gap {gap:.1e}; exit status {status}")


def same(found, saved):
    keys = ["method", "origin", "time"]
    found, saved = (table.set_index(keys).filter(regex="^(point|q0)") for table in (found, saved))
    return f"{(found.loc[saved.index] == saved).all(axis=1).sum():,} of {len(saved):,} rows are identical"


if __name__ == "__main__":
    load = pd.read_csv(data_path("gefcom2017/load.csv.gz"), parse_dates=["timestamp"])
    load = load[(load["zone"] == "CT") & (load["timestamp"] >= "2015")]
    folder = Path(sys.argv[1] if sys.argv[1:] else tempfile.mkdtemp())
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    os.environ["ROLLCAST_HOME"] = "home"
    Path("spec.toml").write_text(SPEC.format(versions="accumulate = true"))
    Path("issued.toml").write_text(SPEC.format(versions='issued = "issued"'))
    Path("plain.toml").write_text(SPEC.format(versions=""))
    saved, versions = play(load)

    later = load[load["timestamp"].between(ORIGINS[-1], ORIGINS[-1] + 2 * DAY)].assign(
        issued=ORIGINS[-1] + 3 * DAY
    )
    fresh = rollcast.backtest("issued.toml", pd.concat([versions, later[list(versions)]]), jobs=0)
    print("Against a fresh backtest on a file of all versions:", same(fresh.forecasts, saved))
    plain = [
        rollcast.forecast("plain.toml", as_known(load, origin), at=origin, only="naive", jobs=0).forecasts
        for origin in ORIGINS.drop(MISSED)
    ]
    print(
        "Against plain files as they stood each day:",
        same(pd.concat(plain), saved.query("method == 'naive'")),
    )
    check_monitor(saved, load)
    size = Path("rollcast.duckdb").stat().st_size
    command("prune")
    print(f"prune: from {size / 1e6:.1f} MB to {Path('rollcast.duckdb').stat().st_size / 1e6:.1f} MB")
    check_monitor(saved, load)
