"""Whether the probabilities can be taken at their word."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rollcast import Results
from rollcast_reports.charts import Chart, axis, figure, guide, lines, numbers, spread

_PERCENT = {"tickformat": "~%", "hoverformat": ".1%"}
_MOST_LEVELS = 99
_BINS = 20


def build(results: Results) -> dict[str, Any] | None:
    summary, facts = results.summary, results.details.methods
    methods = [name for name in summary["method"][summary["n"] > 0] if not facts[name].point_only]
    if not methods:
        return None
    below, quantiles = (
        results.calibration.pivot(index="level", columns="method", values=column)[methods]
        for column in ("below", "mean_quantile")
    )
    return {
        "charts": [_reliability(below), _pit(below), *_sharpness(below, quantiles)],
        "rows": summary[summary["method"].isin(methods)].to_dict("records"),
        "intervals": [percent for percent in (50, 80, 90, 95) if f"coverage_{percent}" in summary],
    }


def _reliability(below: pd.DataFrame) -> Chart:
    below = below.iloc[spread(len(below), _MOST_LEVELS)]
    x, excess = axis("Level", range=[0, 1], **_PERCENT), below.sub(below.index, axis=0)
    figures = [
        figure(
            "As observed",
            [guide([0, 1], [0, 1]), *lines(below)],
            x,
            axis("Outcomes below the quantile", **_PERCENT),
        ),
        figure(
            "Magnified",
            [guide([0, 1], [0, 0]), *lines(excess)],
            x,
            axis("Share below, less the level", **_PERCENT),
        ),
    ]
    reading = "On the dotted line, a quantile has just its share of outcomes below it; above the line, it is too high."
    return Chart("reliability", "Reliability", reading, figures)


def _pit(below: pd.DataFrame) -> Chart:
    """The bins end at stored levels, since nothing is known of the ranks between them."""
    levels = below.index.to_numpy()
    nearest = np.unique(np.abs(levels[:, None] - np.arange(1, _BINS) / _BINS).argmin(axis=0))
    edges = np.r_[0, levels[nearest], 1]
    widths, figures = np.diff(edges), []
    x = axis("The outcome's place in the forecast", range=[0, 1], **_PERCENT)
    y = axis("Outcomes ÷ expected", hoverformat=".2f")
    for name in below:
        heights = np.diff(np.r_[0, below[name].to_numpy()[nearest], 1]) / widths
        bars = {"x": numbers(edges[:-1] + widths / 2), "y": numbers(heights), "width": numbers(widths)}
        trace = {"type": "bar", "method": name, "fixed": True} | bars
        figures.append(figure(name, [guide([0, 1], [1, 1]), trace], x, y))
    reading = "Flat is right; a U means intervals that are too narrow, a hump too wide, and a slope a bias."
    return Chart("pit", "PIT histogram", reading, figures)


def _sharpness(below: pd.DataFrame, quantiles: pd.DataFrame) -> Iterator[Chart]:
    levels = below.index.to_numpy()
    lower, upper = np.nonzero(np.triu(np.isclose(levels[:, None] + levels, 1, rtol=0, atol=1e-8), 1))
    if not len(lower):
        return
    nominal = levels[upper] - levels[lower]
    chosen = np.unique(np.abs(nominal[:, None] - np.r_[1:10, 9.5, 9.8] / 10).argmin(axis=0))
    lower, upper = lower[chosen], upper[chosen]
    traces = [
        {
            "method": name,
            "x": numbers(below[name].to_numpy()[upper] - below[name].to_numpy()[lower]),
            "y": numbers(quantiles[name].to_numpy()[upper] - quantiles[name].to_numpy()[lower]),
            "text": [f"{share:.0%}" for share in nominal[chosen]],
            "mode": "lines+markers",
            "hovertemplate": "The %{text} interval covers %{x}<br>and is %{y} wide",
        }
        for name in below
    ]
    x, y = axis("Outcomes covered", **_PERCENT), axis("Mean width of the interval", rangemode="tozero")
    reading = "Each dot is a central interval; the lowest line covers as many outcomes with the narrowest intervals."
    yield Chart(
        "sharpness", "Coverage against width", reading, [figure("", traces, x, y, hovermode="closest")]
    )
