"""The days on which people behave otherwise: public holidays, bridge days, the year's end, and the user's own."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator

from rollcast import Context, Floats, Ints, RollcastError
from rollcast_methods.toolkit.calendar import MONDAY, YEAR_DAYS
from rollcast_methods.toolkit.spans import DAY

# These zones name no country, so they take the days that at least half of their larger countries keep.
_SHARED_ZONES = {
    "CET": ("AT", "BE", "CZ", "DE", "DK", "ES", "FR", "HU", "IT", "NL", "NO", "PL", "SE"),
    "EET": ("BG", "EE", "FI", "GR", "LT", "LV", "RO"),
    "WET": ("GB-ENG", "IE", "PT"),
}
# The first are zones that the time zone database links to another country.
_ZONE_PLACES = {
    "EST": "US",
    "MET": "CET",
    "America/Toronto": "CA-ON",
    "America/Vancouver": "CA-BC",
    "America/Edmonton": "CA-AB",
    "America/Winnipeg": "CA-MB",
    "America/Halifax": "CA-NS",
    "Australia/Sydney": "AU-NSW",
    "Australia/Melbourne": "AU-VIC",
    "Australia/Brisbane": "AU-QLD",
    "Australia/Adelaide": "AU-SA",
    "Australia/Perth": "AU-WA",
    "Australia/Hobart": "AU-TAS",
    "Australia/Darwin": "AU-NT",
}
# These countries' national lists lack days that most of their people keep. The most populous part stands in.
_USUAL_PARTS = {"GB": "GB-ENG", "CH": "CH-ZH"}
_SUNDAY = 6


@dataclass(frozen=True)
class Holidays:
    """Whose public holidays to mark, and which further days."""

    place: str | None = None
    special: tuple[date, ...] = ()
    guessed: bool = False

    @classmethod
    def of(cls, context: Context, named: str | None = None, *, guess: bool = True) -> Self:
        """A method's own `named` place comes first, then that of `[data]`, then with `guess` the time zone's."""
        if context.step.hours > DAY or not (named or guess):
            return cls()
        if not (place := named or context.holidays):
            return cls(place_of(context.timezone), context.special_days, guessed=True)
        try:
            return cls(None if _known_place(place) == "none" else place, context.special_days)
        except ValueError as error:
            raise RollcastError(f"data.holidays: {error}") from None

    def __bool__(self) -> bool:
        return bool(self.place or self.special)

    @property
    def notes(self) -> list[str]:
        """What the user should know of a guess."""
        if not self.guessed:
            return []
        advice = (
            'Set `holidays` in [data] to a country or a part of one, such as "DE" or "US-MA", or to "none".'
        )
        if not self.place:
            return [
                f"No public holidays are marked, since the data has no time zone that names a country. {advice}"
            ]
        whose = (
            f"that most countries on {self.place} keep" if self.place in _SHARED_ZONES else f"of {self.place}"
        )
        return [f"Marked the public holidays {whose}, going by the time zone. {advice}"]

    @property
    def names(self) -> list[str]:
        if not self:
            return []
        names = ["holiday", "before holiday", "after holiday", "week after holiday", "bridge day"]
        if self.place:
            names.append("year's end")
        if self.special:
            names.append("special day")
        return names

    def mark(self, name: str, days: Floats) -> Floats:
        """1 where these `elapsed_days` fall on the kind of day with one of the `names`, and else 0."""
        return np.isin(np.floor(days), _marked_days(self, _years_around(days))[name]).astype(float)

    def marks(self, days: Floats) -> Floats:
        """Shape (n, len(names))."""
        return np.array([self.mark(name, days) for name in self.names]).reshape(-1, len(days)).T

    def by_name(self, days: Floats) -> dict[str, Ints]:
        """The days of each public holiday, in the years around these `elapsed_days`. A shared zone has no names."""
        if not self.place or self.place in _SHARED_ZONES:
            return {}
        return _named_days(self.place, _years_around(days))


def _years_around(days: Floats) -> range:
    return range(2000 + int(days.min() // YEAR_DAYS), 2003 + int(days.max() // YEAR_DAYS))


@cache
def _marked_days(holidays: Holidays, years: range) -> dict[str, Ints]:
    public = holiday_days(holidays.place, years) if holidays.place else np.empty(0, np.int64)
    special = _numbers(holidays.special)
    christmas = np.intersect1d(_numbers(tuple(date(year, 12, 25) for year in years)), public)
    # Christmas Eve and New Year's Eve are seldom in the law, but few people work on them.
    off = np.unique(np.concatenate([public, special, christmas - 1, christmas + 6]))
    years_end = np.add.outer(christmas, np.arange(-2, 9)).ravel()
    bridges = np.concatenate([off[off % 7 == 1] - 1, off[off % 7 == 3] + 1, years_end[years_end % 7 < 5]])
    bridges, holiday = np.setdiff1d(bridges, off), off[off % 7 != _SUNDAY]
    return {
        "holiday": holiday,
        "before holiday": holiday - 1,
        "after holiday": holiday + 1,
        "week after holiday": np.union1d(holiday, bridges) + 7,
        "bridge day": bridges,
        "year's end": years_end,
        "special day": special,
    }


@cache
def holiday_days(place: str, years: range) -> Ints:
    """The public holidays of a country ("DE") or a part of it ("DE-BY"), as whole `elapsed_days`."""
    if countries := _SHARED_ZONES.get(place):
        votes = Counter(day for country in countries for day in holiday_days(country, years).tolist())
        return np.array(sorted(day for day, count in votes.items() if 2 * count >= len(countries)), np.int64)
    return _numbers(tuple(_listed(place, years)))


@cache
def _named_days(place: str, years: range) -> dict[str, Ints]:
    """A day off in lieu, such as "Christmas Day (observed)", counts as the holiday itself."""
    named = defaultdict[str, list[date]](list)
    for day, names in sorted(_listed(place, years).items()):
        for name in names.split("; "):
            named[name.partition(" (")[0]].append(day)
    return {name: _numbers(tuple(named[name])) for name in sorted(named)}


def _listed(place: str, years: range) -> dict[date, str]:
    import holidays

    country, _, part = _USUAL_PARTS.get(place, place).partition("-")
    try:
        # Unless it is given, the language follows the user's locale.
        return dict(holidays.country_holidays(country, subdiv=part or None, years=years, language="en_US"))
    except NotImplementedError:
        raise ValueError(
            f"no holidays are known for '{place}'. Give a country's ISO code, such as \"DE\", "
            'or a code and a subdivision, such as "US-MA"'
        ) from None


def _known_place(place: str) -> str:
    if place != "none":
        holiday_days(place, range(0))
    return place


Place = Annotated[str, AfterValidator(_known_place)]


@cache
def place_of(timezone: str | None) -> str | None:
    """The country, or the part of one, whose holidays go with a time zone or an alias such as "US/Eastern"."""
    if timezone is None or timezone in _SHARED_ZONES:
        return timezone
    if timezone in _ZONE_PLACES:
        return _ZONE_PLACES[timezone]
    for country, _, zone, *_ in _zone_table("zone.tab"):
        if zone == timezone:
            import holidays

            return _USUAL_PARTS.get(country, country) if hasattr(holidays, country) else None
    aliases = {line[2]: line[1] for line in _zone_table("tzdata.zi") if line[0] == "L"}
    return place_of(aliases.get(timezone))


def _zone_table(name: str) -> list[list[str]]:
    lines = files("tzdata.zoneinfo").joinpath(name).read_text("utf-8").splitlines()
    return [line.split() for line in lines if line and not line.startswith("#")]


def _numbers(dates: tuple[date, ...]) -> Ints:
    return (np.array(dates, "M8[D]") - MONDAY.astype("M8[D]")).astype(np.int64)
