"""What the clock and the calendar say about each row. Each feature is a function that gives (n,)."""

from functools import cache
from importlib.resources import files
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from rollcast import Duration, Floats, Ints, Rows, View

_HOUR, _DAY, _YEAR = (Duration(text).typical for text in ("1h", "1d", "1y"))
_MONDAY = np.datetime64("2001-01-01", "us")  # and a New Year's Day, so every cycle starts here

CATEGORIES = {"hour": range(24), "weekday": range(1, 8), "month": range(1, 13)}


def indicator(view: View, rows: Rows, unit: str, value: int) -> Floats:
    """Whether the row falls in that hour (0-23), weekday (1 is Monday) or month (1-12)."""
    if unit == "month":
        return view.wall_times.month.to_numpy()[rows.positions] == value
    readings = _readings(view, rows)
    return (readings // _HOUR % 24 if unit == "hour" else readings // _DAY % 7 + 1) == value


def weekend(view: View, rows: Rows) -> Floats:
    return (_readings(view, rows) // _DAY % 7 >= 5).astype(float)


def lead(view: View, rows: Rows) -> Floats:
    return rows.leads


def trend(view: View, rows: Rows) -> Floats:
    return 2001 + _readings(view, rows) / _YEAR


def wave(view: View, rows: Rows, period: Duration, order: int, phase: float) -> Floats:
    """A sine with `order` cycles in each `period`, advanced by `phase` cycles."""
    turns = _readings(view, rows) % period.typical * (order / period.typical) + phase
    return np.sin(2 * np.pi * turns).round(12)  # so that a wave which the step never catches is constant


def holiday(view: View, rows: Rows, place: str, days_later: int) -> Floats:
    """Whether the day that many days after the row's is a public holiday."""
    years = range(view.wall_times[0].year - 1, view.wall_times[-1].year + 2)
    return np.isin(_readings(view, rows) // _DAY + days_later, holiday_days(place, years)).astype(float)


@cache
def holiday_days(place: str, years: range) -> Ints:
    """The public holidays of a country ("DE") or a part of it ("DE-BY"), as numbers of days."""
    import holidays

    country, _, part = place.partition("-")
    try:
        dates = holidays.country_holidays(country, subdiv=part or None, years=years)
    except NotImplementedError:
        raise ValueError(
            f"no holidays are known for '{place}'. Give a country's ISO code, such as \"DE\", "
            'or a code and a subdivision, such as "US-MA"'
        ) from None
    return (np.array(list(dates), "M8[D]") - _MONDAY.astype("M8[D]")).astype(np.int64)


def _known_place(place: str) -> str:
    if place != "none":
        holiday_days(place, range(0))
    return place


Place = Annotated[str, AfterValidator(_known_place)]


@cache
def country_of(timezone: str | None) -> str | None:
    """The country that a time zone belongs to, if its holidays are known."""
    for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        if not line.startswith("#") and (fields := line.split("\t"))[2] == timezone:
            import holidays

            return fields[0] if hasattr(holidays, fields[0]) else None
    return None


def _readings(view: View, rows: Rows) -> Ints:
    return (view.wall_times.to_numpy()[rows.positions] - _MONDAY).view(np.int64)
