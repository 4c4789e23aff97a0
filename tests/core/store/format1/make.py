"""Writes released.tar.xz: a workspace in format 1 from simulated data, and what rollcast 0.1.0 read from it.

Run it with the Python of an environment that holds rollcast at the commit 892eea4: python make.py
"""

import json
import os
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import rollcast
from rollcast.store.query import run_query
from rollcast.store.workspace import FORMAT

SPEC = """
name = "Two sites"

[data]
path = "data.csv"
time = "time"
series = "site"
target = "load"
timezone = "Europe/Berlin"
known_ahead = ["temperature"]

[schedule]
first = 2024-03-24T00:00:00
last = 2024-04-02T00:00:00
score_from = 2024-03-25T00:00:00
horizon = "1d"

[scoring]
quantiles = [0.1, 0.5, 0.9]

[methods.last]
use = "persistence"

[methods.naive]
use = "seasonal-naive"
lag = "1d"
spread = true

[methods.flaky]
use = "flaky.py:Flaky"

[methods.mix]
use = "weighted"
of = ["naive", "flaky"]
"""
FLAKY = """
import numpy as np

import rollcast


class Flaky(rollcast.Method):
    def predict(self, view):
        if view.origin.day == 27:
            raise ValueError("the feed is down")
        quantiles = np.quantile(view.history.dropna(), view.context.levels).round(1)
        return rollcast.Forecast(quantiles=np.tile(quantiles, (len(view.window), 1)))
"""
VIEWS = "runs data forecasts scores failures all_data all_forecasts all_scores all_failures"
TABLES = "summary scores counts forecasts failures breakdowns calibration"
WORKSPACE = Path("rollcast.duckdb")
CSV = {"index": False, "float_format": "%.7g"}


def simulate():
    """Load at two sites over the spring clock change, with a hole, and temperature for a further day."""
    times = pd.date_range("2024-03-14", "2024-04-05", freq="h", inclusive="left", tz="Europe/Berlin")
    cycle = 10 * np.sin(2 * np.pi * times.hour.to_numpy() / 24)
    random, sites = np.random.default_rng(0), []
    for site, size in {"north": 50, "Süd": 80}.items():
        temperature = random.normal(10, 2, len(times))
        load = size + cycle - temperature + random.normal(size=len(times))
        load[400:403] = load[-24:] = np.nan
        columns = {"time": times, "site": site, "load": load.round(1), "temperature": temperature.round()}
        sites.append(pd.DataFrame(columns))
    return pd.concat(sites)


def write_workspace():
    # The oldest DuckDB that rollcast supports must be able to open the file.
    connect, oldest = duckdb.connect, {"storage_compatibility_version": "v1.2.0"}
    duckdb.connect = lambda *path, config, **options: connect(*path, config=config | oldest, **options)
    sys.tracebacklimit = 0  # keeps paths out of the stored failures
    options = {"workspace": WORKSPACE, "jobs": 0}
    rollcast.backtest("spec.toml", only=["last"], **options)
    rollcast.backtest("spec.toml", **options)
    rollcast.forecast("spec.toml", at="2024-04-03T00:00", **options)
    rollcast.forecast("spec.toml", **options)


def write_expected(folder):
    folder.mkdir()
    for view in VIEWS.split():
        run_query(WORKSPACE, f"FROM {view} ORDER BY ALL").to_csv(folder / f"view-{view}.csv", **CSV)
    results = rollcast.Results(WORKSPACE)
    for table in TABLES.split():
        getattr(results, table).to_csv(folder / f"{table}.csv", **CSV)
    rollcast.Results(WORKSPACE, 4).forecasts.to_csv(folder / "issued.csv", **CSV)
    (folder / "details.json").write_text(json.dumps(results.details))


if __name__ == "__main__":
    assert FORMAT == 1, "this must be run by the released rollcast"
    target = Path(__file__).absolute().with_name("released.tar.xz")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("spec.toml").write_text(SPEC)
        Path("flaky.py").write_text(FLAKY)
        simulate().to_csv("data.csv", index=False)
        write_workspace()
        write_expected(Path("expected"))
        with tarfile.open(target, "w:xz") as archive:
            for name in ("spec.toml", "flaky.py", "data.csv", WORKSPACE, "expected"):
                archive.add(name)
