"""The leaderboard."""

from __future__ import annotations

from typing import Any

import pandas as pd


def summarise(results: Any) -> pd.DataFrame:
    """Pools each method's scores over the shared points."""
    shared, metrics = results.scores["shared"], results.metrics
    methods, counts = results.scores["method"][shared], results.counts.loc[shared, metrics]
    powers = pd.Series({metric: 2 if metric in results.details["root_metrics"] else 1 for metric in metrics})
    sums = (results.scores.loc[shared, metrics] ** powers * counts).groupby(methods).sum()
    table = ((sums / counts.groupby(methods).sum()) ** (1 / powers)).reindex(results.methods)
    table.insert(
        0, "n", results.scores["n"][shared].groupby(methods).sum().reindex(table.index, fill_value=0)
    )
    calibration = results.calibration
    table["calibration_error"] = (
        (calibration["below"] - calibration["level"]).abs().groupby(calibration["method"]).mean()
    )
    for fact in ("failures", "seconds"):
        table[fact] = [results.details["methods"][method][fact] for method in table.index]
    return table.sort_values("pinball", kind="stable").rename_axis("method").reset_index()
