"""The scores at each tier of a hierarchy."""

from typing import Any

import pandas as pd

from rollcast import Results
from rollcast_reports.losses import Loss


def build(results: Results) -> dict[str, Any] | None:
    if not results.details.tiers or not results.comparison.origins:
        return None
    # A value counts only some of the series, so it cannot compare the tiers.
    loss = Loss() if results.details.ranking.column in results.details.value_scores else Loss.of(results)
    by_tier, tiers = results.pooled("tier"), pd.Series(results.details.tiers)
    tables = []
    for each in dict.fromkeys([loss, Loss("energy_score", "energy score")]):
        losses = each.pivot(by_tier, "tier").dropna(axis=1, how="all")
        if methods := [name for name in results.summary["method"] if name in losses]:
            tables.append((each, losses[methods]))
    return {"tables": tables, "series": {tier: list(own.index) for tier, own in tiers.groupby(tiers)}}
