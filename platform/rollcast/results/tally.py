"""Scores a run's forecasts, a batch at a time, and stores the scores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rollcast.arrays import Bools, Floats, Ints
from rollcast.data.dataset import Dataset
from rollcast.errors import RollcastError, describe
from rollcast.forecasts.run import RunForecasts
from rollcast.scores.metric import Metric
from rollcast.scores.rules import share_below
from rollcast.store.forecasts import ForecastRows, read_forecasts
from rollcast.store.workspace import Workspace, as_times
from rollcast.time import DAY, HOUR, Grid

_BATCH_VALUES = 1_500_000
_BLOCK_VALUES = 200_000  # stays in the processor's cache through all the metrics
_BROKEN_DOWN = ("pinball", "crps", "mae")
_NEAR_ZERO = 0.05  # of the series' mean absolute outcome


@dataclass
class Tally:
    workspace: Workspace
    run: int
    dataset: Dataset
    grid: Grid
    forecasts: RunForecasts
    levels: Floats
    metrics: Mapping[str, Metric]

    def __post_init__(self) -> None:
        schedule = self.forecasts.schedule
        self._starts, self._stops = map(self.grid.locate, schedule.cadence.windows(schedule.origins))

    def score(self, ranked: list[str]) -> dict[str, int]:
        """Stores the scores of these methods, and counts the points."""
        held = [(self.forecasts.ids[name] > 0) & self.forecasts.schedule.scored for name in ranked]
        # A method with no forecast at all would leave the others nothing to be compared on.
        shared = np.logical_and.reduce([own for own in held if own.any()] or held)
        for name, own in zip(ranked, held, strict=True):
            self._score_method(name, own, shared)
        return self._count_points(shared)

    def _score_method(self, name: str, held: Bools, shared: Bools) -> None:
        series, origins = np.nonzero(held)
        ids, totals = self.forecasts.ids[name][held], _Totals(self.levels)
        stride = max(1, _BATCH_VALUES // (len(self.levels) * int((self._stops - self._starts).max())))
        for first in range(0, len(ids), stride):
            batch = slice(first, first + stride)
            stored = read_forecasts(self.workspace, ids[batch])
            self._score_batch(
                name, stored, series[batch], origins[batch], shared[series[batch], origins[batch]], totals
            )
        totals.store(self.workspace, self.run, name)

    def _score_batch(
        self, name: str, stored: ForecastRows, series: Ints, origins: Ints, shared: Bools, totals: _Totals
    ) -> None:
        owners, positions = np.repeat(np.arange(len(series)), stored.sizes), self.grid.locate(stored.times)
        inside = positions < self.dataset.outcomes.shape[1]
        outcomes = np.where(inside, self.dataset.outcomes[series[owners], positions * inside], np.nan)
        rows = np.flatnonzero(~np.isnan(outcomes))
        values = np.empty((len(self.metrics), len(rows)))
        stride = _BLOCK_VALUES // len(self.levels)
        for first in range(0, len(rows), stride):
            block = rows[first : first + stride]
            quantiles, compared = stored.at_every_level(len(self.levels))[block], shared[owners[block]]
            values[:, first : first + stride] = self._values(outcomes[block], stored.points[block], quantiles)
            totals.add_ranks(outcomes[block][compared], quantiles if compared.all() else quantiles[compared])

        owners, moments = owners[rows], self.forecasts.schedule.origins[origins]
        counts = np.array([np.bincount(owners, ~np.isnan(each), len(series)) for each in values]).T
        sums = np.array([np.bincount(owners, np.nan_to_num(each), len(series)) for each in values]).T
        means = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
        roots = [metric.root for metric in self.metrics.values()]
        means[:, roots] **= 0.5
        sizes = np.bincount(owners, minlength=len(series))
        kept = np.flatnonzero(sizes)
        self.workspace.insert(
            "scores",
            run=self.run,
            method=name,
            series=[self.forecasts.series[number] for number in series[kept]],
            origin=as_times(moments[kept]),
            shared=shared[kept],
            n=sizes[kept],
            scores=means[kept],
            counts=counts[kept],
        )
        compared = shared[owners]
        leads = (stored.times[rows] - moments[owners]) / HOUR
        chosen = values[[list(self.metrics).index(metric) for metric in _BROKEN_DOWN]]
        totals.add_scores(chosen[:, compared], leads[compared], self.grid.wall[positions[rows][compared]])

    def _values(self, outcomes: Floats, points: Floats, quantiles: Floats) -> list[Floats]:
        outcomes.flags.writeable = points.flags.writeable = quantiles.flags.writeable = False
        values = []
        for name, metric in self.metrics.items():
            try:
                values.append(
                    np.reshape(metric.score(outcomes, points, quantiles, self.levels), len(outcomes))
                )
            except Exception as error:
                raise RollcastError(
                    f"The metric '{name}' failed: {describe(error)}. The forecasts are kept: mend or uninstall its "
                    "plugin, and run again."
                ) from error
        return values

    def _count_points(self, shared: Bools) -> dict[str, int]:
        scored, counts = self.forecasts.schedule.scored, Counter[str]()
        for outcomes, own in zip(self.dataset.outcomes, shared, strict=True):
            sizes, seen = np.abs(outcomes), ~np.isnan(outcomes)
            typical = sizes[seen].mean() if seen.any() else 0.0
            counts["in_windows"] += int((self._stops - self._starts)[scored].sum())
            counts["with_outcome"] += self._count(seen, scored)
            counts["compared"] += self._count(seen, own)
            counts["zero"] += self._count(sizes == 0, own)
            counts["near_zero"] += self._count((sizes > 0) & (sizes < _NEAR_ZERO * typical), own)
        return dict(counts)

    def _count(self, marked: Bools, origins: Bools) -> int:
        running = np.concatenate([[0], np.cumsum(marked)])
        return int(
            (running.take(self._stops, mode="clip") - running.take(self._starts, mode="clip"))[origins].sum()
        )


class _Totals:
    """One method's sums over the shared points: by lead and calendar, and by level."""

    def __init__(self, levels: Floats) -> None:
        self._levels, self._sums = levels, dict[tuple[str, float], Floats]()
        self._ranks, self._quantiles = np.zeros((len(levels) + 1) ** 2, np.int64), np.zeros(len(levels))

    def add_scores(self, values: Floats, leads: Floats, wall: Ints) -> None:
        months = as_times(wall).astype("M8[M]").view(np.int64)
        keys: dict[str, Any] = {
            "lead": leads,
            "hour": wall % DAY // HOUR,
            "weekday": (wall // DAY + 3) % 7,
            "month": months % 12 + 1,
        }
        for by, each in keys.items():
            distinct, groups = np.unique(each, return_inverse=True)
            sums = np.array([np.bincount(groups), *(np.bincount(groups, row) for row in values)]).T
            for key, row in zip(distinct.tolist(), sums, strict=True):
                self._sums[by, key] = self._sums.get((by, key), 0) + row

    def add_ranks(self, outcomes: Floats, quantiles: Floats) -> None:
        below, reached = (
            (quantiles < outcomes[:, None]).sum(axis=1),
            (quantiles <= outcomes[:, None]).sum(axis=1),
        )
        np.add.at(self._ranks, below * (len(self._levels) + 1) + reached, 1)
        self._quantiles += quantiles.sum(axis=0)

    def store(self, workspace: Workspace, run: int, method: str) -> None:
        if not self._sums:
            return
        sums = np.array(list(self._sums.values())).T
        means = {name: row / sums[0] for name, row in zip(_BROKEN_DOWN, sums[1:], strict=True)}
        by, keys = map(list, zip(*self._sums, strict=True))
        workspace.insert(
            "breakdowns", run=run, method=method, by=by, key=np.array(keys, float), n=sums[0], **means
        )
        pairs, edges, total = np.flatnonzero(self._ranks), np.r_[0, self._levels, 1], self._ranks.sum()
        below, reached = np.divmod(pairs, len(self._levels) + 1)
        shares = [
            share_below(edges[below], edges[reached + 1], level) @ self._ranks[pairs]
            for level in self._levels
        ]
        columns = {
            "level": self._levels,
            "below": np.array(shares) / total,
            "mean_quantile": self._quantiles / total,
        }
        workspace.insert("calibration", run=run, method=method, **columns)
