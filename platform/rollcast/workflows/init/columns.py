"""What the columns' names and values suggest: the target, its kind, and the possible covariates."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rollcast.errors import RollcastError, suggest
from rollcast.names import find_matches, listed, words
from rollcast.read import Table
from rollcast.spec.data import Kind

_KINDS: dict[Kind, str] = {
    "price": r"pri[cx]|preis|precio|prezz|prijs|pris|cena|spot|\b(lb?mp|spp|rrp|mcp|pun|eur|usd|gbp)\b|[€$£]",
    "load": r"load|demand|consum|conso|verbrau|verbruik|usage|netzlast|\b(last|carga)\b",
    "solar": r"solar|photovolt|\bpv\b",
    "wind": r"wind|turbine",
}
_WEATHER = re.compile(
    r"temp|speed|direction|radiat|irrad|humid|pressure|bulb|dew|cloud|\b(ws|wd|[uv] 100?)\b"
)
_WIND_WEATHER = re.compile(r"wind ?speed|\b(ws|[uv] 100)\b")
_OUTPUT = re.compile(r"power|energy|generation|output|leistung|\b([kmg] ?w|[kmg] ?wh|value)\b")
_FORECAST = re.compile(r"forecast|progno|pr[eé]vis|predict|\b(fc|fcst)\b")
_CALENDAR = re.compile(r"(opr |delivery )?(year|month|week|day|weekday|hour|hr|minute|period|interval)")
_DAY_AHEAD = re.compile(r"day ?ahead|spot|auction|\b(da|dam)\b")


@dataclass(frozen=True)
class Columns:
    target: str
    rivals: list[str]
    """The other columns that could be the target, if it was guessed."""
    kind: Kind | None
    auctioned: bool
    """Whether the target is named as a day-ahead price."""
    forecasts: list[str]
    """The other columns that are named as forecasts."""
    measured: list[str]
    """The remaining ones that vary, and mostly have a value where the target has."""


def choose_columns(table: Table, target: str | None) -> Columns:
    file = words(table.files[0].name.split(".")[0])
    useful = [name for name in table.columns if _varies(table, name) and not _CALENDAR.fullmatch(words(name))]
    if target:
        chosen, *more = find_matches(target, table.columns) or [""]
        if not chosen or more:
            hint = f"It matches {listed([chosen, *more])}." if more else suggest(target, table.columns)
            raise RollcastError(f"--target: '{target}' must name one column of numbers. {hint}")
    else:
        chosen = max(useful or table.columns, key=_merit)
    others = [name for name in useful if name != chosen]
    kind = _kind(words(chosen), file, others)
    forecasts = [name for name in others if _FORECAST.search(words(name))]
    present = table.frame[chosen].notna()
    return Columns(
        target=chosen,
        rivals=[] if target else others,
        kind=kind,
        auctioned=kind == "price" and _is_auctioned(words(chosen), file),
        forecasts=forecasts,
        measured=[
            name
            for name in others
            if name not in forecasts and table.frame[name][present].notna().mean() > 0.9
        ],
    )


def _varies(table: Table, name: str) -> bool:
    """False for identifiers and row numbers, which change by the same amount all through a series."""
    values = table.frame[name].dropna()
    changes = (values.groupby(table.frame[table.series], observed=True) if table.series else values).diff()
    return len(pd.unique(np.abs(changes.dropna()))) > 1


def _merit(name: str) -> tuple[bool, ...]:
    text = words(name)
    return (
        not _FORECAST.search(text),
        not _WEATHER.search(text),
        bool(_named_kind(text) or _OUTPUT.search(text)),
        not (_DAY_AHEAD.search(text) and _named_kind(text) == "load"),
    )


def _named_kind(text: str) -> Kind | None:
    return next((kind for kind, sign in _KINDS.items() if re.search(sign, text)), None)


def _kind(target: str, file: str, others: list[str]) -> Kind | None:
    if _WEATHER.search(target) or (_WEATHER.search(file) and not _named_kind(target)):
        return None
    beside_wind = "power" in target and any(_WIND_WEATHER.search(words(name)) for name in others)
    return _named_kind(target) or _named_kind(file) or ("wind" if beside_wind else None)


def _is_auctioned(target: str, file: str) -> bool:
    later_market = re.search(r"real ?time|intraday|imbalance|balancing|\b(rt|rtm|id)\b", target)
    return bool(_DAY_AHEAD.search(f"{target} {file}")) and not later_market
