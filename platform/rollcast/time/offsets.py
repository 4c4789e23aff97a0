"""A zone's offsets from UTC as a table. Each view converts a few short arrays, for which pandas is slow to start."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Ints
from rollcast.time.duration import DAY, SECOND

_MOST_MOMENTS = 5000
_ERA = 3650 * DAY
_MOST_ERAS = 25  # on either side of 1970, which pandas 2 can also hold


@dataclass(frozen=True)
class Offsets:
    changes: Ints
    """The moments at which the clocks change (n,)."""
    offsets: Ints
    """Before the first change, and after each (n + 1,)."""
    unclear: Ints
    """For each change, the first reading that it skips or repeats, and the first after those (2n,)."""

    @staticmethod
    def around(zone: tzinfo, moments: Ints) -> Offsets | None:
        """A table that covers these moments or readings. None if they are too far off, or pandas is as quick."""
        if not 0 < moments.size <= _MOST_MOMENTS:
            return None
        first, last = (int(moments.min()) - 2 * DAY) // _ERA, (int(moments.max()) + 2 * DAY) // _ERA
        return _table(zone, first, last) if first >= -_MOST_ERAS and last < _MOST_ERAS else None

    def wall(self, moments: Ints) -> Ints:
        return moments + self.offsets.take(self.changes.searchsorted(moments, "right"))

    def from_wall(self, readings: Ints) -> tuple[Ints, Bools]:
        """The moments, and which of them mean nothing since the clock skipped or repeated that reading."""
        places = self.unclear.searchsorted(readings, "right")
        return readings - self.offsets.take(places >> 1), (places & 1).astype(bool)


@lru_cache(maxsize=64)
def _table(zone: tzinfo, first: int, last: int) -> Offsets:
    """Finds the days on which the offset changes, which no zone does twice in one, and then the second."""
    days = np.arange(first * _ERA, (last + 1) * _ERA + 1, DAY)
    daily = _offsets_at(zone, days)
    changing = np.flatnonzero(np.diff(daily))
    before, changes, offsets = days[changing], days[changing + 1], np.r_[daily[0], daily[changing + 1]]
    while (changes - before > SECOND).any():
        middle = (before + changes) // (2 * SECOND) * SECOND
        changed = _offsets_at(zone, middle) != offsets[:-1]
        before, changes = np.where(changed, before, middle), np.where(changed, middle, changes)
    unclear = np.sort(np.column_stack([changes + offsets[:-1], changes + offsets[1:]]))
    return Offsets(changes, offsets, unclear.ravel())


def _offsets_at(zone: tzinfo, moments: Ints) -> Ints:
    stamps = pd.DatetimeIndex(moments.view("M8[us]")).tz_localize("UTC")
    return stamps.tz_convert(zone).tz_localize(None).asi8 - moments
