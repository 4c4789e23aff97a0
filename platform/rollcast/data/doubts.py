"""Screens the columns of a dataset."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Floats, Ints
from rollcast.data.series import Runs
from rollcast.screening import Doubts, Nature, screen
from rollcast.time import DAY, Grid

_PRICE = re.compile(r"price|preis|prix|precio|prezzo|(^|[^a-z])(lmp|spot|eur|usd|gbp)($|[^a-z])")
_MOST_REMEMBERED = 5000
_remembered: dict[tuple[Nature, int, bytes], Doubts] = {}


@dataclass(frozen=True)
class Screener:
    grid: Grid
    target: str
    kind: str | None
    capacity: float | str | None
    remembers: bool = False
    """Whether the same values will come again, as each version of a column does for each method."""

    def columns(self, name: str, matrix: Floats, capacities: Floats | None = None) -> list[Doubts]:
        """For each series of a column on the grid. What is the same for a series as for the last is screened once."""
        nature, (dates, slots) = self._nature(name), self._calendar(np.arange(len(self.grid)))
        found: list[Doubts] = []
        for number, values in enumerate(matrix):
            if number and capacities is None and values.tobytes() == matrix[number - 1].tobytes():
                found.append(found[-1])
            else:
                capacity = None if capacities is None else capacities[number]
                found.append(self._screen(values, dates, slots, nature, capacity))
        return found

    def runs(self, name: str, table: Sequence[Runs]) -> list[Doubts]:
        """For each series of a column with issue times, whose rows count in the order of their arrival."""
        found = {}
        for runs in set(table):
            order = runs.arrivals
            dates, slots = self._calendar(runs.positions[order])
            dates = np.maximum(runs.known_at[order], -(1 << 62)) // DAY
            found[runs] = self._screen(runs.values[name][order], dates, slots, self._nature(name))
        return [found[runs] for runs in table]

    def _screen(
        self, values: Floats, dates: Ints, slots: Ints, nature: Nature, capacity: Floats | None = None
    ) -> Doubts:
        if not self.remembers:
            return screen(values, dates, slots, nature, capacity)
        arrays = [each.tobytes() for each in (values, dates, slots, capacity) if each is not None]
        key = nature, len(values), hashlib.sha256(b"".join(arrays)).digest()
        if key not in _remembered:
            if len(_remembered) >= _MOST_REMEMBERED:
                _remembered.clear()
            _remembered[key] = screen(values, dates, slots, nature, capacity)
        return _remembered[key]

    def _nature(self, name: str) -> Nature:
        slots, like_price = max(1, -(-DAY // self.grid.step.typical)), bool(_PRICE.search(name.lower()))
        if name != self.target:
            return Nature(slots, spiky=like_price or name == self.capacity)
        return Nature(slots, target=True, spiky=self.kind == "price" if self.kind else like_price or None)

    def _calendar(self, positions: Ints) -> tuple[Ints, Ints]:
        """The day of each position, and its interval of the day."""
        if self.grid.step.typical >= DAY:
            return positions, np.zeros(len(positions), np.int64)
        dates, times = np.divmod(self.grid.wall[positions], DAY)
        return dates, times // self.grid.step.typical
