"""Makes the leaderboard."""

import numpy as np
import pandas as pd

from rollcast.results.comparison import Comparison
from rollcast.results.details import Details
from rollcast.scores.metric import INTERVALS


def summarise(
    pooled: pd.DataFrame, calibration: pd.DataFrame, comparison: Comparison, details: Details
) -> pd.DataFrame:
    """Each ranked method's pooled scores, then the statistics that compare them. The best comes first."""
    methods = {name: method for name, method in details.methods.items() if method.ranked}
    table = pooled.set_index("method").reindex(list(methods))
    table["n"] = table["n"].fillna(0).astype(int)
    errors = (calibration["below"] - calibration["level"]).abs()
    further = {"calibration_error": errors.groupby(calibration["method"]).mean(), **comparison.table}
    pointed = [name for name, method in methods.items() if method.point_only]
    for percent in INTERVALS:
        if f"coverage_{percent}" in table:
            table.loc[pointed, f"coverage_{percent}"] = np.nan  # the first release stored a number
            p_values = comparison.coverage_p_values(percent)
            further[f"coverage_p_{percent}"] = p_values.drop(pointed, errors="ignore")
    further["failures"] = [method.failures for method in methods.values()]
    further["seconds"] = [method.seconds for method in methods.values()]
    table = table.join(pd.DataFrame(further, table.index))
    table = table.sort_values(
        details.ranking.column, ascending=not details.ranking.higher_is_better, kind="stable"
    )
    # Rounding must not decide between methods that tie.
    order = [*comparison.leaders, *table.index.difference(comparison.leaders, sort=False)]
    return table.loc[order].rename_axis("method").reset_index()
