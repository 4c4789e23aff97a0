from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from rollcast.time import Clock, Duration, Grid

BERLIN = Clock("Europe/Berlin")


@pytest.mark.parametrize(
    ("start", "span", "end"),
    [
        ("2024-03-30T12:00", "1d", "2024-03-31T12:00:00+02:00"),
        ("2024-03-30T12:00", "24h", "2024-03-31T13:00:00+02:00"),
        ("2024-03-30T12:00", "1d12h", "2024-04-01T00:00:00+02:00"),
        ("2024-10-26T12:00", "1d12h", "2024-10-28T00:00:00+01:00"),
        ("2024-03-30T02:30", "1d", "2024-03-31T03:00:00+02:00"),
        ("2024-10-26T02:30", "1d", "2024-10-27T02:30:00+02:00"),
        ("2024-01-31T00:00", "1mo", "2024-02-29T00:00:00+01:00"),
    ],
)
def test_calendar_units_keep_the_clock_time(start, span, end):
    assert BERLIN.text(BERLIN.add(BERLIN.moment(start), Duration(span))[0]) == end


def test_calendar_sums_agree_with_pandas():
    random = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01 12:00") + pd.to_timedelta(random.integers(0, 2000, 100), "D")
    starts = days.tz_localize(ZoneInfo("Europe/Berlin"))
    for unit, keyword in {"d": "days", "w": "weeks", "mo": "months", "y": "years"}.items():
        counts = random.integers(-20, 20, len(starts))
        expected = [
            start + pd.DateOffset(**{keyword: int(n)}) for start, n in zip(starts, counts, strict=True)
        ]
        assert (
            list(BERLIN.index(BERLIN.add(BERLIN.moments(starts), Duration(f"1{unit}"), counts))) == expected
        )


@pytest.mark.parametrize("step", ["15min", "1h", "1d"])
@pytest.mark.parametrize("by", ["1d", "1w", "1mo"])
def test_a_shift_on_the_grid_lands_where_the_clock_does(step, by):
    first, last = BERLIN.moment("2024-02-01"), BERLIN.moment("2024-12-01")
    grid = Grid.covering(BERLIN, Duration(step), first, first, last)
    earlier = BERLIN.add(grid.starts, Duration(by), -1)
    expected = np.where(earlier >= first, np.searchsorted(grid.starts, earlier), -1)
    np.testing.assert_array_equal(grid.shift(np.arange(len(grid)), Duration(by), -1), expected)
