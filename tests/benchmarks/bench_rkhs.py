"""The cost of one rkhs-qr update late in a stream, as a ratio to its cost early on."""

import pickle

import numpy as np
import pandas as pd
from common import timed

import rollcast
from rollcast_methods.rkhs.method import RkhsQR

DAYS, MEASURED = 1500, 100
costs, sizes = [], []


class Measured(RkhsQR):
    def update(self, view):
        costs.append(timed(super().update, view)[1])
        sizes.append(len(pickle.dumps(self.streams)))


def main():
    random, times = np.random.default_rng(0), pd.date_range("2020-01-01", periods=24 * DAYS, freq="h")
    speed = 8 * random.weibull(2, len(times))
    power = (np.tanh(speed / 10) ** 3 + random.normal(0, 0.1, len(times))).clip(0, 1)
    spec = {
        "data": {"time": "time", "target": "power", "kind": "wind", "known_ahead": ["speed"]},
        "schedule": {"first": "2020-02-01T00:00:00", "every": "1d", "horizon": "1d", "refit": "never"},
        "methods": {"rkhs": {"use": Measured}},
    }
    rollcast.backtest(spec, pd.DataFrame({"time": times, "power": power, "speed": speed}), jobs=0)
    early, late = np.median(costs[:MEASURED]), np.median(costs[-MEASURED:])
    print(
        f"{len(costs)} updates of 24 samples at 99 levels: {1e3 * early:.2f} ms early, {1e3 * late:.2f} ms late"
    )
    print(f"late / early: {late / early:.2f} in time, {sizes[-1] / sizes[0]:.2f} in memory")


if __name__ == "__main__":
    main()
