"""Compares a run's methods by their pinball loss at each origin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.scores.comparison import Bootstrap, confidence_set, skill, skill_interval
from rollcast.scores.significance import (
    SEPARATE_WINDOWS,
    block_length,
    coverage_test,
    diebold_mariano,
    holm,
    mean_differences,
)

ALPHA = 0.05
"""The level of every test. Intervals and the confidence set have the confidence 1 − ALPHA."""


@dataclass(frozen=True)
class Comparison:
    """The statistics behind the verdict. Methods without a shared point take no part."""

    by_origin: pd.DataFrame
    """The pooled scores at each origin (rows, in time order), with a column for each metric and method."""
    pinball: pd.DataFrame
    """Its pinball losses, with the methods in the spec's order."""
    points: Floats
    """The number of shared points at each origin."""
    baseline: str
    overlap: int
    """How many consecutive origins share their errors."""

    @classmethod
    def of(cls, scores: pd.DataFrame, details: dict[str, Any]) -> Comparison:
        by_origin = scores.set_index(["origin", "method"]).astype(float).unstack()
        if by_origin.empty:
            return cls(by_origin, by_origin.droplevel(0, axis=1), np.empty(0), details["baseline"], 1)
        pinball = by_origin["pinball"]
        pinball = pinball[[name for name in details["methods"] if name in pinball]]
        points = by_origin["n"].to_numpy(float)[:, 0]
        return cls(by_origin, pinball, points, details["baseline"], _overlap(details["timeline"]))

    @property
    def origins(self) -> int:
        return len(self.points)

    @property
    def origins_needed(self) -> int:
        return SEPARATE_WINDOWS * self.overlap

    @property
    def testable(self) -> bool:
        return self.origins >= self.origins_needed

    @property
    def block(self) -> int:
        return block_length(self.origins, self.overlap)

    @cached_property
    def losses(self) -> Floats:
        """Shape (origins, methods), weighted by points, so that their mean is the leaderboard's score."""
        return self.pinball.to_numpy(float) * (self.points * self.origins / self.points.sum())[:, None]

    @cached_property
    def leaders(self) -> list[str]:
        """The method with the lowest loss, and any that tie with it."""
        if not self.origins:
            return []
        return list(self.pinball.columns[mean_differences(self.losses.mean(axis=0)).max(axis=1) == 0])

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """Diebold-Mariano p-values, adjusted by Holm's rule over all pairs, since the best is picked afterwards."""
        names = self.pinball.columns
        adjusted, pairs = np.full((len(names), len(names)), np.nan), np.triu_indices(len(names), 1)
        if self.testable and len(names) > 1:
            adjusted[pairs] = adjusted[pairs[::-1]] = holm(diebold_mariano(self.losses, self.block)[1][pairs])
        return pd.DataFrame(adjusted, names, names)

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each method: skill and its interval, the p-value against the best, and whether it may be the best."""
        names = self.pinball.columns
        skills, p_values = np.full((3, len(names)), np.nan), np.full(len(names), np.nan)
        kept: Any = [True if self.testable else None] * len(names)
        baseline = names.get_loc(self.baseline) if self.baseline in names else None
        if baseline is not None:
            skills[0] = skill(self.losses.mean(axis=0), baseline)
        if self.testable and len(names) > 1:
            bootstrap = Bootstrap.of(self.losses, self.block)
            p_values, kept = self.pairwise[self.leaders[0]].to_numpy(), confidence_set(bootstrap) >= ALPHA
            if baseline is not None:
                skills[1:] = skill_interval(bootstrap, baseline, 1 - ALPHA)
        columns = dict(zip(("skill", "skill_low", "skill_high"), skills, strict=True))
        return pd.DataFrame(columns | {"p_value": p_values, "in_best_set": pd.array(kept, "boolean")}, names)

    def coverage_p_values(self, percent: int) -> pd.Series:
        """For each method, the p-value of its central interval covering this share of the outcomes."""
        if not self.testable:
            return pd.Series(np.nan, self.pinball.columns, float)
        coverage = self.by_origin[f"coverage_{percent}"]
        covered = coverage.to_numpy(float) * self.points[:, None]
        return pd.Series(coverage_test(covered, self.points, percent / 100, self.block), coverage.columns)


def _overlap(timeline: dict[str, list[Any]]) -> int:
    """The number of windows that start within a typical window, or of whole steps from its origin to its end."""
    scored = np.array(timeline["scored"], bool)
    origins, starts, ends = (
        pd.to_datetime(timeline[key], utc=True, format="ISO8601").as_unit("us").asi8[scored]
        for key in ("origin", "window_start", "window_end")
    )
    spans = np.maximum(np.searchsorted(starts, ends), np.searchsorted(origins, ends, "right") - 1)
    spans = np.sort(spans - np.arange(len(spans)))
    # The last windows have few origins after them, so the upper quartile is what is typical.
    return max(1, int(spans[len(spans) * 3 // 4])) if len(spans) else 1
