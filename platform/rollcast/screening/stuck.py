"""A value that repeats for much longer than the column's values ever do."""

from collections.abc import Iterator

import numpy as np

from rollcast.arrays import Floats, Ints
from rollcast.screening.readings import MONTH, WEEK, YEAR, Finding, Readings, jumps, quantile, usual

DEAD_DAYS = 7
"""After so long, a target that stays at one value is believed: the plant may have closed."""
_LEAST_HOURS = 3
_LEAST_HOURS_AT_REST = 12
_STEPWISE = 0.7  # the share of repeated values from which a column is made of steps
_AT_LIMIT = 0.02  # of the usual range


def find_stuck(readings: Readings, written: Floats) -> Iterator[Finding]:
    """`written` are the readings as the file has them, before any division by a capacity."""
    repeats = np.r_[False, written[1:] == written[:-1]]
    starts = np.flatnonzero(~repeats)
    sizes = np.diff(starts, append=len(readings))
    if sizes.max() < _too_long(1, readings):
        return
    lengths = np.arange(len(readings)) - np.repeat(starts, sizes) + 1
    longest = readings.daily(np.maximum, lengths).astype(float)
    shares = readings.daily(np.add, repeats.astype(float)) / np.diff(readings.firsts)
    days = readings.days[starts]
    suspects = (sizes >= _too_long(usual(longest), readings)[days]) & (days >= WEEK)
    suspects &= usual(shares)[days] < _STEPWISE
    for start, size, day in zip(starts[suspects], sizes[suspects], days[suspects], strict=True):
        limit = float(_too_long(quantile(longest[max(0, day - YEAR // 2) : day], 0.87), readings))
        if size < limit or _is_weekly(readings, lengths, start + int(limit) - 1, limit):
            continue
        at_rest, abrupt = _place(readings, start)
        if at_rest:
            limit = max(limit, _LEAST_HOURS_AT_REST * readings.nature.slots / 24) if abrupt else np.inf
        if size < limit:
            continue
        decided, stop = start + int(limit) - 1, start + size
        longest[readings.days[decided] : readings.days[stop - 1] + 1] = np.nan
        # A meter that sticks repeats its last true reading, unless it has leapt to rest.
        doubted = np.arange(start + (not at_rest), stop)
        reason = "stuck" if written[start] else "dropout"
        believed = readings.after(decided, DEAD_DAYS)
        if readings.nature.target and believed < stop:
            yield Finding(doubted, decided, reason, believed)
            decided = stop
        yield Finding(doubted, decided, reason)


def _too_long(usual_length: Floats | float, readings: Readings) -> Floats:
    least = np.ceil(_LEAST_HOURS * readings.nature.slots / 24)
    return np.maximum(least, (2 + 4 * usual_length) * (1 + readings.nature.spiky))


def _is_weekly(readings: Readings, lengths: Ints, reading: int, limit: float) -> bool:
    """Whether the column was about as flat one and two weeks before."""
    day = readings.days[reading]
    return day >= 2 * WEEK and all(
        lengths[readings.firsts[earlier] : readings.firsts[earlier + 1]].max() >= limit
        for earlier in (day - WEEK, day - 2 * WEEK)
    )


def _place(readings: Readings, start: int) -> tuple[bool, bool]:
    """Whether the value is one at which things rest (nothing, the base load, full power), and came abruptly."""
    day, value = readings.days[start], readings.values[start]
    firsts = readings.firsts[max(0, day - MONTH) : day + 1]
    before, places = readings.values[firsts[0] : firsts[-1]], firsts[:-1] - firsts[0]
    low = quantile(np.minimum.reduceat(before, places), 0.15)
    high = quantile(np.maximum.reduceat(before, places), 0.85)
    near = _AT_LIMIT * (high - low)
    step = quantile(np.maximum.reduceat(jumps(before), places), 0.5)
    at_rest = abs(value) <= near or not low + near < value < high - near
    return at_rest, abs(value - readings.values[start - 1]) > step * (3 if value >= high - near else 1)
