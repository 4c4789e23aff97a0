"""Draws the rows that the networks learn from: a bounded number, however large the fleet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollcast import Floats, Ints, Rows, View
from rollcast_methods.fleet.inputs import Encoder, Times
from rollcast_methods.toolkit.history import history_hours
from rollcast_methods.toolkit.holidays import Holidays
from rollcast_methods.toolkit.spans import DAY, WEEK, steps_in
from rollcast_methods.toolkit.wild import forget_wild

MOST_EXAMPLES = 800_000
_MOST_SERIES, _MOST_ROWS = 1000, 60_000
_SERIES_AT_ONCE = 16
_YOUNG, _YOUNG_SHARE = 3 * WEEK, 0.05
_FURTHEST = 30  # scales from the usual value


class Examples(NamedTuple):
    inputs: Floats
    """Shape (m, p)."""
    outcomes: Floats
    weights: Floats
    days: Floats
    """Of the outcomes, from any start."""


def examples(
    views: list[View], encoder: Encoder, holidays: Holidays, random: np.random.Generator
) -> Iterator[Examples]:
    views = sorted(
        (views[number] for number in _some(np.arange(len(views)), _MOST_SERIES, random)), key=history_hours
    )
    for view in views:
        forget_wild(view)
    if not len(rows := _rows_of_any(views[::-1])):
        return
    rows = rows[_some(np.arange(len(rows)), _MOST_ROWS, random)]
    times, most = Times.of(views[0], rows, holidays), MOST_EXAMPLES // len(views)
    for some in groups(views, _SERIES_AT_ONCE):
        present = np.any([~np.isnan(view.values()) for view in some], axis=0)
        if not len(usable := np.flatnonzero(present[rows.positions])):
            continue
        yield _encoded(encoder, some, times[_some(usable, most, random)])
        # Few series are new at any time, so the networks also practise on old ones with their past hidden.
        begin = int(random.choice(times.until[usable]))
        ages = times.until[usable] - begin
        early = usable[(ages > 0) & (ages <= steps_in(_YOUNG, views[0].context))]
        if len(young := _some(early, round(_YOUNG_SHARE * min(most, len(usable))), random)):
            yield _encoded(encoder, some, times[young], begin)


def groups(views: list[View], size: int) -> Iterator[list[View]]:
    return (views[first : first + size] for first in range(0, len(views), size))


def _rows_of_any(views: list[View]) -> Rows:
    """The training rows at whose times any of the series has an outcome."""
    rows, covered = views[0].training_rows(), ~np.isnan(views[0].values())
    for view in views[1:]:
        if (further := ~np.isnan(view.values()) & ~covered).any():
            own = view.training_rows()
            own = own[further[own.positions]]
            rows = replace(
                rows,
                positions=np.append(rows.positions, own.positions),
                windows=np.append(rows.windows, own.windows),
            )
            covered |= further
    return rows


def _encoded(encoder: Encoder, views: list[View], times: Times, begin: int = 0) -> Examples:
    inputs, habits = encoder.encode(views, times, begin)
    outcomes = habits.scaled(habits.load.values[times.rows.positions])
    kept = np.isfinite(outcomes)
    # Halfway between counting errors in scales, and as shares of the series' size.
    weights = np.sqrt(np.minimum(habits.scale[kept] / habits.size[kept], 1))
    days = times.rows.positions[np.nonzero(kept)[0]] * views[0].context.step.hours / DAY
    by_row = inputs.reshape(len(inputs), -1).T[kept.ravel()]
    return Examples(by_row, outcomes[kept].clip(-_FURTHEST, _FURTHEST), weights, days)


def _some(numbers: Ints, most: int, random: np.random.Generator) -> Ints:
    return np.sort(random.permutation(numbers)[:most])
