"""How the backtest was run: its timeline, its data and its failures."""

from typing import Any

import numpy as np
import pandas as pd

from rollcast import Ints, Results
from rollcast_reports.charts import Chart, Json, axis, figure, spread
from rollcast_reports.formats import moment

_TIMELINE_ROWS = 10
_MOST_DATA_ROWS = 24
_MOST_CAUSES = 20
_LONGEST_TRACEBACK = 4000
_ACROSS_SERIES = {
    "values": "sum",
    "missing": "sum",
    "longest_gap": "max",
    "flat_stretches": "sum",
    "outliers": "sum",
    "min": "min",
    "max": "max",
}


def build(results: Results) -> dict[str, Any]:
    failed = any(facts.failures for facts in results.details.methods.values())
    causes = _causes(results.failures) if failed else []
    return {
        "timeline": _timeline(results.details.timeline),
        "data": _data(pd.DataFrame(results.details.data_summary)),
        "causes": causes[:_MOST_CAUSES],
        "more_causes": max(0, len(causes) - _MOST_CAUSES),
    }


def _timeline(timeline: dict[str, list[Any]]) -> Chart:
    count = len(timeline["origin"])
    whole, close = _bars(timeline, spread(count, _TIMELINE_ROWS)), _bars(timeline, np.arange(count)[-5:])
    first, last = (
        pd.Timestamp(moment(time)) for time in (timeline["origin"][-5:][0], timeline["window_end"][-1])
    )
    close["layout"]["xaxis"]["range"] = [str(first - (last - first) / 4), str(last + (last - first) / 30)]
    labels = ("The last origins" if count > 5 else "Close up", "The whole history")
    reading = "Each row is an origin: methods learn from what was known before the diamond, and forecast the window."
    figures = [each | {"label": label} for each, label in zip((close, whole), labels, strict=True)]
    return Chart("timeline", "Training, origin and window", reading, figures)


def _bars(timeline: dict[str, list[Any]], places: Ints) -> Json:
    def bars(name: str, start: str, end: str, colour: str, scored: tuple[bool, ...]) -> Json:
        rows = [(row, at) for row, at in enumerate(places) if timeline["scored"][at] in scored]
        return {
            "name": name,
            "x": [
                x for _, at in rows for x in (moment(timeline[start][at]), moment(timeline[end][at]), None)
            ],
            "y": [y for row, _ in rows for y in (row, row, None)],
            "mode": "lines+markers",  # the markers keep a short window visible beside years of history
            "line": {"color": colour, "width": 12},
            "marker": {"symbol": "line-ns", "size": 9, "line": {"color": colour, "width": 2}},
        }

    origins, rows = [moment(timeline["origin"][at]) for at in places], list(range(len(places)))
    traces = [
        bars("History for training", "train_start", "origin", "#D5DBE3", (True, False)),
        bars("Window, not scored", "window_start", "window_end", "#C9B37E", (False,)),
        bars("Window, scored", "window_start", "window_end", "#334155", (True,)),
        {
            "name": "Origin",
            "x": origins,
            "y": rows,
            "mode": "markers",
            "marker": {
                "symbol": "diamond",
                "size": 8,
                "color": "white",
                "line": {"color": "#111827", "width": 1.5},
            },
        },
    ]
    y = axis(tickvals=rows, ticktext=origins, range=[len(rows) - 0.4, -0.6], showgrid=False, zeroline=False)
    traces = [trace | {"hoverinfo": "x+name"} for trace in traces[::-1] if trace["x"]]
    return figure("", traces, axis(type="date", hoverformat="%Y-%m-%d %H:%M"), y, hovermode="closest")


def _data(summary: pd.DataFrame) -> list[dict[str, Any]]:
    """A row for each series and column, or for each column alone if those are too many."""
    if len(summary) <= _MOST_DATA_ROWS and summary["series"].nunique() > 1:
        return summary.to_dict("records")
    spans = summary[summary["values"] > 0].groupby("column").agg({"first": "min", "last": "max"})
    table = summary.groupby("column", sort=False).agg(_ACROSS_SERIES)
    table["mean"] = (summary["mean"] * summary["values"]).groupby(summary["column"]).sum() / table["values"]
    return table.join(spans.reindex(table.index, fill_value="")).reset_index().to_dict("records")


def _causes(failures: pd.DataFrame) -> list[dict[str, Any]]:
    """Failures whose messages differ only in their numbers have one cause. Every method's commonest comes first."""
    failures = failures.assign(cause=failures["error"].str.replace(r"\d+", "", regex=True))
    failures["count"] = failures.groupby(["method", "cause"])["error"].transform("size")
    causes = failures.drop_duplicates(["method", "cause"]).sort_values(
        "count", ascending=False, kind="stable"
    )
    causes = causes.assign(
        turn=causes.groupby("method").cumcount(),
        error=causes["error"].str[:_LONGEST_TRACEBACK],
        traceback=causes["traceback"].fillna("").str[-_LONGEST_TRACEBACK:],
    )
    return causes.sort_values("turn", kind="stable").to_dict("records")
