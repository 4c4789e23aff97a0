"""Chooses the series of a first run, and looks at their outcomes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rollcast.read import Table
from rollcast.workflows.init.columns import wanted_series

SIZE_RATIO = 3
_FEW = (
    12  # in a larger file, a series that is constant or empty belongs to the fleet, and the report flags it
)
_LOW_SHARE = 0.02
_CLEAR_OF_ZERO = 0.1  # of the median


@dataclass(frozen=True)
class Outcomes:
    """The target's values, with no missing ones."""

    values: pd.Series
    series: pd.Series
    """The series of each value."""

    @classmethod
    def of(cls, table: Table, target: str) -> "Outcomes":
        rows = table.frame[table.frame[target].notna()]
        labels = rows[table.series] if table.series else pd.Series(target, rows.index, "category")
        return cls(rows[target], labels)

    def candidates(self, table: Table) -> list[str]:
        """The series worth forecasting, the longest first."""
        lengths = self.series.value_counts(sort=False)
        lengths = lengths[wanted_series(table)] if table.series else lengths
        if len(lengths) <= _FEW:
            own = self.values.groupby(self.series, observed=False)
            moving = (own.max() > own.min()).reindex(lengths.index)
            lengths = lengths[moving if moving.any() else lengths > 0]
        return list(lengths.sort_values(ascending=False, kind="stable").index)

    def only(self, names: list[str]) -> "Outcomes":
        kept = self.series.isin(names)
        return Outcomes(self.values[kept], self.series[kept])

    @property
    def differ_in_size(self) -> bool:
        sizes = self.values.abs().groupby(self.series, observed=True).mean()
        return bool(sizes.max() > SIZE_RATIO * sizes[sizes > 0].min())

    @property
    def stray_zeros(self) -> tuple[int, int]:
        """The number of zeros in series that otherwise keep well above zero, and the number of those series."""
        is_zero = self.values == 0
        zeros = self.series[is_zero].value_counts()
        others = ~is_zero & self.series.isin(zeros.index[zeros > 0])
        if not others.any():
            return 0, 0
        own = self.values[others].groupby(self.series[others], observed=True)
        clear = own.quantile(_LOW_SHARE) > _CLEAR_OF_ZERO * np.abs(own.median())
        return int(zeros[clear.index[clear]].sum()), int(clear.sum())
