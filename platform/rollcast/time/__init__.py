"""Durations, clocks and regular grids.

Inside the core a moment is an int64 count of microseconds: since the epoch in UTC when the data has a
time zone, and as written when it has none.
"""

from rollcast.time.clock import Clock
from rollcast.time.duration import DAY, HOUR, MINUTE, Duration
from rollcast.time.grid import Grid
from rollcast.time.step import infer_step

__all__ = ["DAY", "HOUR", "MINUTE", "Clock", "Duration", "Grid", "infer_step"]
