"""What a score sees of one forecast."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
import pandas as pd

from rollcast.arrays import Floats, Ints
from rollcast.errors import RollcastError, suggest
from rollcast.names import find_matches
from rollcast.scores.outcomes import Outcomes, look_up
from rollcast.time import HOUR


class Window:
    """One forecast of n times, with what happened. The arrays are read-only."""

    series: str
    point: Floats
    """Shape (n,)."""
    quantiles: Floats
    """Shape (n, levels). For a point forecast, they all equal the point."""
    levels: Floats
    outcomes: Floats
    """Shape (n,). NaN where there is none, or the spec excludes it. At least one is a number."""
    paths: Floats | None
    """Shape (n, paths), if the method gave any."""

    def __init__(
        self,
        data: Outcomes,
        series: int,
        origin: int,
        positions: Ints,
        *,
        point: Floats,
        quantiles: Floats,
        levels: Floats,
        outcomes: Floats,
        paths: Floats | None = None,
    ) -> None:
        self._data, self._series, self._origin, self._positions = data, series, origin, positions
        self.series = data.series[series]
        self.point, self.quantiles, self.levels, self.outcomes = point, quantiles, levels, outcomes
        self.paths = paths

    @cached_property
    def origin(self) -> pd.Timestamp:
        return self._data.grid.clock.index([self._origin])[0]

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each interval, on the data's clock."""
        return self._data.grid.clock.index(self._data.grid.starts[self._positions])

    @cached_property
    def hours(self) -> Floats:
        """The length (n,) of each interval, in hours."""
        edges = self._data.grid.edges
        return (edges[self._positions + 1] - edges[self._positions]) / HOUR

    @cached_property
    def history(self) -> pd.Series:
        """The outcomes that were known at the origin, by time."""
        data = self._data
        known = data.values[self._series, : np.searchsorted(data.known_at, self._origin, "right")]
        return pd.Series(known, data.grid.clock.index(data.grid.starts[: len(known)]), copy=True)

    def column(self, name: str) -> Floats:
        """A column's final values (n,) in the window, whenever they became known."""
        columns = self._data.columns
        matches = [name] if name in columns else find_matches(name, list(columns))
        if len(matches) != 1:
            raise RollcastError(
                f"there is no column '{name}'. List it in `columns` under [scoring]. {suggest(name, columns)}"
            )
        return look_up(columns[matches[0]], self._series, self._positions)

    def foreseen(self) -> Window:
        """The same window, as if the forecast had been the outcomes themselves wherever those are known."""
        window, exact = copy.copy(self), np.where(np.isnan(self.outcomes), self.point, self.outcomes)
        window.point, window.quantiles = exact, np.broadcast_to(exact[:, None], self.quantiles.shape)
        window.paths = None if self.paths is None else np.broadcast_to(exact[:, None], self.paths.shape)
        return window
