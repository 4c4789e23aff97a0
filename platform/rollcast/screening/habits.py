"""What a column usually does, and the tests of one reading against that."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rollcast.arrays import Bools, Floats, Ints
from rollcast.screening.readings import MONTH, WEEK, YEAR, Readings, jumps, quantile

LEAP = 3
"""A fault arrives with a jump this many times the largest of a restless day."""
FALL = 0.25
"""A dropout is below this share of the least usual value."""
FAINT = 0.004
"""A day whose peak is below this share of the usual peak is in another unit."""
BELOW_ZERO = 0.05
"""The share of the usual peak by which a column that rests at zero may be negative."""
_OTHER_MAGNITUDE = 50
_SPIKY = 12  # how much further a price may go


class Oddity(NamedTuple):
    """Why a reading is doubted, and how to tell its neighbours that have the same fault."""

    reason: str
    upward: bool
    marks: Callable[[Floats, Ints], Bools]
    """From readings and their slots."""


class Habits:
    """Robust measures of the trusted readings before one day. Those that are not trusted are NaN."""

    def __init__(self, readings: Readings, trusted: Floats, day: int) -> None:
        self.day, self._readings = day, readings
        firsts = readings.firsts[max(0, day - YEAR) : day + 1]
        year, places = trusted[firsts[0] : firsts[-1]], firsts[:-1] - firsts[0]
        kept = ~np.isnan(highs := np.fmax.reduceat(year, places))
        self._highs, self._lows = highs[kept], np.fmin.reduceat(year, places)[kept]
        steps = jumps(year)
        largest = np.fmax.reduceat(steps, places)[kept]
        self._days = len(self._highs)
        if self._days < 2:
            return
        self._peaks = np.maximum(np.abs(self._highs), np.abs(self._lows))
        self.peak = quantile(self._peaks[-MONTH:], 0.49)
        self._span = quantile(self._highs[-MONTH:], 0.9) - quantile(self._lows[-MONTH:], 0.1)
        self._restless = max(quantile(largest, 0.9), quantile(largest[-MONTH:], 0.8))
        self._ordinary = quantile(largest[-MONTH:], 0.5)
        self._caution = 1 + WEEK / self._days

        recent = slice(int(firsts[:-1][kept][-MONTH:][0]), int(firsts[-1]))
        rows = readings.days[recent] - readings.days[recent.start]
        table = np.full((rows[-1] + 1, readings.nature.slots), np.nan)
        table[rows, readings.slots[recent]] = trusted[recent]
        self._low, self._middle, self._high = _bands(table)
        moves = steps[recent.start - firsts[0] :]
        self._stepwise = np.count_nonzero(moves == 0) > 0.8 * np.count_nonzero(moves >= 0)

    def test(self, values: Floats, reading: int) -> Oddity | None:
        """What is wrong with this reading, if anything."""
        if self._days < 2:
            return None
        value, before, slot = values[reading], values[reading - 1], self._readings.slots[reading]
        if self._days < WEEK or self._stepwise or not self._restless:
            return self._other_magnitude(value) or self._dropout(value, before, slot)
        after_gap = abs(self._readings.positions[reading] - self._readings.positions[reading - 1]) > 2
        jump = abs(value - before) - after_gap * self._span
        return self._dropout(value, before, slot) or self._sign(value) or self._leap(value, jump, slot)

    def holds(self, value: float, slot: int) -> bool:
        """Whether the value is an ordinary one, and too far from zero to be so in any unit."""
        margin = 0.5 * self._span
        return self._low[slot] - margin <= value <= self._high[slot] + margin and abs(value) > 0.1 * self.peak

    def faint(self, day: Floats) -> Oddity | None:
        """For a day's readings that go on varying, but on a far smaller scale than those of any day before."""
        if self._days < 2 or quantile(self._peaks, 0.02) < 10 * FAINT * self.peak:
            return None
        if np.abs(day).max() >= FAINT * self.peak or len(np.unique(day)) < 0.25 * len(day) or not day.any():
            return None
        return Oddity("dropout", False, lambda values, _: np.abs(values) < 2 * FAINT * self.peak)

    def _other_magnitude(self, value: float) -> Oddity | None:
        """The only upward test of a short history, or of a column that mostly stays as it is.

        A covariate that is mostly nothing, such as rain, can take any size.
        """
        nature = self._readings.nature
        if not nature.target and not np.abs(self._middle).max() > 0.05 * self._span:
            return None
        factor = 6 if nature.target and self._days >= WEEK else _OTHER_MAGNITUDE
        limit = factor * quantile(self._peaks, 0.95) * (_SPIKY if nature.spiky else 1)
        if not 0 < limit < abs(value):
            return None
        return Oddity("spike", True, lambda values, _: np.abs(values) > limit / 3)

    def _dropout(self, value: float, before: float, slot: int) -> Oddity | None:
        nature = self._readings.nature
        if self._days < WEEK or nature.spiky or (self._stepwise and not nature.target):
            return None
        least = np.maximum(0, np.maximum(self._low, -self._high))  # the least usual size in each slot
        middle = np.abs(self._middle)
        if np.maximum(self._high, -self._low).min() <= 0.02 * middle.max():  # it is off every night
            busy = middle[slot] >= 0.6 * middle.max() and least[slot] > 0.02 * middle[slot]
            if not (busy and abs(value) <= 0.03 * least[slot]):
                return None
            return Oddity("dropout", False, lambda values, slots: np.abs(values) < 0.1 * least[slots])
        base = least.min()
        steady = base >= 0.4 * self._caution * middle.min()
        limit = (FALL if steady else 0.05) * base
        abrupt = abs(before) >= 0.6 * base and (steady or abs(before - value) > self._ordinary)
        if not (abrupt and abs(value) < min(limit, FALL * abs(before))):
            return None
        return Oddity("dropout", False, lambda values, _: np.abs(values) < 2 * limit)

    def _sign(self, value: float) -> Oddity | None:
        if value > 0 or self._days < 2 * WEEK or self._readings.nature.spiky:
            return None
        top = quantile(self._highs, 0.9)
        rests_at_zero = quantile(self._lows, 0.02) > -0.005 * top and quantile(self._lows, 0.25) < 0.005 * top
        if not (rests_at_zero and value < -BELOW_ZERO * top):
            return None
        return Oddity("sign", False, lambda values, _: values < min(0, self._low.min()))

    def _leap(self, value: float, jump: float, slot: int) -> Oddity | None:
        """Real extremes build up. A fault is both far outside its time of day's range and there at once."""
        caution = self._caution * (_SPIKY if self._readings.nature.spiky else 1)
        if not jump > LEAP * caution * self._restless:
            return None
        low, high, half = self._low[slot], self._high[slot], 0.5 * self._span
        if self._middle.max() - self._low.min() < 0.05 * self._span:  # mostly nothing, as rain is
            return self._other_magnitude(value)
        upward = value > high + caution * max(half, 0.35 * abs(high))
        if not upward and not value < low - max(caution * half, 0.5 * abs(low)):
            return None
        margin = 0.1 * self._span * caution
        if upward:
            return Oddity("spike", True, lambda values, slots: self._outside(values, slots, margin, 1))
        return Oddity("spike", False, lambda values, slots: self._outside(values, slots, margin, -1))

    def _outside(self, values: Floats, slots: Ints, margin: float, side: int) -> Bools:
        """Beyond the range on that side, or far beyond it on the other."""
        above, below = values - self._high[slots], self._low[slots] - values
        near, far = (above, below) if side > 0 else (below, above)
        return (near > margin) | (far > 10 * margin)


def _bands(table: Floats) -> tuple[Floats, Floats, Floats]:
    """The low, middle and high value of each slot, from (days, slots). One stray day sets none of them."""
    ordered, slots = np.sort(table, axis=0), np.arange(table.shape[1])
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    strays = (counts > 2 * WEEK).astype(int)
    low, middle, high = (ordered[rank, slots] for rank in (strays, counts // 2, counts - 1 - strays))
    if not counts.all():
        low[counts == 0], high[counts == 0] = np.nanmin(low), np.nanmax(high)
        middle[counts == 0] = np.nanmin(middle)
    return low, middle, high
