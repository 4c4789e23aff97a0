"""Stands in for missing inputs, from the time of day and from the inputs that are there.

Each input is measured from what was usual at that time of day in the same four weeks, so radiation is zero
at night whatever else is known. Those scores are taken as jointly normal, which gives the missing ones a
mean and a covariance. A forecast mixes scenarios drawn from these, and so widens by as much as the missing
inputs mattered.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rollcast import Bools, Floats, Ints, View
from rollcast_methods.toolkit.calendar import elapsed_days
from rollcast_methods.toolkit.spans import DAY

SCENARIOS = 16
_BLOCK_DAYS = 28
_MOST_SLOTS = 96
_LEAST_VALUES = 7  # fewer say nothing of what is usual
_LARGEST_SCORE = 5.0
_MARGIN = 0.25  # of the usual range, by which a stand-in may leave it
_LEAST_RIDGE = 0.003


class Cells(NamedTuple):
    """For n rows: the slot of the day, and the block of four weeks, counted back from the latest."""

    slots: Ints
    blocks: Ints

    @classmethod
    def of(cls, view: View, positions: Ints) -> "Cells":
        days, step_days = elapsed_days(view, positions), view.context.step.hours / DAY
        slots = (days % 1 * np.clip(round(1 / step_days), 1, _MOST_SLOTS) + 1e-6).astype(int)
        return cls(slots, ((days.max() - days) // (_BLOCK_DAYS * max(step_days, 1))).astype(int))


class Filler:
    """Learns from rows (n, p), which may have gaps themselves."""

    def __init__(self, values: Floats, cells: Cells) -> None:
        self._slots = np.unique(cells.slots)
        self._usual = _usual(values, self._nearest(cells.slots), cells.blocks)
        self._extremes = np.nan_to_num([np.fmin.reduce(values), np.fmax.reduce(values)])
        scores = self._scores(values, cells)
        complete = ~np.isnan(values).any(axis=1)
        scores = scores[complete] if complete.mean() > 1 / 3 else scores
        self._sizes = np.sqrt(np.mean(scores**2, axis=0))
        scores /= np.where(self._sizes > 0, self._sizes, 1)
        self._ridge = _LEAST_RIDGE + scores.shape[1] / len(scores)
        self._precision = np.linalg.inv(
            scores.T @ scores / len(scores) + self._ridge * np.eye(scores.shape[1])
        )

    def expected(self, values: Floats, cells: Cells) -> Floats:
        """The rows (m, p) with each missing value at its conditional mean."""
        filled = values.copy()
        for rows, missing, means in self._conditional(values, cells):
            filled[np.ix_(rows, missing)] = self._restore(means, cells, rows, missing)
        return filled

    def scenarios(self, values: Floats, cells: Cells) -> Floats:
        """Equally likely versions (SCENARIOS, m, p) of the rows (m, p)."""
        filled = np.repeat(values[None], SCENARIOS, axis=0)
        for rows, missing, means in self._conditional(values, cells):
            precisions, axes = np.linalg.eigh(self._precision[np.ix_(missing, missing)])
            deviations = np.sqrt((1 / precisions - self._ridge).clip(0))
            draws = _even_draws(len(deviations)) @ (axes * deviations).T
            filled[:, rows[:, None], missing] = self._restore(means + draws[:, None], cells, rows, missing)
        return filled

    def _conditional(self, values: Floats, cells: Cells) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each pattern of gaps: its rows, its missing columns, and their mean scores."""
        gaps = np.isnan(values)
        pulls = self._scores(values, cells) / np.where(self._sizes > 0, self._sizes, np.inf) @ self._precision
        patterns: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(gaps.any(axis=1)).tolist():
            patterns.setdefault(gaps[row].tobytes(), []).append(row)
        for rows in map(np.array, patterns.values()):
            missing = np.flatnonzero(gaps[rows[0]])
            own = self._precision[np.ix_(missing, missing)]
            yield (
                rows,
                missing,
                -np.linalg.solve(own, pulls[np.ix_(rows, missing)].T).T * self._sizes[missing],
            )

    def _scores(self, values: Floats, cells: Cells) -> Floats:
        """0 where a value is missing."""
        means, deviations = self._usual[:2, cells.blocks, self._nearest(cells.slots)]
        scores = (values - means) / np.where(deviations > 1e-9 * np.abs(means), deviations, np.inf)
        return np.nan_to_num(scores).clip(-_LARGEST_SCORE, _LARGEST_SCORE)

    def _restore(self, scores: Floats, cells: Cells, rows: Ints, columns: Ints) -> Floats:
        usual = self._usual[:, cells.blocks[rows], self._nearest(cells.slots[rows])]
        means, deviations, lows, highs = usual[..., columns]
        values = means + deviations * scores
        margins = _MARGIN * (highs - lows)
        return values.clip(lows - margins, highs + margins).clip(*self._extremes[:, columns])

    def _nearest(self, slots: Ints) -> Ints:
        return np.interp(slots, self._slots, np.arange(len(self._slots))).round().astype(int)


def latest(cells: Cells) -> Cells:
    """For rows that come after those learnt from."""
    return Cells(cells.slots, np.zeros_like(cells.blocks))


def _usual(values: Floats, slots: Ints, blocks: Ints) -> Floats:
    """The mean, deviation, least and greatest value (4, blocks, slots, p).

    A cell with few values takes those of the block before it; the oldest, those of its slot at any time.
    """
    count = slots.max() + 1
    overall, _ = _statistics(values, np.zeros_like(slots), 1)
    by_slot, _ = _statistics(values, slots, count)
    by_cell, enough = _statistics(values, blocks * count + slots, (blocks.max() + 1) * count)
    by_cell, enough = by_cell.reshape(4, -1, *by_slot.shape[1:]), enough.reshape(-1, *by_slot.shape[1:])
    before = np.where(np.isnan(by_slot), np.nan_to_num(overall), by_slot)
    for block in reversed(range(len(enough))):
        before = by_cell[:, block] = np.where(enough[block], by_cell[:, block], before)
    return by_cell


def _statistics(values: Floats, groups: Ints, count: int) -> tuple[Floats, Bools]:
    """The four statistics (4, count, p) of each group, NaN if it is empty, and whether it has enough values."""
    order = np.argsort(groups, kind="stable")
    values, (seen, starts, sizes) = (
        values[order],
        np.unique(groups[order], return_index=True, return_counts=True),
    )
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    divisors = np.where(counts > 0, counts, np.nan)
    means = np.add.reduceat(np.nan_to_num(values), starts) / divisors
    squares = np.add.reduceat(np.nan_to_num(values - np.repeat(means, sizes, axis=0)) ** 2, starts)
    statistics, enough = (
        np.full((4, count, values.shape[1]), np.nan),
        np.zeros((count, values.shape[1]), bool),
    )
    statistics[:2, seen] = means, np.sqrt(squares / divisors)
    statistics[2:, seen] = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    enough[seen] = counts >= _LEAST_VALUES
    return statistics, enough


def _even_draws(count: int) -> Floats:
    """Standard normal draws (SCENARIOS, count) that cover each column's quantiles evenly, in opposite pairs."""
    half = ndtri((np.arange(SCENARIOS // 2) + 0.5) / SCENARIOS)
    random = np.random.default_rng(0)
    draws = random.permuted(np.tile(half / np.sqrt(np.mean(half**2)), (count, 1)), axis=1)
    draws *= random.choice([-1, 1], draws.shape)
    return np.hstack([draws, -draws]).T
