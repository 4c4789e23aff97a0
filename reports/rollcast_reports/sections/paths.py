"""Joint paths: their scores, a few of them, and what they say of the window's peak."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rollcast import Floats, Results
from rollcast_reports.charts import Chart, Json, axis, figure, numbers, spread, wall_times
from rollcast_reports.palette import COLOURS

_PATHS_DRAWN = 10
_MOST_METHODS = 4
_MOST_SERIES = 10
_PAGE_VALUES = 60_000
_LONGEST_WINDOW = 3000
_MOST_BARS = 200
_COLOUR, _INK = COLOURS[0], "#111827"
_CHARTS = [
    (
        "few-paths",
        "A few paths",
        "The outcome should look like one more of them, in level and in smoothness.",
    ),
    (
        "peak-size",
        "How high the peak may be",
        "The share of the paths whose highest value lies in each range.",
    ),
    (
        "peak-time",
        "When the peak may come",
        "The share of the paths that reach their highest value at each time.",
    ),
]


def build(results: Results) -> dict[str, Any] | None:
    facts = results.details.methods
    rows = results.summary[[facts[name].paths > 0 for name in results.summary["method"]]]
    if rows.empty:
        return None
    rows = rows.sort_values("energy_score", kind="stable")
    origin = _typical_origin(results, rows["method"].iloc[0])
    figures = list(_figures(results, list(rows["method"]), origin))
    charts = [
        Chart(*texts, list(own)) for texts, own in zip(_CHARTS, zip(*figures, strict=True), strict=False)
    ]
    return {"rows": rows.to_dict("records"), "origin": origin, "charts": charts}


def _figures(results: Results, methods: list[str], origin: pd.Timestamp | str) -> Iterator[tuple[Json, ...]]:
    """One for each chart, for as many methods and series as fit in the page. A hierarchy's top comes first."""
    details = results.details
    points = min(max(details.timeline.points), _LONGEST_WINDOW)
    room = max(1, _PAGE_VALUES // (points * (_PATHS_DRAWN + 4)))
    methods = methods[: min(_MOST_METHODS, room)]
    everyone = sorted(details.series, key=lambda name: details.tiers.get(name, 1))
    series = [everyone[at] for at in spread(len(everyone), min(_MOST_SERIES, room // len(methods)))]
    tables = dict(list(results.find_paths(methods, series, [origin]).groupby(["method", "series"])))
    outcomes = {name: results.outcomes(name) for name in series}
    for method, name in product(methods, series):
        if (method, name) in tables:
            paths = tables[method, name].pivot(index="time", columns="path", values="value")
            actual = outcomes[name].reindex(paths.index).to_numpy(float)
            label = f"{method}: {name}" if len(everyone) > 1 else method
            yield _few(label, paths, actual, details.target), *_peaks(label, paths, actual)


def _typical_origin(results: Results, method: str) -> pd.Timestamp | str:
    """Where the energy score is nearest its median, or the last origin if nothing was scored."""
    scores = results.pooled("origin").query("method == @method").set_index("origin")["energy_score"].dropna()
    return (scores - scores.median()).abs().idxmin() if len(scores) else results.details.timeline.origin[-1]


def _few(label: str, paths: pd.DataFrame, outcomes: Floats, target: str) -> Json:
    paths, outcomes = paths.iloc[:_LONGEST_WINDOW, :_PATHS_DRAWN], outcomes[:_LONGEST_WINDOW]
    shared: Json = {
        "x": wall_times(pd.DatetimeIndex(paths.index)),
        "mode": "lines" if len(paths) > 1 else "markers",
    }
    thin = {
        "line": {"color": _COLOUR, "width": 1},
        "marker": {"color": _COLOUR},
        "opacity": 0.55,
        "hoverinfo": "skip",
    }
    traces = [shared | thin | {"y": numbers(paths[number])} for number in paths]
    traces[0] |= {"name": f"{len(traces)} of the paths"}
    actual = {
        "name": "Outcome",
        "y": numbers(outcomes),
        "line": {"color": _INK, "width": 2.5},
        "marker": {"color": _INK},
    }
    return figure(label, [shared | actual, *traces], axis(type="date"), axis(target))


def _peaks(label: str, paths: pd.DataFrame, outcomes: Floats) -> tuple[Json, Json]:
    """The distributions of the peak's size and of its time. A tie for the peak is shared among its times."""
    values, whole = paths.to_numpy(), not np.isnan(outcomes).any()
    peaks = values.max(axis=0)
    counts, edges = np.histogram(peaks, min(20, 1 + len(peaks) // 6))
    sizes = _bars(
        numbers((edges[1:] + edges[:-1]) / 2, 8), counts / len(peaks), outcomes.max() if whole else None
    )
    is_peak, wall = values == peaks, np.array(wall_times(pd.DatetimeIndex(paths.index)))
    stride = -(-len(values) // _MOST_BARS)
    shares = np.add.reduceat((is_peak / is_peak.sum(axis=0)).mean(axis=1), np.arange(0, len(values), stride))
    times = _bars(wall[::stride].tolist(), shares, int(wall[outcomes.argmax()]) if whole else None)
    y = axis("Share of the paths", tickformat="~%", hoverformat=".0%")
    return (
        figure(label, sizes, axis("The window's highest value"), y, bargap=0.05),
        figure(label, times, axis("Time of the highest value", type="date"), y, bargap=0.05),
    )


def _bars(places: list[Any], shares: Floats, outcome: float | None) -> list[Json]:
    """With a line at the outcome, if that is known."""
    marker = {"color": _COLOUR, "opacity": 0.7, "line": {"color": _COLOUR, "width": 0}}
    bars = {"type": "bar", "name": "Paths", "x": places, "y": numbers(shares, 3), "marker": marker}
    if outcome is None:
        return [bars]
    line = {"name": "Outcome", "mode": "lines", "line": {"color": _INK, "width": 2.5}, "hoverinfo": "skip"}
    return [line | {"x": [float(outcome)] * 2, "y": numbers([0, 1.05 * shares.max()])}, bars]
