"""One sample for each origin: the window's outcomes side by side, and the days that lead up to it.

Samples line up on the wall clock, in slots of one step. A repeated slot means its first occurrence and a
skipped one the next, so every day has the same number of slots.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd

from rollcast import Bools, Floats, Ints, Rows, View
from rollcast_methods.toolkit.calendar import elapsed_days
from rollcast_methods.toolkit.gaps import Cells
from rollcast_methods.toolkit.holidays import Holidays
from rollcast_methods.toolkit.spans import DAY, steps_in

_RECENT_DAYS = 3
_BLOCKS = 24  # a day or a window enters as so many means at most, whatever the step
_COVARIATE_BLOCKS = 192  # shared among the covariates


class Samples:
    """The origins of `rows`, of which there are n."""

    def __init__(self, view: View, rows: Rows) -> None:
        self._view, self._step = view, view.context.step.typical
        self._firsts = rows[np.flatnonzero(np.diff(rows.windows, prepend=-1))]
        wall = view.wall_times.as_unit("us").asi8
        self._slots = (wall - wall[0]) // self._step
        self._positions = np.searchsorted(np.maximum.accumulate(self._slots), range(self._slots.max() + 1))
        leads = pd.to_timedelta(np.round(self._firsts.leads * 3600), unit="s")
        self.origins = view.times[self._firsts.positions] - leads
        opening = self.origins.tz_localize(None).as_unit("us").asi8 + view.context.gap.typical
        self._starts = -((wall[0] - opening) // self._step)
        self.width = ceil(view.context.horizon.typical / self._step)

    def places(self, rows: Rows) -> Ints:
        """Which of the window's `width` slots each row of the last origin falls in."""
        return np.clip(self._slots[rows.positions] - self._starts[-1], 0, self.width - 1)

    def outcomes(self) -> tuple[Floats, Bools]:
        """The outcomes (n, width) with gaps bridged, and which samples are over and at least half known."""
        positions = self._locate(self._starts[:, None] + np.arange(self.width))
        known = self._view.values()
        values = np.where(positions >= 0, known[positions], np.nan)
        over = (positions[:, -1] >= 0) & (positions[:, -1] <= np.flatnonzero(~np.isnan(known))[-1])
        return _bridged(values), over & (np.isnan(values).mean(axis=1) <= 0.5)

    def inputs(self, covariates: Sequence[str]) -> list[tuple[str, Floats]]:
        """Stretches (n, blocks) of the target and the covariates as each origin knew them, NaN where unknown."""
        target, day = self._view.context.target, steps_in(DAY, self._view.context)
        unknown = self._slots[(self._view.known_until(target, self._firsts) - 1).clip(0)] + 1
        recent = max(_RECENT_DAYS * day, 7)
        stretches = [
            (target, unknown - recent, recent, _RECENT_DAYS * _BLOCKS),
            (target, self._starts - 7 * day, self.width, _BLOCKS),
        ]
        if day > _BLOCKS:  # an hour's mean would blur the very latest outcome
            stretches.append((target, unknown - 1, 1, 1))
        for name in covariates:
            blocks = min(ceil(_COVARIATE_BLOCKS / len(covariates)), _BLOCKS)
            stretches += [(name, self._starts - days * day, self.width, blocks) for days in (0, 1, 7)]
        return [(stretch[0], self._means(*stretch)) for stretch in stretches]

    def calendar(self, holidays: Holidays) -> Floats:
        """Indicators (n, 31 or more) of the weekday and the hour in which the window starts, and of its holidays."""
        opening = self._view.wall_times[0] + pd.to_timedelta(self._starts * self._step, unit="us")
        days = elapsed_days(self._view, self._firsts.positions)
        later = range(max(round(self._view.context.horizon.hours / DAY), 1))
        marks = [holidays.marks(days + count) for count in later]
        return np.hstack([np.eye(7)[opening.day_of_week], np.eye(24)[opening.hour], *marks])

    def cells(self, chosen: Bools | slice = slice(None)) -> Cells:
        return Cells.of(self._view, self._firsts.positions[chosen])

    def _means(self, column: str, starts: Ints, length: int, most: int) -> Floats:
        positions = self._locate(starts[:, None] + np.arange(length))
        rows = self._firsts[np.arange(len(starts)).repeat(length)]
        values = self._view.known(column, rows, positions.ravel()).reshape(-1, length)
        values = _bridged(values, limit=int(1 / self._view.context.step.hours))
        if length <= most:
            return values
        edges = np.arange(0, length, ceil(length / most))
        return np.add.reduceat(values, edges, axis=1) / np.diff(edges, append=length)

    def _locate(self, slots: Ints) -> Ints:
        inside = (slots >= 0) & (slots < len(self._positions))
        return np.where(inside, self._positions.take(slots, mode="clip"), -1)


def _bridged(values: Floats, limit: int | None = None) -> Floats:
    """Gaps in each row lie on a straight line, as far as `limit` places from a value."""
    if limit != 0 and (gaps := np.isnan(values).any(axis=1)).any():
        values = values.copy()
        values[gaps] = (
            pd.DataFrame(values[gaps].T).interpolate(limit=limit, limit_direction="both").to_numpy().T
        )
    return values
