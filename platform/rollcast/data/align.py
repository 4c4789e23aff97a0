"""Lays the rows of a table on the grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rollcast.arrays import Floats, Ints, ranges
from rollcast.data.columns import ALWAYS
from rollcast.data.series import Runs
from rollcast.errors import RollcastError
from rollcast.read import Table
from rollcast.time import Clock, Duration, Grid

_BLOCK_ROWS = 2_000_000


def moments_of(table: Table, clock: Clock, column: str = "time") -> Ints:
    if table.timezone and not clock.timezone:
        raise RollcastError(
            f"{_name(table)}: its times have a zone, but the data's have none. Set `data.timezone`."
        )
    return clock.moments(table.frame[column])


def own_clock(table: Table, clock: Clock) -> Clock:
    """The clock on which the table's days and months end."""
    return Clock(table.timezone) if table.timezone else clock


def as_matrices(table: Table, grid: Grid, series: Sequence[str]) -> dict[str, Floats]:
    """Each value column with the shape (series, intervals). A table without series serves them all."""
    if _is_complete(table, grid, series):
        order = pd.Index(table.frame[table.series].iloc[:: len(grid)].astype(str)).get_indexer(series)
        return {name: table.frame[name].to_numpy().reshape(-1, len(grid))[order] for name in table.columns}
    shape = len(series) if table.series else 1, len(grid)
    matrices = {name: np.full(shape, np.nan) for name in table.columns}
    for first in range(0, len(table.frame), _BLOCK_ROWS):
        _fill(matrices, replace(table, frame=table.frame.iloc[first : first + _BLOCK_ROWS]), grid, series)
    return {name: np.broadcast_to(matrix, (len(series), len(grid))) for name, matrix in matrices.items()}


def _fill(matrices: dict[str, Floats], table: Table, grid: Grid, series: Sequence[str]) -> None:
    rows, positions = _cover(table, grid)
    owners = series_numbers(table, series)[rows]
    if (owners < 0).any():
        kept = owners >= 0
        rows, positions, owners = np.arange(len(table.frame))[rows][kept], positions[kept], owners[kept]
    cells = owners * len(grid) + positions
    for name, matrix in matrices.items():
        matrix.ravel()[cells] = table.frame[name].to_numpy()[rows]


def as_runs(table: Table, grid: Grid, series: Sequence[str], delay: Duration | None = None) -> list[Runs]:
    """The runs of each series. Rows without issue times count as known ahead."""
    covering, positions = _cover(table, grid)
    rows = np.arange(len(table.frame))[covering]
    issued = known_at = np.full(len(rows), ALWAYS)
    if "issued" in table.frame:
        issued = known_at = moments_of(table, grid.clock, "issued")[rows]
        if delay:
            known_at = grid.clock.add(issued, delay)
    owners = series_numbers(table, series)[rows]
    order = np.lexsort((known_at, positions, owners))
    limits = np.searchsorted(owners[order], np.arange(len(series) + 1))
    values = {name: table.frame[name].to_numpy(float) for name in table.columns}

    def runs_of(number: int) -> Runs:
        own = order[limits[number] : limits[number + 1]]
        return Runs(positions[own], issued[own], known_at[own], {n: v[rows[own]] for n, v in values.items()})

    return [runs_of(number) for number in range(len(series))] if table.series else [runs_of(0)] * len(series)


def series_numbers(table: Table, series: Sequence[str]) -> Ints:
    """For each row, the place of its series in `series`, or -1."""
    if not table.series:
        return np.zeros(len(table.frame), np.int64)
    labels = table.frame[table.series].astype("category").cat
    numbers = pd.Index(series).get_indexer(labels.categories.astype(str))
    if (numbers < 0).all():
        raise RollcastError(
            f"{_name(table)}: none of its series ({', '.join(map(str, labels.categories[:5]))}) is among the data's "
            f"({', '.join(series[:5])}). Give them the same names."
        )
    return numbers[labels.codes.to_numpy()]


def _is_complete(table: Table, grid: Grid, series: Sequence[str]) -> bool:
    """Whether the sorted rows are already a matrix: one for each of these series and each interval."""
    if not table.series or table.step != grid.step or len(table.frame) != len(series) * len(grid):
        return False
    labels = table.frame[table.series]
    firsts, lasts = (list(labels.iloc[start :: len(grid)].astype(str)) for start in (0, len(grid) - 1))
    times = moments_of(table, grid.clock).reshape(-1, len(grid))
    return firsts == lasts and set(firsts) == set(series) and bool((times == grid.starts).all())


def _cover(table: Table, grid: Grid) -> tuple[Ints | slice, Ints]:
    """Pairs of a row and a position whose interval starts inside that row's."""
    starts = moments_of(table, grid.clock)
    first = grid.locate(starts)
    if table.step == grid.step and np.array_equal(grid.edges[first], starts) and first.max() < len(grid):
        return slice(None), first
    stops = grid.locate(own_clock(table, grid.clock).add(starts, table.step))
    return np.repeat(np.arange(len(starts)), stops - first), ranges(stops, stops - first)


def _name(table: Table) -> str:
    return str(table.files[0]) if table.files else "the table"
