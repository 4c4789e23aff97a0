"""Describes each column of a dataset: its span, gaps, flat stretches and outliers."""

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Floats, Ints
from rollcast.data.dataset import Dataset

FLAT_HOURS = 6
FLAT_INTERVALS = 4
_COUNTS = ["values", "missing", "gaps", "longest_gap", "flat_stretches", "longest_flat", "outliers"]


def summarise(dataset: Dataset) -> pd.DataFrame:
    """A row for each series and each column without issue times. Lengths are in intervals.

    `first` and `last` are the starts of the first and last intervals with a value (empty if there is none),
    and `missing` counts the intervals without one between them. A flat stretch repeats one value for at least
    six hours and four intervals; zeros must last over a day, so that nights in solar data do not count. An
    outlier lies further outside the central 90% of the values than that range is wide.
    """
    grid = dataset.grid
    text = dict[int, str]()

    def start_of(position: int) -> str:
        if position not in text:
            text[position] = grid.clock.text(grid.starts[position])
        return text[position]

    rows = []
    for number, series in enumerate(dataset.series):
        for column, matrix in dataset.values.items():
            row: dict[str, object] = {"series": series, "column": column, "first": "", "last": ""}
            if len(present := np.flatnonzero(~np.isnan(matrix[number]))):
                row |= {"first": start_of(present[0]), "last": start_of(present[-1])}
                row |= _describe(matrix[number, present[0] : present[-1] + 1], grid.step.hours)
            else:
                row |= dict.fromkeys(_COUNTS, 0) | dict.fromkeys(["min", "mean", "max"], np.nan)
            rows.append(row)
    return pd.DataFrame(rows)


def _describe(span: Floats, step_hours: float) -> dict[str, float]:
    absent = np.isnan(span)
    values = np.sort(span[~absent])
    _, gaps = _runs(absent)
    starts, repeats = _runs(span[1:] == span[:-1])
    lengths = repeats + 1
    hours = lengths * step_hours
    flat = lengths[(lengths >= FLAT_INTERVALS) & np.where(span[starts] == 0, hours > 24, hours >= FLAT_HOURS)]
    low, high = values[len(values) // 20], values[-1 - len(values) // 20]
    outliers = np.count_nonzero((values < 2 * low - high) | (values > 2 * high - low)) if high > low else 0
    counts = [
        len(values),
        gaps.sum(),
        len(gaps),
        gaps.max(initial=0),
        len(flat),
        flat.max(initial=0),
        outliers,
    ]
    levels = {"min": values[0], "mean": values.mean(), "max": values[-1]}
    return dict(zip(_COUNTS, map(int, counts), strict=True)) | levels


def _runs(flags: Bools) -> tuple[Ints, Ints]:
    """The start and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]
