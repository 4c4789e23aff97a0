"""Calendar arithmetic on the data's clock."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollcast.arrays import Ints
from rollcast.errors import suggest
from rollcast.time.duration import DAY, DAYS, ELAPSED, HOUR, MINUTE, MONTHS, SECOND, Duration
from rollcast.time.offsets import Offsets

_CALENDAR_START = int(np.datetime64("2001-01-01", "us").astype(np.int64))  # a Monday and a New Year's Day


@cache
def find_zone(name: str) -> tzinfo:
    """The zone with an IANA name such as "Europe/Berlin", or a fixed offset such as "+02:00" or "UTC+2"."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        sign, hours, minutes = offset.groups("0")
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = (
            hint
            if hint.endswith("?")
            else 'Use a name such as "Europe/Berlin", or an offset such as "+01:00".'
        )
        raise ValueError(f"unknown time zone '{name}'. {hint}") from None


@cache
def _zoned_type(name: str) -> pd.DatetimeTZDtype:
    return pd.DatetimeTZDtype("us", find_zone(name))


@dataclass(frozen=True)
class Clock:
    """Converts between moments, wall-clock readings and pandas times. Without a zone they all agree."""

    timezone: str | None = None

    def index(self, moments: ArrayLike) -> pd.DatetimeIndex:
        own = np.array(moments, np.int64, ndmin=1)
        if self.timezone:  # pandas takes integers as UTC
            return pd.DatetimeIndex(own, dtype=_zoned_type(self.timezone), copy=False)
        return pd.DatetimeIndex(own.view("M8[us]"), copy=False)

    def stamp(self, moment: int) -> pd.Timestamp:
        return pd.Timestamp(int(moment), unit="us", tz=find_zone(self.timezone) if self.timezone else None)

    def text(self, moment: int) -> str:
        return self.stamp(moment).isoformat()

    def moments(self, times: ArrayLike) -> Ints:
        """Moments of pandas or datetime times. Those without an offset are read on this clock."""
        index = pd.DatetimeIndex(times).as_unit("us")
        if index.tz is None:
            return self.from_wall(index.asi8)
        return index.asi8 if self.timezone else index.tz_localize(None).asi8

    def moment(self, when: datetime | str) -> int:
        stamp = pd.Timestamp(when).as_unit("us")
        if bool(stamp.tz) == bool(self.timezone):
            return int(stamp.asm8.view(np.int64))
        # Left to itself, pandas 2 would take nanoseconds, which end in 2262.
        unit = pd.DatetimeTZDtype("us", stamp.tz) if stamp.tz else "M8[us]"
        return int(self.moments(pd.DatetimeIndex([stamp], dtype=unit))[0])

    def wall(self, moments: Ints) -> Ints:
        """What the clock on the wall shows at each moment."""
        if not self.timezone:
            return moments
        table = Offsets.around(find_zone(self.timezone), moments)
        return table.wall(moments) if table else self.index(moments).tz_localize(None).asi8

    def from_wall(self, readings: Ints) -> Ints:
        """A repeated reading means its first occurrence, and a skipped one the next that exists."""
        if not self.timezone:
            return readings
        if table := Offsets.around(find_zone(self.timezone), readings):
            moments, unclear = table.from_wall(readings)
            if not unclear.any():
                return moments
        stamps = pd.DatetimeIndex(readings.view("M8[us]"))
        zone, first = find_zone(self.timezone), np.ones(len(stamps), bool)
        return stamps.tz_localize(zone, ambiguous=first, nonexistent="shift_forward").as_unit("us").asi8

    def add(self, moments: ArrayLike, duration: Duration, times: ArrayLike = 1) -> Ints:
        """`moments + times * duration`, broadcast. Multiples come in one stride, so the 31st never drifts."""
        result, factor = np.array(moments, np.int64, ndmin=1), np.asarray(times, np.int64)
        for count, unit in duration.parts:
            if unit in ELAPSED:
                result = result + factor * (count * ELAPSED[unit])
            elif unit in DAYS and not self.timezone:
                result = result + factor * (count * DAYS[unit] * DAY)
            else:
                moved = self.from_wall(move_calendar(self.wall(result), factor * count, unit))
                result = np.where(factor * count == 0, result, moved)
        return result

    def sequence(self, anchor: int, every: Duration, first: int, last: int) -> Ints:
        """Every `anchor + k * every` from `first` to `last`, both included; k may be negative."""
        multiples = np.arange((first - anchor) // every.typical - 2, (last - anchor) // every.typical + 3)
        moments = self.add(anchor, every, multiples)
        return moments[(moments >= first) & (moments <= last)]

    def calendar_anchor(self, time_of_day: int = 0) -> int:
        """A fixed moment from which any period's multiples fall on midnights, Mondays or firsts."""
        return int(self.from_wall(np.array([_CALENDAR_START + time_of_day]))[0])

    def floor(self, moments: Ints, period: Duration) -> Ints:
        """The start of the calendar period that holds each moment."""
        earliest = int(moments.min()) - 2 * period.typical
        starts = self.sequence(self.calendar_anchor(), period, earliest, int(moments.max()))
        return starts[np.searchsorted(starts, moments, "right") - 1]


def move_calendar(readings: Ints, count: ArrayLike, unit: str) -> Ints:
    """Moves wall-clock readings by days, weeks, months or years. A short month ends on its last day."""
    if unit in DAYS:
        return readings + np.asarray(count) * DAYS[unit] * DAY
    month = readings.view("M8[us]").astype("M8[M]")
    day, time_of_day = np.divmod(readings - _microseconds(month), DAY)
    target = month + np.asarray(count) * MONTHS[unit]
    last_day = _microseconds(target + 1) - DAY
    return np.minimum(_microseconds(target) + day * DAY, last_day) + time_of_day


def _microseconds(months: np.ndarray) -> Ints:
    return months.astype("M8[us]").view(np.int64)


def since_midnight(reading: time) -> int:
    return reading.hour * HOUR + reading.minute * MINUTE + reading.second * SECOND
