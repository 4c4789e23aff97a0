"""Converts rows to another step, coarser or finer."""

from dataclasses import replace

import numpy as np

from rollcast.arrays import Ints
from rollcast.read.context import MAX_ROWS, Reading, count, too_large
from rollcast.read.grid.regular import as_duration, nominal, steady_runs
from rollcast.read.rows import Rows
from rollcast.time import Clock, Duration


def resample(rows: Rows, own: Duration, ends: bool, step: Duration, clock: Clock, reading: Reading) -> Rows:
    """Shares each row among the new intervals that it overlaps. `ends` says that `rows.time` holds ends.

    A mean is weighted by time, over the part that has data. A sum is missing unless its interval is covered.
    """
    start, end = _intervals(rows, own, ends, clock)
    earliest, latest = int(start.min()) - 2 * step.typical, int(end.max()) + 2 * step.typical
    edges = clock.sequence(clock.calendar_anchor(), step, earliest, latest)
    first = np.searchsorted(edges, start, "right") - 1
    spans = np.searchsorted(edges, end) - first
    if spans.sum() > MAX_ROWS:
        raise too_large(f"{reading.part(rows.places[0])}, at a step of {step},", f"{MAX_ROWS:,} rows")
    # A piece is the part of one row that lies in one new interval.
    row = np.repeat(np.arange(len(rows)), spans)
    interval = first[row] + np.arange(len(row)) - np.repeat(spans.cumsum() - spans, spans)
    overlap = np.minimum(end[row], edges[interval + 1]) - np.maximum(start[row], edges[interval])
    groups = rows.groups()[row]
    opens = np.append(True, (interval[1:] != interval[:-1]) | (groups[1:] != groups[:-1]))
    target, length = opens.cumsum() - 1, np.diff(edges)[interval[opens]]
    summed = reading.source.resample == "sum"
    values, partial = {}, np.zeros(len(length), bool)
    for name, column in rows.values.items():
        known = np.where(np.isnan(column[row]), 0, overlap)
        covered = np.bincount(target, known)
        share = known / ((end - start)[row] if summed else np.maximum(covered[target], 1))
        total = np.bincount(target, np.nan_to_num(column[row]) * share)
        values[name] = np.where(covered >= (length if summed else 1), total, np.nan)
        partial |= (covered > 0) & (covered < length)
    result = replace(rows.take(row[opens]), time=edges[interval[opens]], values=values)
    finer = (
        " Longer rows are " + ("split evenly." if summed else "repeated.")
        if (end - start > 1.2 * step.typical).any()
        else ""
    )
    reading.note(f"Resampled to {step} by the {reading.source.resample}.{finer}")
    if partial.any():
        outcome = "Their sums are left missing." if summed else "Their means are of the part that has data."
        example = clock.text(result.time[partial.argmax()])
        reading.note(
            f"Data is incomplete in {count(partial.sum(), 'interval')} (first: {example}). {outcome}"
        )
    return result


def _intervals(rows: Rows, own: Duration, ends: bool, clock: Clock) -> tuple[Ints, Ints]:
    """Each row lasts the step of the steady run around it, and never reaches into its neighbour."""
    usual = int(nominal(np.array([own.typical]))[0])
    starts, sizes = steady_runs(rows, usual)
    opens, position = rows.opens_group(), np.arange(len(rows))
    length = np.full(len(rows), usual)
    if len(starts):
        series = opens.cumsum()
        before = np.maximum(np.searchsorted(starts, position - ends, "right") - 1, 0)
        for run in (np.minimum(before + 1, len(starts) - 1), before):
            length = np.where(series[starts[run]] == series, sizes[run], length)
    other = rows.time.copy()
    for size in np.unique(length):
        which = length == size
        other[which] = clock.add(
            rows.time[which], own if size == usual else as_duration(int(size)), -1 if ends else 1
        )
    if ends:
        return np.where(opens, other, np.maximum(other, np.roll(rows.time, 1))), rows.time
    return rows.time, np.where(np.roll(opens, -1), other, np.minimum(other, np.roll(rows.time, -1)))
