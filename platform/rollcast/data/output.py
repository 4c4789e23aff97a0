"""The way from a method's numbers to the target's own: its unit, its capacity and its limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollcast.arrays import Floats, Hashes, Ints
from rollcast.data.capacity import Capacity
from rollcast.data.digest import value_hashes
from rollcast.data.series import TimedColumn
from rollcast.screening import Doubts


@dataclass(frozen=True, eq=False)
class Output:
    """For one series and one method."""

    target: TimedColumn
    """As written."""
    doubts: Doubts
    bounds: tuple[float, float]
    floored: bool
    """Whether zero is the lower limit for as long as no outcome has been below it."""
    converted: bool
    """Whether the method is shown the target in its first unit."""
    per_unit_of: Capacity | None
    capped_by: Capacity | None

    def factor(self, origin: int, start: int, stop: int) -> Floats:
        """What the method's forecast of the positions `start:stop` is multiplied by. NaN for want of a capacity."""
        unit = self.doubts.unit(int(self.target.known_until(origin, stop))).factor if self.converted else 1.0
        if self.per_unit_of:
            return unit * self.per_unit_of.in_window(origin, start, stop)
        return np.full(stop - start, unit)

    def window(self, origin: int, start: int, stop: int) -> Floats:
        """Rows of the factor, the lower limit and the upper limit at each of these positions."""
        rows = np.empty((3, stop - start))
        rows[0], rows[1], rows[2] = self.factor(origin, start, stop), *self.bounds
        if self.has_floor(origin):
            rows[1] = 0
        if self.capped_by:
            rows[2] = np.maximum(rows[1], np.fmin(rows[2], self.capped_by.in_window(origin, start, stop)))
        return rows

    def has_floor(self, origin: int) -> bool:
        if not self.floored or not len(self._negative):
            return self.floored
        known = int(self.target.known_until(origin, 0))
        negative, doubted = self._negative[self._negative < known], self.doubts.held(known)
        return len(negative) <= doubted.sum() and bool(
            np.isin(negative, self.doubts.positions[doubted]).all()
        )

    def hashes(self, origins: Ints, starts: Ints, stops: Ints) -> Hashes:
        """What stands for each origin's `window`."""
        windows = (self.window(*each).ravel() for each in zip(origins, starts, stops, strict=True))
        return np.array([value_hashes(np.arange(len(each)), each).sum() for each in windows], np.uint64)

    @cached_property
    def _negative(self) -> Ints:
        return np.flatnonzero(self.target.values < 0)
