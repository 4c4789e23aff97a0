"""Everything that a spec's `[data]` table describes, on one grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rollcast.arrays import Floats, Ints
from rollcast.data.columns import Column, Rule
from rollcast.data.digest import digest, value_hashes
from rollcast.data.series import Runs, SeriesData, TimedColumn
from rollcast.time import DAY, Grid


@dataclass(frozen=True, eq=False)
class Dataset:
    grid: Grid
    series: list[str]
    firsts: Ints
    """The position of each series' first row."""
    target: str
    columns: dict[str, Column]
    values: dict[str, Floats]
    """The columns without issue times, each with the shape (series, intervals)."""
    rules: dict[str, frozenset[Rule]]
    """For each of `values`, the rules that must all hold before a value is known."""
    runs: list[list[Runs]]
    """For each file of forecasts, the runs of each series."""
    notes: list[str]
    files: list[Path]

    @property
    def outcomes(self) -> Floats:
        return self.values[self.target]

    @cached_property
    def end(self) -> int:
        """The position after the last outcome."""
        return int(np.flatnonzero(~np.isnan(self.outcomes).all(axis=0))[-1]) + 1

    @cached_property
    def fingerprint(self) -> str:
        starts = self.grid.starts
        parts: list[object] = [self.series, self.target, self.grid.clock.timezone]
        for name, matrix in self.values.items():
            parts += [name, [int(value_hashes(starts, row).sum()) for row in matrix]]
        for runs in (runs for table in self.runs for runs in table):
            stamps = starts[runs.positions] + 3 * runs.issued
            parts += [(name, int(value_hashes(stamps, values).sum())) for name, values in runs.values.items()]
        return digest(parts)

    def grid_until(self, moment: int) -> Grid:
        """The grid, extended past `moment` far enough for whatever is published before it."""
        grid = self.grid
        last = max(int(grid.edges[-1]), moment) + 3 * DAY
        return Grid.covering(grid.clock, grid.step, int(grid.edges[0]), int(grid.edges[0]), last)

    def known_at(self, name: str, grid: Grid) -> Ints:
        return np.maximum.reduce([rule.known_at(grid) for rule in self.rules[name]])

    def by_series(self, grid: Grid) -> dict[str, SeriesData]:
        """Each series on an extension of the dataset's grid."""
        examples = {rules: name for name, rules in self.rules.items()}
        schedules = {rules: self.known_at(name, grid) for rules, name in examples.items()}

        def column(name: str, number: int) -> TimedColumn:
            ahead = any(rule.known in ("known_ahead", "ex_post") for rule in self.rules[name])
            return TimedColumn(self.values[name][number], schedules[self.rules[name]], ahead)

        return {
            series: SeriesData(
                grid,
                int(self.firsts[number]),
                {name: column(name, number) for name in self.values},
                tuple(table[number] for table in self.runs),
            )
            for number, series in enumerate(self.series)
        }
