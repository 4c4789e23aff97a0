"""Recognises a meter's running total, which is easy to forecast and tells nothing."""

import json

import numpy as np

from rollcast.arrays import Floats
from rollcast.data.dataset import Dataset
from rollcast.names import listed

FEWEST_RISES = 8


def is_running_total(values: Floats) -> bool:
    """Whether one series' values often rise, and fall only by a rare slip or by starting again from zero."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = int(np.sum(changes > 0)), changes < 0
    if rises < max(FEWEST_RISES, 0.05 * len(changes)) or 5 * falls.sum() > rises:
        return False
    restarts = falls & (np.abs(values[1:]) <= 0.2 * values[:-1])
    return bool(np.sum(falls & ~restarts) <= 0.005 * len(changes))


def warn_of_totals(dataset: Dataset) -> list[str]:
    rows = zip(dataset.series, dataset.values[dataset.target], strict=True)
    if not (series := [name for name, values in rows if is_running_total(values)]):
        return []
    where = f" in {listed(series, 3)}" if len(dataset.series) > 1 else ""
    column = json.dumps(dataset.target, ensure_ascii=False)
    return [
        f"The target '{dataset.target}' never falls{where}, apart from any resets, so it looks like a meter's "
        "running total. To forecast the amount in each interval, write "
        f'differences = {{ amount = {column} }} and target = "amount" under [data].'
    ]
