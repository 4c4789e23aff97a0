"""What each method would have earned, beside the baseline and perfect foresight."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rollcast.results.comparison import ALPHA, Comparison
from rollcast.results.pooling import Sums
from rollcast.scores.comparison import Bootstrap, gain_interval
from rollcast.scores.value import perfect_column

_COLUMNS = ["value", "method", "total", "gain", "gain_low", "gain_high", "perfect", "share"]


def earnings(by_origin: Sums, comparison: Comparison) -> pd.DataFrame:
    """A row for each value score and method, the highest total first."""
    tables = [
        table for name in by_origin.details.value_scores for table in _earned(name, by_origin, comparison)
    ]
    return pd.concat(tables, ignore_index=True)[_COLUMNS] if tables else pd.DataFrame(columns=_COLUMNS)


def _earned(name: str, by_origin: Sums, comparison: Comparison) -> Iterator[pd.DataFrame]:
    earned = by_origin.contributions(name)
    if earned.empty:
        return
    table = pd.DataFrame({"value": name, "total": earned.sum()})
    table[["gain", "gain_low", "gain_high"]] = np.nan
    if comparison.baseline in earned:
        table["gain"] = table["total"] - table["total"][comparison.baseline]
        if len(earned) >= comparison.origins_needed and len(table) > 1:
            bootstrap = Bootstrap.of(-len(earned) * earned.to_numpy(float), comparison.overlap)
            baseline = earned.columns.get_loc(comparison.baseline)
            table[["gain_low", "gain_high"]] = gain_interval(bootstrap, baseline, 1 - ALPHA).T
    table["perfect"] = by_origin.contributions(perfect_column(name)).sum()
    # A share of a cost would be the higher the worse.
    table["share"] = table["total"] / table["perfect"].where(table["perfect"] > 0)
    yield table.sort_values("total", ascending=False, kind="stable").rename_axis("method").reset_index()
