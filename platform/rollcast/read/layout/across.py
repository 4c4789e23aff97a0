"""Recognises tables in which time runs along a row."""

from collections import Counter
from itertools import zip_longest
from typing import Any

from rollcast.read.cells.kinds import Kind, as_text, kind, plain
from rollcast.read.cells.spelling import parse_period
from rollcast.read.layout.wide import hour_columns

TOP_ROWS = 30


def dates_across(rows: list[list[Any]]) -> int | None:
    """The position of a row of dates that heads columns of numbers, if no dates run down the rows."""
    kinds = [Counter(kind(plain(cell)) for cell in row[:40]) for row in rows[:TOP_ROWS]]
    dated = [at for at, found in enumerate(kinds) if found[Kind.DATE]]
    if not dated or (dates := kinds[dated[-1]][Kind.DATE]) < 3 or kinds[dated[-1]][Kind.NUMBER]:
        return None
    return dated[-1] if any(2 * found[Kind.NUMBER] > dates for found in kinds[dated[-1] :]) else None


def hours_across(rows: list[list[Any]]) -> int | None:
    """The position of a row of hours in a table of one day: below it, each row has a name and no date."""
    for at, row in enumerate(rows[:TOP_ROWS]):
        names = [as_text(plain(cell)) for cell in row[:320]]
        if len(names) < 20 or not (hours := hour_columns(names, short_days=True)):
            continue
        first_hour = names.index(next(iter(hours)))
        labels = {kind(plain(cell)) for below in rows[at + 1 : at + TOP_ROWS] for cell in below[:first_hour]}
        return at if labels - {Kind.EMPTY} == {Kind.TEXT} else None
    return None


def has_one_name(hours: list[Any]) -> bool:
    """Whether just one column comes before these hours, so that it names quantities and not series."""
    names = [as_text(plain(cell)) for cell in hours]
    return names[1] in hour_columns(names, short_days=True)


def transposed(rows: list[list[Any]]) -> list[list[Any]]:
    filled = (row for row in rows if any(plain(cell) != "" for cell in row))
    return [list(row) for row in zip_longest(*filled, fillvalue="")]


def name_of_hours(hours: list[Any]) -> str:
    """A name for the row of hours that says how they are counted, which a short day cannot show."""
    numbers = [period[0] for cell in hours if (period := parse_period(as_text(plain(cell))))]
    if not numbers or max(numbers) > 25:
        return "period"
    return "hour ending" if min(numbers) == 1 else "hour"
