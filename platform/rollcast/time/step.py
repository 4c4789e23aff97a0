"""Finds the step of a table's stamps."""

import numpy as np

from rollcast.arrays import Ints
from rollcast.time.clock import Clock
from rollcast.time.duration import DAY, Duration


def infer_step(moments: Ints, clock: Clock) -> Duration:
    """The commonest distance between sorted, distinct moments (at least two), in calendar units if it fits."""
    distances, counts = np.unique(np.diff(moments), return_counts=True)
    commonest = int(distances[counts.argmax()])
    days = round(commonest / DAY)
    if commonest < 0.95 * DAY or abs(commonest - days * DAY) > DAY // 20:
        return Duration.elapsed(commonest)
    wall = clock.wall(moments)
    if np.ptp(wall % DAY) and not (distances % DAY).any():
        return Duration.elapsed(commonest)  # whole days apart in UTC, but not on this clock
    if days >= 28:
        dates = clock.index(moments)
        months = np.diff(wall.view("M8[us]").astype("M8[M]").view(np.int64))
        same_day = (dates.day == np.minimum(dates.day.max(), dates.days_in_month)).all()
        if months.min() > 0 and (same_day or (distances % commonest).any()):
            return Duration(f"{np.bincount(months).argmax()}mo")
    return Duration(f"{days}d")
