"""Whole processes against other backtesting libraries: ISO New England, 366 day-ahead origins in 2016.

rollcast starts from an empty workspace, and also stores and scores. The peers only forecast, each on one core and on
all where it offers that. All read one copy of the file with its few holes filled, since the peers take none, and each
peer's point forecasts must equal rollcast's.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_path

from rollcast import Results

SLOW = 2.5  # a contestant that takes this many times as long as the fastest runs only once
SPEC = """
[data]
path = "../load.csv.gz"
time = "timestamp"
series = "zone"
target = "demand"
{only}

[schedule]
first = 2016-01-01T00:00:00
last = 2016-12-31T00:00:00
horizon = "1d"

[methods.naive]
use = "seasonal-naive"
lag = "7d"
spread = true

[methods.ridge]
use = "sklearn"
estimator = "sklearn.linear_model.Ridge"
features = {{ lags = ["24h", "48h", "168h"] }}
"""
# Each peer's script is given `long` and `JOBS`, and leaves its forecasts in `points`, by series and then by time.
FRAME = """
import numpy as np, pandas as pd
JOBS, ZONES = {jobs}, {zones}
long = pd.read_csv("../load.csv.gz", usecols=["zone", "timestamp", "demand"], parse_dates=["timestamp"])
long = long[long["zone"].isin(ZONES)].rename(columns={{"zone": "unique_id", "timestamp": "ds", "demand": "y"}})
def each_series():
    return [rows.set_index("ds")["y"].asfreq("h") for _, rows in long.groupby("unique_id")]
{script}
np.save("points.npy", np.ravel(points))
"""
STATSFORECAST = """
from statsforecast import StatsForecast
from statsforecast.models import SeasonalNaive
model = StatsForecast([SeasonalNaive(168)], freq="h", n_jobs=JOBS)
found = model.cross_validation(df=long, h=24, step_size=24, n_windows=366, level=list(range(2, 100, 2)))
points = found["SeasonalNaive"]
"""
SKFORECAST = """
from joblib import Parallel, delayed
from sklearn.linear_model import Ridge
from skforecast.model_selection import TimeSeriesFold, backtesting_forecaster
from skforecast.recursive import ForecasterRecursive
def backtest(y, jobs):
    folds = TimeSeriesFold(steps=24, initial_train_size=len(y) - 366 * 24, refit=True, fixed_train_size=False)
    model = ForecasterRecursive(Ridge(), lags=[24, 48, 168])
    return backtesting_forecaster(model, y, folds, "mean_absolute_error", n_jobs=jobs, show_progress=False)[1]["pred"]
series = each_series()
points = Parallel(JOBS)(delayed(backtest)(y, 1) for y in series) if len(series) > 1 else backtest(series[0], JOBS)
"""
DARTS = """
from darts import TimeSeries, concatenate
from darts.models import SKLearnModel
from sklearn.linear_model import Ridge
found = SKLearnModel(lags=[-24, -48, -168], model=Ridge()).historical_forecasts(
    TimeSeries.from_series(each_series()[0]), start=pd.Timestamp("2016-01-01"), forecast_horizon=24, stride=24,
    last_points_only=False,
)
points = concatenate(found).values()
"""
MLFORECAST = """
from mlforecast import MLForecast
from sklearn.linear_model import Ridge
model = MLForecast([Ridge()], freq="h", lags=[24, 48, 168])
points = model.cross_validation(long, n_windows=366, h=24, step_size=24)["Ridge"]
"""


def peers_of(method, several, everyone):
    """Each peer's name, script and number of processes."""
    cores = os.cpu_count()
    if method == "naive":
        return [("statsforecast", STATSFORECAST, jobs) for jobs in ({1, cores} if several else {1})]
    peers = [("skforecast", SKFORECAST, jobs) for jobs in {1, cores}]
    return peers + [("Darts", DARTS, 1), ("mlforecast", MLFORECAST, 1)] * (everyone and not several)


def write_data(folder):
    """Returns the names of the series."""
    table = pd.read_csv(data_path("isone/load.csv.gz"), parse_dates=["timestamp"])
    filled = [
        rows.drop(columns="zone").set_index("timestamp").asfreq("h").interpolate().round(3).assign(zone=zone)
        for zone, rows in table.groupby("zone")
    ]
    pd.concat(filled).reset_index()[table.columns].to_csv(folder / "load.csv.gz", index=False)
    return sorted(table["zone"].unique())


def timed_process(arguments, folder):
    """Its wall seconds, and the processor seconds of all the processes that it waited for."""
    started, before = time.perf_counter(), os.times()
    finished = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    after = os.times()
    return time.perf_counter() - started, sum(after[2:4]) - sum(before[2:4])


def ours(root, method, zones):
    with tempfile.TemporaryDirectory(dir=root) as folder:
        Path(folder, "spec.toml").write_text(SPEC.format(only=f'only = "{zones[0]}"' * (len(zones) == 1)))
        command = [sys.executable, "-m", "rollcast", "run", "spec.toml", "--no-report", "--only", method]
        times = timed_process(command, folder)
        forecasts = Results(Path(folder, "rollcast.duckdb")).forecasts
        return times, forecasts.sort_values(["series", "time"])["point"].to_numpy()


def theirs(root, python, script, jobs, zones):
    with tempfile.TemporaryDirectory(dir=root) as folder:
        times = timed_process([python, "-c", FRAME.format(jobs=jobs, zones=zones, script=script)], folder)
        return times, np.load(Path(folder, "points.npy"))


def race(contestants, repeats):
    """Each one's least times. They take turns, so that a busy spell hits all alike."""
    first = {name: run() for name, run in contestants.items()}
    for name, (_, points) in first.items():
        np.testing.assert_allclose(
            points, first["rollcast"][1], rtol=1e-5, err_msg=f"{name} forecasts otherwise"
        )
    best = {name: times for name, (times, _) in first.items()}
    close = [name for name in best if name == "rollcast" or best[name][0] < SLOW * best["rollcast"][0]]
    close.append(min(best.keys() - {"rollcast"}, key=best.get))
    for _ in range(repeats - 1):
        for name in dict.fromkeys(close):
            best[name] = min(best[name], contestants[name]()[0])
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", default=sys.executable, help="the Python that holds the peers")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--fastest-only", action="store_true", help="leave out Darts and mlforecast")
    options = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or what has no bytecode yet is compiled in every round
    with tempfile.TemporaryDirectory() as root:
        all_zones = write_data(Path(root))
        for method in ("naive", "ridge"):
            for zones in (["SYSTEM"], all_zones):
                contestants = {"rollcast": partial(ours, root, method, zones)}
                for name, script, jobs in peers_of(method, len(zones) > 1, not options.fastest_only):
                    contestants[f"{name} on {jobs}"] = partial(
                        theirs, root, options.peers, script, jobs, zones
                    )
                best = race(contestants, options.repeats)
                print(f"{method}, {len(zones)} series; the point forecasts are the same")
                for name, (wall, processor) in best.items():
                    print(f"  {name:20} {wall:6.2f} s ({processor:.2f} processor seconds)")
                own = best.pop("rollcast")[0]
                print(f"  the fastest peer's time ÷ ours: {min(best.values())[0] / own:.2f}", flush=True)


if __name__ == "__main__":
    main()
