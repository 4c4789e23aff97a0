"""What forecasts are scored against."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rollcast.arrays import Bools, Floats, Ints
from rollcast.time import Grid
from rollcast.time.schedule import Schedule

_NEAR_ZERO = 0.05  # of the series' mean absolute outcome


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The data as it turned out. Each matrix has the shape (series, intervals), and may end before the grid does."""

    grid: Grid
    schedule: Schedule
    series: list[str]
    values: Floats
    """NaN where there is no outcome, or the user excludes it."""
    known_at: Ints
    """The moment at which each interval's outcome became known."""
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """The other columns, also those that no method sees."""
    excluded: Bools | None = None
    doubted: Bools | None = None
    capacity: Floats | None = None

    @cached_property
    def windows(self) -> tuple[Ints, Ints]:
        """The positions at which each origin's window starts and stops."""
        starts, ends = self.schedule.cadence.windows(self.schedule.origins)
        return self.grid.locate(starts), self.grid.locate(ends)

    def window_sums(self, row: Floats | Bools) -> Floats:
        """The sum (origins,) of one series' row over each window. NaN counts as 0."""
        starts, stops = self.windows
        first = starts.min()
        running = np.concatenate([[0], np.nancumsum(row[first:])])
        return running.take(stops - first, mode="clip") - running.take(starts - first, mode="clip")

    def count(self, shared: Bools) -> dict[str, int]:
        """The points in the scored windows, by kind. `shared` (series, origins) marks the windows that are compared."""
        (starts, stops), scored = self.windows, self.schedule.scored
        counts = Counter(in_windows=len(self.series) * int((stops - starts)[scored].sum()))
        for number, compared in enumerate(shared):
            sizes = np.abs(self.values[number])
            seen = ~np.isnan(sizes)
            typical = sizes[seen].mean() if seen.any() else 0.0
            kinds = {
                "with_outcome": (seen, scored),
                "compared": (seen, compared),
                "zero": (sizes == 0, compared),
                "near_zero": ((sizes > 0) & (sizes < _NEAR_ZERO * typical), compared),
            }
            if self.excluded is not None:
                kinds["excluded"] = self.excluded[number], scored
            if self.doubted is not None:
                kinds["doubted"] = self.doubted[number] & seen, compared
            for kind, (marked, origins) in kinds.items():
                counts[kind] += int(self.window_sums(marked)[origins].sum())
        return dict(counts)


def look_up(matrix: np.ndarray, series: Ints | int, positions: Ints, beyond: float = np.nan) -> np.ndarray:
    """A matrix's values at these places, and `beyond` after its end."""
    inside = positions < matrix.shape[1]
    return np.where(inside, matrix[series, positions * inside], beyond)
