"""One series' columns, each value with the moment at which it became known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollcast.arrays import Bools, Floats, Ints
from rollcast.time import Grid


@dataclass(frozen=True, eq=False)
class TimedColumn:
    """A column on the grid. `values` may end before the grid does."""

    values: Floats
    known_at: Ints
    ahead: bool
    """Whether it is known only up to the end of the window."""

    def known_until(self, origins: Ints | int, window_stops: Ints | int) -> Ints:
        """The first position not yet known at each origin."""
        until = np.searchsorted(self.known_at, origins, "right")
        return np.minimum(until, window_stops) if self.ahead else until


@dataclass(frozen=True, eq=False)
class Runs:
    """Forecasts with issue times: a row for each run and position, sorted by position, then by `known_at`."""

    positions: Ints
    issued: Ints
    known_at: Ints
    values: dict[str, Floats]

    def visible(self, origin: int, start: int, stop: int) -> Bools:
        return (self.known_at <= origin) & (self.positions >= start) & (self.positions < stop)

    def select(self, rows: Bools, start: int = 0) -> Runs:
        """A copy of these rows, with positions counted from `start`."""
        values = {name: column[rows] for name, column in self.values.items()}
        return Runs(self.positions[rows] - start, self.issued[rows], self.known_at[rows], values)

    def newest(self, name: str, positions: Ints, origins: Ints) -> Floats:
        """At each position, the value from the newest run that was known at its origin and has one."""
        arrivals, order = self._index
        present = ~np.isnan(self.values[name])
        if not present.any():
            return np.full(len(positions), np.nan)
        wanted = positions * (len(arrivals) + 1) + np.searchsorted(arrivals, origins, "right")
        rows = np.searchsorted(order[present], wanted) - 1
        found = (rows >= 0) & (self.positions[present][rows] == positions)
        return np.where(found, self.values[name][present][rows], np.nan)

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        arrivals, ranks = np.unique(self.known_at, return_inverse=True)
        return arrivals, self.positions * (len(arrivals) + 1) + ranks


@dataclass(frozen=True, eq=False)
class SeriesData:
    """One series."""

    grid: Grid
    first: int
    """The position of its first row."""
    columns: dict[str, TimedColumn]
    runs: tuple[Runs, ...] = ()

    def as_of(self, origin: int, start: int, stop: int, window_stop: int) -> SeriesData:
        """A copy of positions `start:stop` that holds only what was known at the origin."""
        schedules: dict[int, Ints] = {}  # columns under one rule go on sharing one array
        columns = {}
        for name, column in self.columns.items():
            known = column.values[start : column.known_until(origin, window_stop)]
            values = np.full(stop - start, np.nan)
            values[: len(known)] = known
            if id(column.known_at) not in schedules:
                schedules[id(column.known_at)] = column.known_at[start:stop].copy()
            columns[name] = TimedColumn(values, schedules[id(column.known_at)], column.ahead)
        runs = tuple(table.select(table.visible(origin, start, stop), start) for table in self.runs)
        return SeriesData(self.grid.part(start, stop), 0, columns, runs)
