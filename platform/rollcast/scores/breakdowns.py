"""One method's scores by lead and calendar, and its calibration, summed up a batch at a time."""

from typing import Any

import numpy as np
import pandas as pd

from rollcast.arrays import Floats, Ints
from rollcast.scores.rules import share_below
from rollcast.time import DAY, HOUR, Grid

_Sums = tuple[np.ndarray, Floats]
"""Distinct keys (k,), and the sums (terms, k) of the points that have each."""


class Breakdowns:
    """Mean scores by lead, hour, weekday and month."""

    def __init__(self, names: list[str], grid: Grid) -> None:
        self._names, self._grid = names, grid
        self._parts: dict[str, list[_Sums]] = {by: [] for by in ("lead", "hour", "weekday", "month")}

    def add(self, values: Floats, leads: Floats, positions: Ints) -> None:
        """Takes points with their `values` (names, n), their leads in hours, and their positions on the grid."""
        present = ~np.isnan(values)
        terms = np.vstack([np.ones(len(leads)), np.where(present, values, 0), present])
        self._parts["lead"].append(_sum_by(leads, terms))
        positions, by_time = _sum_by(positions, terms)
        wall = self._grid.wall[positions]
        months = wall.view("M8[us]").astype("M8[M]").view(np.int64)
        calendar = {"hour": wall % DAY // HOUR, "weekday": (wall // DAY + 3) % 7, "month": months % 12 + 1}
        for by, keys in calendar.items():
            self._parts[by].append(_sum_by(keys, by_time))

    def table(self) -> dict[str, Any]:
        """The columns `by`, `key`, `n` and each score."""
        if not self._parts["lead"]:
            return {name: np.empty(0) for name in ("key", *self._names)}
        totals = {by: _sum_by(*_joined(parts)) for by, parts in self._parts.items()}
        keys, terms = _joined(list(totals.values()))
        sums, counts = np.split(terms[1:], 2)
        means = sums / np.where(counts > 0, counts, np.nan)
        return {
            "by": [by for by, (own, _) in totals.items() for _ in own],
            "key": keys,
            "n": terms[0],
            **dict(zip(self._names, means, strict=True)),
        }


def _sum_by(keys: np.ndarray, terms: Floats) -> _Sums:
    groups, distinct = pd.factorize(keys)
    return distinct, np.array([np.bincount(groups, term, len(distinct)) for term in terms])


def _joined(parts: list[_Sums]) -> _Sums:
    return np.concatenate([keys for keys, _ in parts]), np.hstack([sums for _, sums in parts])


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
