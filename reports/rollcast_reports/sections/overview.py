"""The first screen: the verdict and the leaderboard."""

from typing import Any

import numpy as np
import pandas as pd

from rollcast import Results

_ALPHA = 0.05
_SCORES = ["pinball", "crps", "mae", "mape"]
_MOST_NEGATIVE_SKILL = -0.5  # one very poor method must not squeeze the others' bars


def build(results: Results) -> dict[str, Any]:
    summary, timeline = results.summary, results.details.timeline
    headline, *findings = results.verdict.splitlines()
    scored = np.flatnonzero(timeline["scored"])
    ranking = results.details.ranking
    ranks = summary[ranking.column].rank(method="min", ascending=not ranking.higher_is_better)
    rows = summary.assign(rank=ranks.astype("Int64")).to_dict("records")
    return {
        "headline": headline,
        "findings": findings,
        "tone": _tone(results),
        "unconfirmed": any(row["in_best_set"] is False and row["p_value"] >= _ALPHA for row in rows),
        "rows": rows,
        "best": rows[0] if results.comparison.leaders else None,
        "columns": [name for name in _SCORES if name != ranking.column],
        "floor": _MOST_NEGATIVE_SKILL,
        "bars": _skill_bars(summary),
        "interval": next((percent for percent in (80, 90, 95, 50) if f"coverage_{percent}" in summary), None),
        "origins": len(scored),
        "period": (timeline["origin"][scored[0]], timeline["origin"][scored[-1]]),
    }


def _tone(results: Results) -> str:
    others = results.summary.set_index("method").drop(results.comparison.leaders).dropna(subset="p_value")
    if others.empty:
        return "untested"
    return "open" if others["in_best_set"].any() or others["p_value"].max() >= _ALPHA else "settled"


def _skill_bars(summary: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Where zero, each method's skill and its bounds lie on a scale from 0 to 100."""
    values = summary.set_index("method")[["skill", "skill_low", "skill_high"]].assign(zero=0.0)
    values = values.dropna(subset="skill").clip(lower=_MOST_NEGATIVE_SKILL)
    low, high = values.min(axis=None), values.max(axis=None)
    return (2 + 96 * (values - low) / (high - low)).round(1).to_dict("index") if high > low else {}
