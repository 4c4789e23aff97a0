"""A small fleet with a fault planted in some of its series."""

from statistics import NormalDist

import numpy as np

import rollcast
from support import make_frame, run

PLANTED = {
    "</script><b>": "high loss",
    "=1+1": "biased",
    "calm": "high coverage",
    "ended": "ended",
    "fails": "failed",
    "holes": "gaps",
    "late": "started late",
    "placeholders": "doubted",
}


class Steady(rollcast.Method):
    """The true distribution of a sound series."""

    def predict(self, view):
        if view.series == "fails" and view.origin.day == 29:
            raise ValueError("not today")
        cycle = 50 + 10 * np.sin(2 * np.pi * view.window.hour.to_numpy() / 24)
        return rollcast.Forecast(
            quantiles=cycle[:, None] + list(map(NormalDist(0, 10**0.5).inv_cdf, view.levels))
        )


def fleet_run(folder):
    names = [*PLANTED, *(f"meter {number}" for number in range(1, 13))]
    frame = make_frame(30, series=names)
    site, day, cycle = (
        frame["site"],
        frame["time"].dt.day,
        50 + 10 * np.sin(frame["time"].dt.hour * np.pi / 12),
    )
    frame.loc[site == "</script><b>", "y"] = cycle + 5 * (frame["y"] - cycle)
    frame.loc[site == "=1+1", "y"] += 8
    frame.loc[site == "calm", "y"] = cycle + (frame["y"] - cycle) / 4
    frame.loc[(site == "ended") & (day > 20), "y"] = np.nan
    frame.loc[(site == "holes") & day.between(10, 12), "y"] = np.nan
    frame.loc[(site == "late") & (day < 8), "y"] = np.nan
    frame.loc[(site == "placeholders") & (day == 19), "y"] = -9999
    return run(
        {"last": "persistence", "steady": Steady},
        frame.assign(floor=site.map(names.index)),
        {"series": "site", "static": ["floor"]},
        {"count": 8},
        out=folder,
        workspace=folder / "fleet.duckdb",
    )
