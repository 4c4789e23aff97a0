"""What the rows around a clock change show of how their stamps were written."""

import numpy as np

from rollcast.arrays import Ints
from rollcast.time import DAY, HOUR, Clock


def change_days(wall: Ints, zone: str) -> tuple[Ints, Ints]:
    """The midnights of the days on which the clock changes, within the readings' span, and their lengths."""
    midnights = np.arange(wall.min() // DAY, wall.max() // DAY + 2) * DAY
    lengths = np.diff(Clock(zone).from_wall(midnights))
    return midnights[:-1][lengths != DAY], lengths[lengths != DAY]


def follows_summer_time(wall: Ints, zone: str) -> bool:
    """Whether the zone's days of 23 and 25 hours mostly have an hour's rows fewer and more than other days."""
    days, rows = np.unique(wall // DAY * DAY, return_counts=True)
    counts = dict(zip(days.tolist(), rows.tolist(), strict=True))
    votes = 0
    for day, length in zip(*change_days(wall, zone), strict=True):
        usual = max(counts.get(day - DAY, 0), counts.get(day + DAY, 0))
        hours = round(24 * counts.get(day, 0) / usual) if usual else 0
        votes += int(hours * HOUR == length) - int(hours == 24)
    return votes > 0


def repeated_edges(wall: Ints, zone: str) -> tuple[int, int]:
    """In how many autumns the start of the repeated hour is stamped twice, and in how many its end is.

    Where clocks go back from 02:00 to 01:00, stamps that are starts repeat 01:00, and ends repeat 02:00.
    """
    clock, starts, ends = Clock(zone), 0, 0
    days, lengths = change_days(wall, zone)
    for day in days[lengths == DAY + HOUR]:
        shown = clock.wall(clock.from_wall(np.array([day])) + HOUR * np.arange(25))
        repeated = shown[:-1][np.diff(shown) == 0][:1]
        before, start, end, after = (
            int(np.sum(wall == repeated.sum() + hours * HOUR)) for hours in (-1, 0, 1, 2)
        )
        starts += start == 2 * before > 0 and end == after
        ends += end == 2 * after > 0 and start == before
    return starts, ends
