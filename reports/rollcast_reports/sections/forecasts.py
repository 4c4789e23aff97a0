"""The forecasts behind the fan chart: as many as fit in the page, packed for fan.js."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from rollcast import Floats, Results
from rollcast_reports.charts import Json, spread, wall_times

_PAGE_VALUES = 900_000  # at 2.7 bytes each, beside 4.8 MB of Plotly
_READ_VALUES = 12_000_000  # every level is read, though few are drawn
_WINDOW_COST = 30  # a window's names and scale take the room of so many values
_MOST_SERIES = 12
_MOST_ORIGINS = 400
_FEWEST_ORIGINS = 3
_MISSING = 65535


def build(results: Results) -> dict[str, Any] | None:
    by_origin = results.comparison.pinball
    methods = [name for name in results.summary["method"] if results.details["methods"][name]["forecasts"]]
    if not methods:
        return None
    timeline, bands = results.details["timeline"], _bands(results.levels)
    origins = _scored_origins(results)
    points = min(max(timeline["points"]), _PAGE_VALUES // 20)
    # The outcomes, with those that lead up to the window, take about as much room as one more method.
    room = min(
        _PAGE_VALUES // (points * (1 + 2 * len(bands)) + _WINDOW_COST),
        _READ_VALUES // (max(timeline["points"]) * len(results.levels)) + 1,
    )
    shown = methods[: max(1, room // _FEWEST_ORIGINS - 1)]
    windows = max(1, room // (len(shown) + 1))
    everyone = results.details["series"]
    series = [
        everyone[at] for at in spread(len(everyone), min(_MOST_SERIES, windows // _FEWEST_ORIGINS or 1))
    ]
    count = min(windows // len(series), _MOST_ORIGINS)
    worst = (
        by_origin[methods[0]].nlargest(max(1, count // 8)).index if methods[0] in by_origin else origins[:0]
    )
    chosen = (
        origins if count >= len(origins) else origins[spread(len(origins), count - len(worst))].union(worst)
    )
    sizes = {"methods": (shown, methods), "series": (series, everyone), "origins": (chosen, origins)}
    return {
        "methods": shown,
        "series": series,
        "origins": chosen,
        "first": _typical(by_origin.get(methods[0]), chosen),
        "worst": worst[0] if len(worst) else None,
        "sampled": {
            noun: (len(part), len(whole)) for noun, (part, whole) in sizes.items() if len(part) < len(whole)
        },
        "cut_at": points if points < max(timeline["points"]) else None,
        "data": {
            "target": results.details["target"],
            "bands": [label for label, _, _ in bands],
            "origins": wall_times(chosen),
        }
        | _windows(results, shown, series, chosen, bands, points),
    }


def _scored_origins(results: Results) -> pd.DatetimeIndex:
    timeline, clock = results.details["timeline"], results.pooled("origin")["origin"].dt.tz
    origins = pd.to_datetime(timeline["origin"], utc=clock is not None, format="ISO8601")[timeline["scored"]]
    return origins.tz_convert(clock) if clock else origins


def _typical(losses: pd.Series | None, origins: pd.DatetimeIndex) -> pd.Timestamp:
    """The origin whose loss is nearest the median, so that the first picture neither flatters nor slanders."""
    if losses is None:
        return origins[-1]
    return (losses - losses.median()).abs().reindex(origins).idxmin()


def _bands(levels: list[float]) -> list[tuple[str, int, int]]:
    """Up to three intervals, the widest first, each with a label and the places of its levels."""
    places = {
        tuple(int(np.abs(np.array(levels) - level).argmin()) for level in (tail, 1 - tail))
        for tail in (0.01, 0.1, 0.25)
    }
    return [
        (f"{100 * levels[low]:.3g}–{100 * levels[high]:.3g}%", low, high)
        for low, high in sorted(places, key=lambda pair: (pair[0], -pair[1]))
        if low < high
    ]


def _windows(
    results: Results,
    methods: list[str],
    series: list[str],
    origins: pd.DatetimeIndex,
    bands: list[tuple[str, int, int]],
    most: int,
) -> Json:
    """Forecasts by "method series origin" and outcomes by "series origin", each given by its place."""
    forecasts, spans = {}, {}
    for number, method in enumerate(methods):
        table = results.find_forecasts([method], series, list(origins))
        first_level = table.shape[1] - len(results.levels)
        places = (
            []
            if results.details["methods"][method]["point_only"]
            else [at for _, *ends in bands for at in ends]
        )
        values = np.c_[table["point"], table.iloc[:, [first_level + at for at in places]]].T
        times = pd.DatetimeIndex(table["time"])
        for (name, origin), rows in table.groupby(["series", "origin"]).indices.items():
            key = series.index(name), origins.get_loc(origin)
            forecasts[f"{number} {key[0]} {key[1]}"] = _packed(values[:, rows[:most]])
            if key not in spans:
                spans[key] = times[rows[:most]]
    history = {at: results.outcomes(series[at]) for at in {at for at, _ in spans}}
    outcomes = {
        f"{at} {origin}": _outcomes(history[at], origins[origin], times)
        for (at, origin), times in spans.items()
    }
    return {"forecasts": forecasts, "outcomes": outcomes}


def _outcomes(history: pd.Series, origin: pd.Timestamp, window: pd.DatetimeIndex) -> Json:
    """Those of the window, and of a stretch before it that reaches past the origin unless the gap is long."""
    stop = history.index.searchsorted(window[0])
    start = max(
        min(history.index.searchsorted(origin), stop) - max(12, len(window) // 6),
        stop - 24 - 2 * len(window),
        0,
    )
    times = history.index[start:stop].append(window)
    clock = np.array(wall_times(times))
    steps = np.diff(clock, prepend=0)
    firsts = np.flatnonzero(np.diff(steps, prepend=np.nan))
    return {
        "steps": np.c_[steps[firsts], np.diff(firsts, append=len(steps))].tolist(),  # each with its repeats
        "before": int(stop - start),
        "values": _packed(history.iloc[start : stop + len(window)].reindex(times).to_numpy(float)),
    }


def _packed(values: Floats) -> list[Any]:
    """The lowest value, the size of a unit, and the values as 16-bit counts of units in base64."""
    present = values[np.isfinite(values)]
    low, unit = (present.min(), np.ptp(present) / (_MISSING - 1)) if len(present) else (0, 0)
    counts = np.where(np.isfinite(values), np.round((values - low) / (unit or 1)), _MISSING).astype("<u2")
    return [float(f"{low:.10g}"), float(f"{unit:.8g}"), base64.b64encode(counts.tobytes()).decode()]
