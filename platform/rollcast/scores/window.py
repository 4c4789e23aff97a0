"""What a score sees of one forecast."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from rollcast.arrays import Floats, Ints
from rollcast.errors import RollcastError, suggest
from rollcast.scores.outcomes import Outcomes, look_up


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
    ) -> None:
        self._data, self._series, self._origin, self._positions = data, series, origin, positions
        self.series = data.series[series]
        self.point, self.quantiles, self.levels, self.outcomes = point, quantiles, levels, outcomes

    @cached_property
    def origin(self) -> pd.Timestamp:
        return self._data.grid.clock.index([self._origin])[0]

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each interval, on the data's clock."""
        return self._data.grid.clock.index(self._data.grid.starts[self._positions])

    @cached_property
    def history(self) -> pd.Series:
        """The outcomes that were known at the origin, by time."""
        data = self._data
        known = data.values[self._series, : np.searchsorted(data.known_at, self._origin, "right")]
        return pd.Series(known, data.grid.clock.index(data.grid.starts[: len(known)]), copy=True)

    def column(self, name: str) -> Floats:
        """A column's final values (n,) in the window, whenever they became known."""
        columns = self._data.columns
        if name not in columns:
            raise RollcastError(
                f"there is no column '{name}'. List it in `columns` under [scoring]. {suggest(name, columns)}"
            )
        return look_up(columns[name], self._series, self._positions)
