"""Public holidays."""

from functools import cache
from importlib.resources import files
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from rollcast import Floats, Ints
from rollcast_methods.toolkit.calendar import MONDAY, YEAR_DAYS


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
    return (np.array(list(dates), "M8[D]") - MONDAY.astype("M8[D]")).astype(np.int64)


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


def is_holiday(days: Floats, place: str) -> Floats:
    """1 where these `elapsed_days` fall on a public holiday, and else 0."""
    years = range(2000 + int(days.min() // YEAR_DAYS), 2003 + int(days.max() // YEAR_DAYS))
    return np.isin(np.floor(days), holiday_days(place, years)).astype(float)
