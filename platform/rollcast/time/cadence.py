"""How origins repeat, and what each of them forecasts."""

from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Ints
from rollcast.time.clock import Clock
from rollcast.time.duration import DAY, Duration


@dataclass(frozen=True)
class Cadence:
    """Origins at `anchor + k * every`, each with the window `[origin + gap, origin + gap + horizon)`."""

    clock: Clock
    anchor: int
    every: Duration
    gap: Duration
    horizon: Duration

    def origins(self, first: int, last: int) -> Ints:
        """Those from `first` to `last`, both included."""
        return self.clock.sequence(self.anchor, self.every, first, last)

    def phases(self, moments: Ints) -> Ints:
        """The latest two origins at each moment (n, 2), which settle all earlier ones wherever the anchor is."""
        origins = self.origins(int(moments.min()) - 3 * self.every.typical, int(moments.max()))
        return origins[np.searchsorted(origins, moments, "right")[:, None] - np.array([2, 1], int)]

    def windows(self, origins: Ints) -> tuple[Ints, Ints]:
        starts = self.clock.add(origins, self.gap)
        return starts, self.clock.add(starts, self.horizon)


def period_starts(clock: Clock, origins: Ints, period: Duration | str | None) -> Ints:
    """For each origin, the moment as of which work that is repeated once a `period` is done."""
    if isinstance(period, Duration):
        return clock.floor(origins, period)
    return np.full_like(origins, origins[0]) if period == "never" else origins


def training_spacing(every: Duration | None, horizon: Duration) -> Duration:
    """The distance between the origins of training rows: no wider than needed, and at the same clock time."""
    if every and (every.typical <= horizon.typical or every.is_elapsed):
        return every
    if horizon.typical % DAY == 0 and horizon.is_elapsed:
        return Duration(f"{horizon.typical // DAY}d")
    if not horizon.is_elapsed and len(horizon.parts) == 1:
        return horizon
    return horizon if not every and horizon.typical < DAY else Duration(f"{-(-horizon.typical // DAY)}d")
