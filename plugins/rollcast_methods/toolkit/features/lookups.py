"""A column around each row, as the row's origin knew it. Each function gives (n,), NaN where unknown."""

from typing import Literal

import numpy as np

from rollcast import Duration, Floats, Ints, Rows, View
from rollcast_methods.toolkit.spans import steps_in

Statistic = Literal["mean", "min", "max"]

_RETRIES = 3  # how many steps further back to look for a missing value
_BLOCK_CELLS = 1 << 20


def lagged(view: View, rows: Rows, column: str, lag: Duration) -> Floats:
    """The value one `lag` earlier, or the fewest multiples of it at which it was known."""
    step, until = view.context.step, view.known_until(column, rows)
    times, positions = np.full(len(rows), -1), view.shift(rows.positions, lag, -1)
    if (early := np.flatnonzero(positions >= until)).size:
        # Calendar units vary in length, so their count starts low and is raised where it falls short.
        slack = 1e-9 if lag.is_elapsed and step.is_elapsed else 0.25
        guess = np.floor((until - rows.positions - 1)[early] * (step.typical / lag.typical) + slack)
        times[early] = np.minimum(guess, -2)
    while early.size:
        positions[early] = view.shift(rows.positions[early], lag, times[early])
        early = early[positions[early] >= until[early]]
        times[early] -= 1
    values = view.known(column, rows, positions)
    missing = np.flatnonzero(np.isnan(values) & (positions >= 0))
    for further in range(1, _RETRIES + 1):
        if missing.size:
            earlier = view.shift(rows.positions[missing], lag, times[missing] - further)
            values[missing] = view.known(column, rows[missing], earlier)
            missing = missing[np.isnan(values[missing])]
    return values


def current(view: View, rows: Rows, column: str) -> Floats:
    """The value at the row's time, or else the latest known before it."""
    values = view.known(column, rows)
    if (missing := np.isnan(values)).any():
        values[missing] = lagged(view, rows[missing], column, view.context.step)
    return values


def nearby(view: View, rows: Rows, column: str, by: Duration, sign: int) -> Floats:
    """A known-ahead column before (-1) or after (1) the row, held at the window's end; else the row's own."""
    positions = view.shift(rows.positions, by, sign)
    if sign > 0:
        last = view.known_until(column, rows) - 1
        positions = np.where(positions < 0, last, np.minimum(positions, last))
    values = view.known(column, rows, positions)
    if (missing := np.isnan(values)).any():
        values[missing] = current(view, rows[missing], column)
    return values


def rolling(view: View, rows: Rows, column: str, span: Duration) -> Floats:
    """The mean over the `span` that ends with the row, or with the latest known value before it."""
    stops = np.minimum(rows.positions + 1, view.known_until(column, rows))
    return _summarise(view, rows, column, stops - steps_in(span.hours, view.context), stops, "mean")


def centred(view: View, rows: Rows, column: str, reach: Duration) -> Floats:
    """The mean from `reach` before the row to `reach` after it, cut at the window's end."""
    steps = steps_in(reach.hours, view.context)
    stops = np.minimum(rows.positions + steps + 1, view.known_until(column, rows))
    return _summarise(view, rows, column, rows.positions - steps, stops, "mean")


def daily(view: View, rows: Rows, column: str, statistic: Statistic) -> Floats:
    """A statistic of the row's day if the column is known ahead, else of the latest day known in full."""
    dates = view.wall_times.to_numpy().astype("M8[D]")
    edges = np.r_[0, np.flatnonzero(dates[1:] != dates[:-1]) + 1, len(dates)]
    days, until = np.searchsorted(edges, rows.positions, "right") - 1, view.known_until(column, rows)
    if not view.context.columns[column].ahead:
        days = np.minimum(days, np.searchsorted(edges, until, "right") - 2)
    stops = np.minimum(edges[days + 1], until)
    return _summarise(view, rows, column, edges[days.clip(0)], stops, statistic)


def _summarise(
    view: View, rows: Rows, column: str, starts: Ints, stops: Ints, statistic: Statistic
) -> Floats:
    """The statistic of the values present at positions `starts:stops`, which each row's origin must know."""
    starts = starts.clip(0)
    if statistic == "mean" and view.context.columns[column].known != "forecast":
        first = min(starts.min(), stops.min())  # so that an on-line update costs the same on any history
        values, starts, stops = (
            view.values(column)[first : max(starts.max(), stops.max())],
            starts - first,
            stops - first,
        )
        present = ~np.isnan(values)
        totals, counts = (np.r_[0, np.cumsum(each)] for each in (np.where(present, values, 0), present))
        return _ratio(totals[stops] - totals[starts], counts[stops] - counts[starts])

    # Forecasts differ by origin, so they are looked up: once for each run of rows that ask the same.
    fresh = np.diff([starts, stops, rows.windows], prepend=-1).any(axis=0)
    distinct, width = np.flatnonzero(fresh), max(int((stops - starts).max()), 1)
    results = []
    for block in np.array_split(distinct, min(1 + len(distinct) * width // _BLOCK_CELLS, len(distinct))):
        positions = starts[block, None] + np.arange(width)
        positions[positions >= stops[block, None]] = -1
        cells = view.known(column, rows[block.repeat(width)], positions.ravel()).reshape(-1, width)
        if statistic == "mean":
            results.append(_ratio(np.nansum(cells, axis=1), (~np.isnan(cells)).sum(axis=1)))
        else:
            results.append((np.fmin if statistic == "min" else np.fmax).reduce(cells, axis=1))
    return np.concatenate(results)[np.cumsum(fresh) - 1]


def _ratio(totals: Floats, counts: Ints) -> Floats:
    return np.where(counts > 0, totals / counts.clip(1), np.nan)
