"""Clocks and grids against the standard library, one moment at a time."""

import calendar
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcast.time import DAY, HOUR, MINUTE, Clock, Duration, Grid

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ZONES = st.sampled_from(["Europe/Berlin", "America/New_York", "America/Santiago", "Asia/Kolkata", "UTC"])
# Quarter-hours within ten days of a clock change in one of those zones, of a leap day or of a 31st.
DATES = ["2024-03-10", "2024-03-31", "2024-04-07", "2024-09-08", "2024-10-27", "2024-11-03", "2024-02-29"]
MOMENTS = st.builds(
    lambda date, days, quarters: (
        int(np.datetime64(date, "us").view(np.int64)) + days * DAY + quarters * 15 * MINUTE
    ),
    st.sampled_from(DATES),
    st.sampled_from([-7, -1, 0, 1, 7]),
    st.integers(0, 32),
)
quick = settings(derandomize=True, deadline=None, database=None, max_examples=80)


def reading(moment, zone):
    return (EPOCH + timedelta(microseconds=int(moment))).astimezone(ZoneInfo(zone)).replace(tzinfo=None)


def first_moment_at(wall, zone):
    """A skipped reading means the next that exists."""
    while True:
        moment = (wall.replace(tzinfo=ZoneInfo(zone), fold=0) - EPOCH) // timedelta(microseconds=1)
        if reading(moment, zone) == wall:
            return moment
        wall += timedelta(minutes=15)


def plain_add(moment, zone, unit, count):
    if unit == "h" or not count:
        return moment + count * HOUR
    wall = reading(moment, zone)
    if unit == "mo":
        year, month = divmod(12 * wall.year + wall.month - 1 + count, 12)
        day = min(wall.day, calendar.monthrange(year, month + 1)[1])
        return first_moment_at(wall.replace(year=year, month=month + 1, day=day), zone)
    return first_moment_at(wall + timedelta(days=count * {"d": 1, "w": 7}[unit]), zone)


@quick
@given(ZONES, MOMENTS, st.sampled_from(["h", "d", "w", "mo"]), st.integers(-2, 2))
def test_adding_equals_the_calendar(zone, moment, unit, count):
    assert Clock(zone).add(moment, Duration(f"1{unit}"), count)[0] == plain_add(moment, zone, unit, count)


@quick
@given(ZONES, MOMENTS)
def test_a_reading_leads_back_to_its_first_moment(zone, moment):
    clock = Clock(zone)
    assert clock.moment(clock.text(moment)) == moment
    assert clock.from_wall(clock.wall(np.array([moment])))[0] == first_moment_at(reading(moment, zone), zone)


@quick
@given(ZONES, MOMENTS, st.sampled_from(["1d", "1w", "1mo"]))
def test_a_period_starts_at_the_first_moment_of_its_first_day(zone, moment, period):
    day = reading(moment, zone).replace(hour=0, minute=0)
    first = {"1d": day, "1w": day - timedelta(days=day.weekday()), "1mo": day.replace(day=1)}[period]
    assert Clock(zone).floor(np.array([moment]), Duration(period))[0] == first_moment_at(first, zone)


@settings(quick, max_examples=40)
@given(
    ZONES,
    MOMENTS,
    st.sampled_from(["15min", "1h"]),
    st.sampled_from(["h", "d"]),
    st.integers(-2, 2),
    st.booleans(),
)
def test_shifting_positions_equals_adding_to_their_times(zone, moment, step, unit, count, each):
    first = moment // HOUR * HOUR - 2 * DAY
    grid = Grid.covering(Clock(zone), Duration(step), first, first, first + 4 * DAY)
    places = {start: place for place, start in enumerate(grid.starts.tolist())}
    expected = [-1, *(places.get(plain_add(start, zone, unit, count), -1) for start in places)]
    positions = np.arange(-1, len(grid))
    found = grid.shift(positions, Duration(f"1{unit}"), np.full(len(positions), count) if each else count)
    assert list(found) == expected


@pytest.mark.parametrize(
    "zone", ["Europe/Dublin", "Australia/Lord_Howe", "Pacific/Apia", "Africa/Casablanca", "+05:45"]
)
def test_few_moments_convert_as_many_do(zone):
    """Few go through a table of offsets, and many through pandas."""
    clock, hours = Clock(zone), np.arange(41 * 8766, 43 * 8766) * HOUR
    moments = np.sort(np.r_[hours, hours - 1, hours + 30 * MINUTE])
    for convert in (clock.wall, clock.from_wall):
        pieces = [convert(piece) for piece in np.array_split(moments, 1500)]
        np.testing.assert_array_equal(np.concatenate(pieces), convert(moments))
