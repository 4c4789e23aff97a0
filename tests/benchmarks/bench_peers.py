"""Whole processes against other backtesting libraries: ISO New England SYSTEM, 366 day-ahead origins in 2016.

rollcast starts from an empty workspace, and also stores and scores. The peers only forecast; each prints its MAE,
which shows that the tasks match. Run it with the Python of the environment that holds the peers.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
from common import data_path

REPEATS = 5
SPEC = """
[data]
path = '{path}'
time = "timestamp"
series = "zone"
only = "SYSTEM"
target = "demand"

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
READ = """
import pandas as pd
table = pd.read_csv({path!r}, parse_dates=["timestamp"]).query("zone == 'SYSTEM'")
y = table.set_index("timestamp")["demand"].asfreq("h").interpolate()
long = pd.DataFrame({{"unique_id": "SYSTEM", "ds": y.index, "y": y.to_numpy()}})
"""
PEERS = {
    "naive": {
        "statsforecast": """
from statsforecast import StatsForecast
from statsforecast.models import SeasonalNaive
model = StatsForecast([SeasonalNaive(168)], freq="h")
found = model.cross_validation(df=long, h=24, step_size=24, n_windows=366, level=list(range(2, 100, 2)))
print((found["y"] - found["SeasonalNaive"]).abs().mean())
"""
    },
    "ridge": {
        "skforecast": """
from sklearn.linear_model import Ridge
from skforecast.model_selection import TimeSeriesFold, backtesting_forecaster
from skforecast.recursive import ForecasterRecursive
folds = TimeSeriesFold(steps=24, initial_train_size=len(y) - 366 * 24, refit=True, fixed_train_size=False)
model = ForecasterRecursive(Ridge(), lags=[24, 48, 168])
print(backtesting_forecaster(model, y, folds, "mean_absolute_error", show_progress=False)[0].iloc[0, 0])
""",
        "Darts": """
from darts import TimeSeries, concatenate
from darts.models import SKLearnModel
from sklearn.linear_model import Ridge
found = SKLearnModel(lags=[-24, -48, -168], model=Ridge()).historical_forecasts(
    TimeSeries.from_series(y), start=pd.Timestamp("2016-01-01"), forecast_horizon=24, stride=24, last_points_only=False
)
print((concatenate(found).to_series() - y).abs().mean())
""",
        "mlforecast": """
from mlforecast import MLForecast
from sklearn.linear_model import Ridge
found = MLForecast([Ridge()], freq="h", lags=[24, 48, 168]).cross_validation(long, n_windows=366, h=24, step_size=24)
print((found["y"] - found["Ridge"]).abs().mean())
""",
    },
}


def seconds(arguments, folder=None):
    started = time.perf_counter()
    finished = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return time.perf_counter() - started, finished.stdout


def ours(path, method):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(SPEC.format(path=path))
        took, _ = seconds(["-m", "rollcast", "run", "spec.toml", "--no-report", "--only", method], folder)
        return took, pd.read_csv(Path(folder, "results/spec/summary.csv"))["mae"].item()


def theirs(path, script):
    took, printed = seconds(["-c", READ.format(path=path) + script])
    return took, float(printed.split()[-1])


def race(runners):
    """Each one's least time. They take turns, so that a busy spell hits all alike. The slow ones run once."""
    results = {name: run() for name, run in runners.items()}
    for _ in range(REPEATS - 1):
        results |= {name: min(results[name], run()) for name, run in runners.items() if results[name][0] < 15}
    return results


if __name__ == "__main__":
    path = str(data_path("isone/load.csv.gz").resolve())
    print(f"rollcast --help: {min(seconds(['-m', 'rollcast', '--help'])[0] for _ in range(REPEATS)):.2f} s")
    for method, peers in PEERS.items():
        runners = {name: partial(theirs, path, script) for name, script in peers.items()}
        results = race({"rollcast": partial(ours, path, method)} | runners)
        for name, (took, error) in results.items():
            print(
                f"{method}, {name}: {took:.2f} s, {took / results['rollcast'][0]:.2f} times rollcast's; MAE {error:.1f}"
            )
