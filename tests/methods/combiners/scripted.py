"""Members whose forecasts of `make_frame` are known exactly, and a backtest that combines them."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from rollcast import Forecast, Method
from support import make_frame, run

LEVELS = np.arange(1, 10) / 10
LEARNERS = ["best", "weighted", "qra", "cqra", "mixture", "online-crps", "conformal", "recalibrate", "idr"]
COMBINERS = ["average", "sort", "median", *LEARNERS]


class Guess(Method):
    """With the defaults, the true distribution. It fails on the days of the year in `fails`."""

    bias: float = 0
    slope: float = 3
    width: float = 1
    fails: tuple[int, ...] = ()

    def predict(self, view):
        if view.origin.day_of_year in self.fails:
            raise ValueError("a bad day")
        x = view.values("x")[view.window_rows().positions]
        point = 50 + 10 * np.sin(2 * np.pi * view.window.hour.to_numpy() / 24) + self.slope * x + self.bias
        if not self.width:
            return Forecast(point=point)
        return Forecast(point=point, quantiles=point[:, None] + self.width * norm.ppf(view.levels))


THREE = {"high": {"bias": 1.5}, "low": {"bias": -1, "width": 2}, "flat": {"slope": 1, "width": 0.5}}


def combine(combiners, members=THREE, frame=None, data=None, origins=8, schedule=None, **options):
    """`combiners` are names, or tables without `of`. Every origin is scored unless `schedule` says not."""
    tables = combiners if isinstance(combiners, dict) else {use: {"use": use} for use in combiners}
    methods = {name: {"use": Guess} | keys for name, keys in members.items()}
    methods |= {name: {"of": list(members)} | table for name, table in tables.items()}
    frame = make_frame(days=origins + 2) if frame is None else frame
    data = {"known_ahead": ["x"]} | (data or {})
    return run(methods, frame, data, {"count": origins} | (schedule or {}), **options)


def rows_of(results, method):
    return results.forecasts.query("method == @method").reset_index(drop=True)


def quantiles_of(results, method):
    return rows_of(results, method).filter(regex=r"^q0").to_numpy()


def stacked(results, members=THREE):
    """The members' quantiles (n, members, levels), and the outcomes."""
    quantiles = np.stack([quantiles_of(results, name) for name in members], axis=1)
    return quantiles, rows_of(results, next(iter(members)))["actual"].to_numpy()


def last_weights(results, method, series=None):
    return results.choices(method, series)["weights"].iloc[-1]


def day(number):
    return pd.Timestamp("2023-12-31") + pd.Timedelta(days=number)
