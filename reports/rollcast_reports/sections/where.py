"""Where each method wins and loses: by lead, time, calendar and series, and pair by pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rollcast import Duration, Floats, Results
from rollcast_reports.charts import Chart, Json, axis, figure, lines, spread
from rollcast_reports.formats import heading
from rollcast_reports.losses import Loss

_MOST_POINTS = 130
_MOST_SERIES = 30
_WORST_ORIGINS = 8
_RARE_LEAD = 0.1  # of the commonest lead's points, such as the 25th hour of the day when the clocks go back
_SKILL = axis("Skill against the baseline", tickformat="~%", hoverformat=".1%")
_WEEKDAYS = dict(enumerate(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]))
_MONTHS = {month: f"{pd.Timestamp(2001, month, 1):%b}" for month in range(1, 13)}
_CALENDAR = {  # the title, the words for a place, the places' names, and the longest step in hours that suits it
    "hour": ("By hour of day", "at that hour", None, 12),
    "weekday": ("By weekday", "on that day", _WEEKDAYS, 24),
    "month": ("By month", "in that month", _MONTHS, np.inf),
}


def build(results: Results) -> dict[str, Any] | None:
    comparison = results.comparison
    if not comparison.origins:
        return None
    loss, methods = (
        Loss.of(results),
        [name for name in results.summary["method"] if name in comparison.scores],
    )
    losses, best = loss.sign * comparison.scores[methods], methods[0]
    parts = loss.sign * comparison.contributions[methods]  # what each origin adds to the whole loss
    baseline = comparison.baseline if comparison.baseline in methods and len(methods) > 1 else None
    worst = losses.nlargest(min(_WORST_ORIGINS, 1 + len(losses) // 4), best)
    # A score of whole windows has no value at a lead or an hour.
    by_point = loss if results.breakdowns[loss.column].notna().any() else Loss()
    return {
        "loss": loss,
        "methods": methods,
        "wins": int((losses[best] <= losses.min(axis=1)).sum()),
        "timed": [
            *_over_time(loss, losses, comparison.points, baseline),
            *_cumulative(loss, parts, baseline),
        ],
        "broken_down": [
            *_by_lead(results, by_point, methods, baseline),
            *_by_calendar(results, by_point, methods, baseline),
        ],
        "series": _by_series(results, loss, methods, baseline),
        "worst": worst,
        "worst_share": _share(parts[best], worst.index) if loss.sign > 0 else np.nan,
    }


def _share(parts: pd.Series, rows: pd.Index) -> float:
    return parts[rows].sum() / parts.sum() if (parts >= 0).all() and parts.any() else np.nan


def _figures(loss: Loss, losses: pd.DataFrame, baseline: str | None, x: Json) -> list[Json]:
    figures = [figure(heading(loss.name), lines(loss.sign * losses), x, axis(heading(loss.name)))]
    if baseline:
        figures.append(figure("Skill", lines(_skill(losses, baseline)), x, _SKILL))
    # A distant baseline would hide the differences among the leaders.
    best, *rivals = [name for place, name in enumerate(losses) if name != baseline or not place]
    if rivals:
        excess = -_skill(losses[[best, *rivals]], best)
        title = "Loss beyond the best method's" if loss.sign > 0 else "Difference from the best method"
        y = axis(title, tickformat="+~%", hoverformat="+.1%")
        figures.append(figure("Against the best", lines(loss.sign * excess), x, y))
    return figures


def _over_time(loss: Loss, losses: pd.DataFrame, points: Floats, baseline: str | None) -> Iterator[Chart]:
    if len(losses) < 2:
        return
    # Whole weeks of daily origins, so that the weekly cycle does not show as noise.
    size = 1 if len(losses) <= _MOST_POINTS else 7 * -(-len(losses) // (7 * _MOST_POINTS))
    groups = np.minimum(np.arange(len(losses)) // size, len(losses) // size - 1)
    weights = pd.Series(1.0 if loss.total else points, losses.index)
    pooled = loss.pool(losses, weights, groups).set_axis(losses.index[::size][: groups[-1] + 1])
    each = "one origin" if size == 1 else f"{size} consecutive origins"
    reading = f"Each point is the loss of {each}; a peak that all methods share was a hard time to forecast."
    if loss.sign < 0:
        reading = f"Each point is the {'mean ' * (size > 1)}{loss.name} of {each}."
    yield Chart(
        "over-time", "Over time", reading, _figures(loss, pooled, baseline, axis("Origin", type="date"))
    )


def _cumulative(loss: Loss, losses: pd.DataFrame, baseline: str | None) -> Iterator[Chart]:
    totals = losses.cumsum()
    if baseline is None or len(losses) < 2 or not totals[baseline].iloc[-1]:
        return
    x, shown = axis("Origin", type="date"), spread(len(losses), 2 * _MOST_POINTS)
    figures: list[Json] = []
    for label, reference in {"Against the best": losses.columns[0], "Against the baseline": baseline}.items():
        saved = totals.rsub(totals[reference], axis=0) / abs(totals[reference].iloc[-1])
        y = axis(f"Share of its total {loss.noun}", tickformat="~%", hoverformat=".2%")
        figures.insert(0, figure(label, lines(saved.iloc[shown]), x, y))
    title, verb = ("Loss saved so far", "saves loss") if loss.sign > 0 else ("Gained so far", "gains")
    reading = (
        f"A line that climbs steadily {verb} all the time; one that jumps owes its lead to a few origins."
    )
    yield Chart("cumulative", title, reading, figures[: 1 + (losses.columns[0] != baseline)])


def _breakdown(results: Results, loss: Loss, by: str, methods: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    rows = results.breakdowns[results.breakdowns["by"] == by]
    return loss.pivot(rows, "key")[methods], rows.groupby("key")["n"].first()


def _by_lead(results: Results, loss: Loss, methods: list[str], baseline: str | None) -> Iterator[Chart]:
    """Pools leads that clock changes or the lengths of months set apart, and long windows by the day."""
    (losses, points), step = _breakdown(results, loss, "lead", methods), Duration(results.details.step).hours
    steps = np.round((points.index.to_numpy() - points.idxmax()) / step)
    steps -= steps.min()
    unit = max(1, round(24 / step)) if steps.max() * step > 8 * 24 else 1
    groups = steps // (unit * (1 + steps.max() // (unit * 400)))
    counts = points.groupby(groups).sum()
    common = counts >= _RARE_LEAD * counts.max()
    hours = ((points * points.index).groupby(groups).sum() / counts)[common]
    leads, name = (hours / 24, "Days") if hours.max() > 96 else (hours, "Hours")
    if len(leads) > 1:
        pooled, x = (
            loss.pool(losses, points, groups)[common].set_axis(leads),
            axis(f"{name} after the origin"),
        )
        reading = (
            f"The line with the {loss.best} {loss.noun} is the best method at that distance from the origin."
        )
        yield Chart("by-lead", "By lead", reading, _figures(loss, pooled, baseline, x))


def _by_calendar(results: Results, loss: Loss, methods: list[str], baseline: str | None) -> Iterator[Chart]:
    step = Duration(results.details.step).hours
    for by, (title, when, names, longest_step) in _CALENDAR.items():
        (losses, _), x = _breakdown(results, loss, by, methods), axis("Hour", dtick=3)
        if len(losses) < 2 or step > longest_step:
            continue
        if names:
            # The axis starts after the widest gap, so that a winter is not torn in two.
            keys = losses.index.to_numpy(int)
            keys = np.roll(keys, -np.diff(keys, prepend=keys[-1] - len(names)).argmax())
            losses = losses.loc[keys].reset_index(drop=True)
            x = axis(tickvals=list(losses.index), ticktext=[names[key] for key in keys])
        yield Chart(
            f"by-{by}",
            title,
            f"The line with the {loss.best} {loss.noun} is the best method {when}.",
            _figures(loss, losses, baseline, x),
        )


def _by_series(
    results: Results, loss: Loss, methods: list[str], baseline: str | None
) -> dict[str, Any] | None:
    if len(results.details.series) < 2:
        return None
    losses = loss.pivot(results.pooled("series"), "series")[methods].dropna(how="all")
    losses = losses.loc[[name for name in results.details.series if name in losses.index]]
    lowest = losses.min(axis=1)
    behind = losses[methods[0]] - lowest
    shown, charts = losses, []
    if len(losses) > _MOST_SERIES:
        # Where the leader falls furthest behind another method, then where its loss is largest.
        order = pd.DataFrame({"behind": behind, "loss": losses[methods[0]]})
        shown = losses.loc[order.nlargest(_MOST_SERIES // 2, ["behind", "loss"]).index]
        charts = [_across_series(loss, losses, baseline)]
    return {
        "charts": charts,
        "losses": shown,
        "count": len(losses),
        "wins": losses.eq(lowest, axis=0).sum(),
        "behind": int((behind > 0).sum()),
    }


def _across_series(loss: Loss, losses: pd.DataFrame, baseline: str | None) -> Chart:
    shares, x = np.linspace(0, 1, 101), axis("Share of the series", tickformat="~%")
    figures = [
        figure(heading(loss.name), lines((loss.sign * losses).quantile(shares)), x, axis(heading(loss.name)))
    ]
    if baseline and losses[baseline].any():
        figures.insert(0, figure("Skill", lines(_skill(losses, baseline).quantile(shares)), x, _SKILL))
    reading = "Each method's series are lined up from its lowest value to its highest; a flat line treats all alike."
    return Chart("across-series", "Across the series", reading, figures)


def _skill(losses: pd.DataFrame, reference: str) -> pd.DataFrame:
    sizes = losses[reference].abs()
    return losses.rsub(losses[reference], axis=0).div(sizes.where(sizes > 0), axis=0)
