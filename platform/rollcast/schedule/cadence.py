"""How origins repeat, and what each of them forecasts."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rollcast.arrays import Ints
from rollcast.time import DAY, Clock, Duration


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

    def windows(self, origins: Ints) -> tuple[Ints, Ints]:
        starts = self.clock.add(origins, self.gap)
        return starts, self.clock.add(starts, self.horizon)


@lru_cache(maxsize=1 << 14)
def span_of(cadence: Cadence, origin: int, train: Duration | None) -> tuple[int, int, int]:
    """The moments at which an origin's training data starts, and its window starts and ends."""
    start, end = cadence.windows(np.array([origin]))
    earliest = cadence.clock.add(origin, train, -1)[0] if train else -(1 << 62)
    return int(earliest), int(start[0]), int(end[0])


@lru_cache(maxsize=1 << 14)
def phase_of(cadence: Cadence, origin: int) -> list[int]:
    """The latest two origins, which settle all earlier ones wherever the anchor is."""
    return cadence.origins(origin - 3 * cadence.every.typical, origin)[-2:].tolist()


def training_spacing(every: Duration | None, horizon: Duration) -> Duration:
    """The distance between the origins of training rows: no wider than needed, and at the same clock time."""
    if every and (every.typical <= horizon.typical or every.is_elapsed):
        return every
    if horizon.typical % DAY == 0 and horizon.is_elapsed:
        return Duration(f"{horizon.typical // DAY}d")
    if not horizon.is_elapsed and len(horizon.parts) == 1:
        return horizon
    return horizon if not every and horizon.typical < DAY else Duration(f"{-(-horizon.typical // DAY)}d")
