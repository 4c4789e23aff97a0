"""One method's scores by lead and calendar, and its calibration, summed up a batch at a time."""

from typing import Any

import numpy as np

from rollcast.arrays import Floats, Ints
from rollcast.scores.rules import share_below
from rollcast.time import DAY, HOUR


class Breakdowns:
    """Mean scores by lead, hour, weekday and month."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._sums: dict[tuple[str, float], Floats] = {}

    def add(self, values: Floats, leads: Floats, wall: Ints) -> None:
        """Takes points with their `values` (names, n), their leads in hours, and their times on the wall clock."""
        keys = {
            "lead": leads,
            "hour": wall % DAY // HOUR,
            "weekday": (wall // DAY + 3) % 7,
            "month": wall.view("M8[us]").astype("M8[M]").view(np.int64) % 12 + 1,
        }
        present = ~np.isnan(values)
        terms = [None, *np.where(present, values, 0), *present]
        for by, each in keys.items():
            distinct, groups = np.unique(each, return_inverse=True)
            sums = np.array([np.bincount(groups, term) for term in terms]).T
            for key, row in zip(distinct.tolist(), sums, strict=True):
                self._sums[by, key] = self._sums.get((by, key), 0) + row

    def table(self) -> dict[str, Any]:
        """The columns `by`, `key`, `n` and each score."""
        totals = np.array(list(self._sums.values())).reshape(-1, 1 + 2 * len(self._names)).T
        sums, counts = np.split(totals[1:], 2)
        means = sums / np.where(counts > 0, counts, np.nan)
        return {
            "by": [by for by, _ in self._sums],
            "key": np.array([key for _, key in self._sums], float),
            "n": totals[0],
            **dict(zip(self._names, means, strict=True)),
        }


class Calibration:
    """For each level, the share of outcomes below its quantile, and the mean of that quantile."""

    def __init__(self, levels: Floats) -> None:
        self._levels = levels
        self._sums = np.zeros(len(levels))
        # Outcomes by the number of quantiles strictly below them, and the number at or below them.
        self._ranks = np.zeros((len(levels) + 1, len(levels) + 1), np.int64)

    def add(self, outcomes: Floats, quantiles: Floats) -> None:
        """A single column of quantiles stands for every level."""
        repeats, column = len(self._levels) // quantiles.shape[1], outcomes[:, None]
        below = (quantiles < column).sum(axis=1, dtype=np.int16) * repeats
        reached = (quantiles <= column).sum(axis=1, dtype=np.int16) * repeats
        np.add.at(self._ranks, (below, reached), 1)
        self._sums += quantiles.sum(axis=0)

    def table(self) -> dict[str, Floats]:
        """The columns `level`, `below` and `mean_quantile`, which are empty if nothing was added."""
        if not (count := self._ranks.sum()):
            return dict.fromkeys(["level", "below", "mean_quantile"], np.empty(0))
        below, reached = np.nonzero(self._ranks)
        edges, weights = np.r_[0, self._levels, 1], self._ranks[below, reached] / count
        shares = [share_below(edges[below], edges[reached + 1], level) @ weights for level in self._levels]
        return {"level": self._levels, "below": np.array(shares), "mean_quantile": self._sums / count}
