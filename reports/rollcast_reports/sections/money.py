"""What each method would have earned, by each value score."""

from typing import Any

import pandas as pd

from rollcast import Results
from rollcast_reports.charts import Chart, axis, figure, lines, spread

_MOST_POINTS = 260


def build(results: Results) -> list[dict[str, Any]]:
    if not results.details.value_scores:
        return []
    by_origin, baseline = results.pooled("origin"), results.details.baseline
    return [
        {
            "name": name,
            "explained": results.details.value_scores[name],
            "rows": rows.to_dict("records"),
            "places": 0 if rows["total"].abs().max() >= 1000 else None,
            "chart": _gains(
                number, by_origin.pivot(index="origin", columns="method", values=name), rows, baseline
            ),
        }
        for number, (name, rows) in enumerate(results.earnings.groupby("value", sort=False), 1)
    ]


def _gains(number: int, earned: pd.DataFrame, rows: pd.DataFrame, baseline: str) -> Chart | None:
    methods = list(rows["method"])
    if baseline not in methods or len(methods) < 2 or len(earned) < 2:
        return None
    totals = earned[methods].fillna(0).cumsum()
    gains = totals.sub(totals[baseline], axis=0).iloc[spread(len(totals), _MOST_POINTS)]
    return Chart(
        f"money-{number}",
        "Money gained over the baseline",
        "A line that climbs steadily earns more all the time; one that jumps owes its lead to a few origins.",
        [figure("", lines(gains), axis("Origin", type="date"), axis("Gain so far"))],
    )
