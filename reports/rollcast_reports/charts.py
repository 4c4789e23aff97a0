"""Charts as plain data in Plotly's terms. report.js styles and draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollcast import Ints

Json = dict[str, Any]
_MARKED_POINTS = 31


@dataclass(frozen=True)
class Chart:
    id: str
    title: str
    reading: str
    """One sentence on how to read it."""
    figures: list[Json]
    """With several, the reader chooses one by its label."""


def figure(label: str, traces: Sequence[Json], x: Json, y: Json, **layout: Any) -> Json:
    """A trace that names a `method` takes its colour, and follows the reader's choice of methods unless `fixed`."""
    shared = traces[-1].get("x") if traces else None  # written once, since most lines have the same
    data = [{key: value for key, value in trace.items() if value is not shared} for trace in traces]
    return {"label": label, "x": shared, "data": data, "layout": {"xaxis": x, "yaxis": y} | layout}


def axis(title: str = "", **settings: Any) -> Json:
    return {"title": {"text": title}} | settings


def lines(table: pd.DataFrame, **settings: Any) -> list[Json]:
    """A line over the index for each column, which is named after a method."""
    x = wall_times(table.index) if isinstance(table.index, pd.DatetimeIndex) else numbers(table.index)
    mode = "lines+markers" if len(table) <= _MARKED_POINTS else "lines"
    return [{"method": name, "x": x, "y": numbers(table[name]), "mode": mode} | settings for name in table]


def guide(x: Sequence[float], y: Sequence[float]) -> Json:
    """A dotted line that shows the ideal."""
    line = {"color": "#111827", "width": 1, "dash": "dot"}
    return {"x": list(x), "y": list(y), "mode": "lines", "line": line, "hoverinfo": "skip"}


def numbers(values: ArrayLike, digits: int = 5) -> list[float | None]:
    return [
        float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in np.asarray(values, float)
    ]


def wall_times(times: pd.DatetimeIndex) -> list[int]:
    """Milliseconds on the data's clock, since Plotly knows no time zones."""
    return times.tz_localize(None).as_unit("ms").asi8.tolist()


def spread(count: int, most: int) -> Ints:
    """At most so many of `count` places, evenly apart, from the first to the last."""
    return np.linspace(count - 1, 0, min(count, most)).round().astype(int)[::-1]
