"""Turns each key of a `features` table into terms: the named columns of a design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rollcast import Context, Floats, Rows, View
from rollcast_methods.toolkit.features import calendar, lookups

if TYPE_CHECKING:
    from rollcast_methods.toolkit.features.table import Features

_HOLIDAY_OFFSETS = {"holiday": 0, "before holiday": 1, "after holiday": -1, "week after holiday": -7}


@dataclass(frozen=True)
class Term:
    """One input: `function(view, rows, *arguments)`."""

    name: str
    key: str
    """The key of the `features` table that asked for it."""
    column: str | None
    """The column that it is made from, if any."""
    function: Callable[..., Floats]
    arguments: tuple[Any, ...] = ()
    cycle: str | None = None
    """A name that a sine shares with its cosine."""

    def __call__(self, view: View, rows: Rows) -> Floats:
        return self.function(view, rows, *self.arguments)


def column_terms(features: Features, context: Context) -> Iterator[Term]:
    """The terms that are made from this series' columns."""

    def term(key: str, column: str, label: str, function: Callable[..., Floats], *arguments: Any) -> Term:
        return Term(f"{column} {label}".strip(), key, column, function, (column, *arguments))

    def pairs(key: str) -> Iterator[tuple[str, Any]]:
        table = features.by_column(key, context)
        return ((column, item) for column, items in table.items() for item in items)

    for column in features.by_column("columns", context):
        if context.columns[column].role == "wind_direction":
            for name, turn in (("sin", 0), ("cos", 90)):
                yield Term(f"{column} {name}", "columns", column, _bearing, (column, turn), column)
        else:
            yield term("columns", column, "", lookups.current)
    for column, lag in pairs("lags"):
        if context.columns[column].ahead:
            yield term("lags", column, f"lag {lag}", lookups.nearby, lag, -1)
        else:
            yield term("lags", column, f"lag {lag}", lookups.lagged, lag)
    for column, lead in pairs("leads"):
        yield term("leads", column, f"lead {lead}", lookups.nearby, lead, 1)
    for column, span in pairs("rolling"):
        yield term("rolling", column, f"rolling {span}", lookups.rolling, span)
    for column, reach in pairs("centred"):
        yield term("centred", column, f"centred {reach}", lookups.centred, reach)
    for column, statistic in pairs("daily"):
        yield term("daily", column, f"daily {statistic}", lookups.daily, statistic)


def panel_terms(features: Features, context: Context) -> Iterator[Term]:
    """The terms that are made from every series' columns. They are the same whichever series asks."""
    for column in features.by_column("others", context) if len(context.series) > 1 else ():
        for series in context.series:
            yield Term(f"{column} of {series}", "others", column, _mean_over, (column, (series,)))
        yield Term(f"{column} of all", "others", column, _mean_over, (column, context.series))


def calendar_terms(features: Features) -> Iterator[Term]:
    """The terms that need no data."""
    for unit in features.calendar or ():
        if unit in calendar.CATEGORIES:
            for value in calendar.CATEGORIES[unit]:
                yield Term(f"{unit} {value}", "calendar", None, calendar.indicator, (unit, value))
        else:
            yield Term(unit, "calendar", None, getattr(calendar, unit))
    for period, orders in (features.harmonics or {}).items():
        for order in range(1, orders + 1):
            for name, phase in (("sin", 0), ("cos", 0.25)):
                cycle = f"{period}/{order}"
                yield Term(f"{name} {cycle}", "harmonics", None, calendar.wave, (period, order, phase), cycle)
    if features.holidays:
        for name, days in _HOLIDAY_OFFSETS.items():
            yield Term(name, "holidays", None, calendar.holiday, (features.holidays, days))


def _bearing(view: View, rows: Rows, column: str, turn: float) -> Floats:
    return np.sin(np.radians(lookups.current(view, rows, column) + turn))


def _mean_over(view: View, rows: Rows, column: str, series: tuple[str, ...]) -> Floats:
    values = np.array([lookups.current(view.panel[name], rows, column) for name in series])
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts > 0, np.nansum(values, axis=0) / counts.clip(1), np.nan)
